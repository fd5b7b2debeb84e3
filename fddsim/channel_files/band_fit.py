"""Do a file's subcarriers hold two frequency responses with the same delays?"""

from functools import lru_cache

import numpy as np

from fddsim.channel_files import delays
from fddsim.channel_files.file import ChannelFile
from fddsim.channel_files.fit import clearly_above, spread
from fddsim.channel_files.links import Contents, FileLink

_USERS = (6, 96)  # the fewest that show anything, and the most that are looked at
_SUBCARRIERS = (6, 128)
_ANTENNAS = 16
_RELATED = 0.1  # the coherence of neighbouring subcarriers below which no delays show
_GOOD = 0.8  # a match of a user's two profiles
_SHIFT = 0.25  # of the delay that the band resolves; a port that is summed over the band then loses a fifth


@lru_cache(maxsize=8)
def has_timing_offset(file: ChannelFile) -> bool:
    """Whether most users' two delay profiles agree, but only once one of them is shifted."""
    users = spread(file.usable, _USERS[1])
    (up, up_step), (down, down_step) = _band(file.uplink, file.up, users), _band(file.downlink, file.down, users)
    heard = up.any(axis=(1, 2)) & down.any(axis=(1, 2))
    up, down = up[heard], down[heard]
    if len(up) < _USERS[0] or min(up.shape[2], down.shape[2]) < _SUBCARRIERS[0]:
        return False
    if min(delays.coherence(up), delays.coherence(down)) < _RELATED:
        return False
    matched = delays.matches(up, down, down_step / up_step)
    best = matched.max(axis=1)
    is_shifted = np.median(np.abs(delays.shifts(matched))) >= _SHIFT
    return bool(best.mean() > _GOOD and is_shifted and clearly_above(best, matched[:, 0], 0.05))


def _band(link: FileLink, contents: Contents, users: np.ndarray) -> tuple[np.ndarray, float]:
    """Evenly spaced subcarriers of unit mean power, [users, antennas, n], and their step as a share of the band."""
    occupied = contents.subcarriers
    comb = max(1, int(np.gcd.reduce(np.diff(occupied))))
    width = occupied[-1] - occupied[0] + comb
    step = comb * -(-width // (comb * _SUBCARRIERS[1]))
    grid = np.arange(occupied[0], occupied[-1] + 1, step)
    antennas = spread(np.arange(link.antennas), _ANTENNAS)
    h = link.take(users[:, None], contents.snapshots[:1], grid)[..., antennas] / contents.rms[users, None, None]
    h = h.swapaxes(1, 2) * np.isin(grid, occupied)
    h /= np.sqrt(np.mean(np.abs(h) ** 2, axis=(1, 2), keepdims=True) + np.finfo(float).tiny)
    return h.astype(np.complex64), step / width
