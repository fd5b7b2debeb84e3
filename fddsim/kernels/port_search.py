"""The roundings among which the ports' code chooses."""

import numpy as np

from fddsim.kernels.compiled import kernel


@kernel("the ports' code")
def round_parts(
    sizes: np.ndarray,  # [rows, parts] in steps
    tables: np.ndarray,  # [rows, parts] each part's row of `levels` and `lengths`; negative where it is not sent
    zooms: np.ndarray,  # [rows, zooms]
    prices: np.ndarray,  # of a bit
    levels: np.ndarray,
    lengths: np.ndarray,
    picks: np.ndarray,  # [rows, zooms, parts, prices], zero on entry: the magnitudes
    sums: np.ndarray,  # [rows, zooms, 3, prices], zero on entry: over the parts, level·size, level² and length
) -> None:
    """Round each zoomed size down, up or to zero, whichever has the least squared error plus price of its bits."""
    for row in range(zooms.shape[0]):
        for zoom in range(zooms.shape[1]):
            for part in range(sizes.shape[1]):
                table, size = tables[row, part], sizes[row, part]
                if table < 0:
                    continue
                zoomed = zooms[row, zoom] * size
                below = int(zoomed) if zoomed < levels.shape[1] - 2 else levels.shape[1] - 2
                low, high = levels[table, below], levels[table, below + 1]
                silent, short, long = lengths[table, 0], lengths[table, below], lengths[table, below + 1]
                for price in range(len(prices)):
                    down = (zoomed - low) * (zoomed - low) + prices[price] * short
                    up = (zoomed - high) * (zoomed - high) + prices[price] * long
                    pick, level, length, cost = below, low, short, down
                    if up < down:
                        pick, level, length, cost = below + 1, high, long, up
                    if cost >= zoomed * zoomed + prices[price] * silent:
                        pick, level, length = 0, 0.0, silent
                    picks[row, zoom, part, price] = pick
                    sums[row, zoom, 0, price] += level * size
                    sums[row, zoom, 1, price] += level * level
                    sums[row, zoom, 2, price] += length
