"""The small parts of a file that the checks look at, so that their time does not grow with the file."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fddsim.channel_files.file import ChannelFile
from fddsim.channel_files.links import MOST_USERS, Contents, FileLink, spread

FEWEST_USERS = 6  # that show anything

_NUMBERS = 2**18  # about as many are read of each link for its angles, and four times as many for its delays
_SUBCARRIERS = 128
_ANTENNAS = 16


def clearly_above(better: np.ndarray, worse: np.ndarray | float, least: float) -> bool:
    """Whether the users' mean gain exceeds both `least` and what chance would give."""
    gain = better - worse
    return bool(gain.mean() > max(least, (3.5 + 25 / len(gain)) * gain.std(ddof=1) / np.sqrt(len(gain))))


def unit_power(h: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    """Zeros stay zeros, and no square underflows."""
    peak = np.abs(h).max(axis=axes, keepdims=True)
    h = h / np.where(peak > 0, peak, 1)
    return h / np.sqrt(np.mean(np.abs(h) ** 2, axis=axes, keepdims=True) + np.finfo(h.dtype).tiny)


def vectors(link: FileLink, users: np.ndarray, subcarriers: np.ndarray, count: int) -> np.ndarray:
    """[users, up to `count` vectors, antennas], spread over the snapshots and subcarriers."""
    snapshot, subcarrier = np.divmod(spread(np.arange(link.snapshots * len(subcarriers)), count), len(subcarriers))
    return link.take(users[:, None], snapshot, subcarriers[subcarrier])


def paired_vectors(
    up: FileLink, down: FileLink, users: np.ndarray, subcarriers: tuple[np.ndarray, np.ndarray]
) -> tuple[np.ndarray, np.ndarray] | None:
    """Of users spread over the file, each at unit power; or None if there are too few."""
    users = spread(users, MOST_USERS)
    count = int(np.clip(_NUMBERS // (len(users) * up.antennas), 1, 32))
    h_ul, h_dl = (vectors(link, users, own, count) for link, own in zip((up, down), subcarriers, strict=True))
    heard = h_ul.any(axis=(1, 2)) & h_dl.any(axis=(1, 2))
    if heard.sum() < FEWEST_USERS:
        return None
    return unit_power(h_ul[heard], (1, 2)), unit_power(h_dl[heard], (1, 2))


@lru_cache(maxsize=2)
def file_vectors(file: ChannelFile) -> tuple[np.ndarray, np.ndarray] | None:
    return paired_vectors(file.uplink, file.downlink, file.usable, (file.up.subcarriers, file.down.subcarriers))


class Bands(NamedTuple):
    """Each link as [users, antennas, evenly spaced subcarriers], with zeros for those that are empty."""

    up: np.ndarray
    down: np.ndarray
    strides: float  # the downlink's step over the uplink's, each counted in its own subcarriers


@lru_cache(maxsize=2)
def bands(file: ChannelFile) -> Bands | None:
    """Each user at unit power; or None if there are too few."""
    up_grid, down_grid = file.up.grid(_SUBCARRIERS), file.down.grid(_SUBCARRIERS)
    per_user = max(len(up_grid), len(down_grid)) * file.antennas
    users = spread(file.usable, int(np.clip(4 * _NUMBERS // per_user, 24, MOST_USERS)))
    up, down = (
        unit_power(on_grid(link, contents, users, grid, _ANTENNAS), (1, 2)).astype(np.complex64)
        for link, contents, grid in ((file.uplink, file.up, up_grid), (file.downlink, file.down, down_grid))
    )
    heard = up.any(axis=(1, 2)) & down.any(axis=(1, 2))
    return Bands(up[heard], down[heard], down_grid.step / up_grid.step) if heard.sum() >= FEWEST_USERS else None


def on_grid(link: FileLink, contents: Contents, users: np.ndarray, grid: range, antennas: int) -> np.ndarray:
    """[users, up to so many antennas, subcarriers], in the first snapshot."""
    h = link.take(users[:, None], contents.snapshots[:1], np.array(grid))
    return h[..., spread(np.arange(link.antennas), antennas)].swapaxes(1, 2) * np.isin(grid, contents.subcarriers)
