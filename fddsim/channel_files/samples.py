"""The small parts of a file that the checks look at, so that their time does not grow with the file."""

import numpy as np

from fddsim.channel_files.file import ChannelFile
from fddsim.channel_files.links import MOST_USERS, Contents, FileLink, spread

FEWEST_USERS = 6  # that show anything
MOST_SUBCARRIERS = 128

_VECTORS = 32  # of a user, which is enough to average out its fading
_ANTENNAS = 16  # likewise, for its delays


def unit_power(h: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    """Zeros stay zeros, and no square underflows."""
    peak = np.abs(h).max(axis=axes, keepdims=True)
    h = h / np.where(peak > 0, peak, 1)
    return h / np.sqrt(np.mean(np.abs(h) ** 2, axis=axes, keepdims=True) + np.finfo(h.dtype).tiny)


def levelled(h: np.ndarray) -> np.ndarray:
    """[users, vectors, antennas] with equal power in every vector, and with the antennas' own gains taken out."""
    for axes in (2,), (0, 1), (2,):
        h = unit_power(h, axes)
    return h


def vectors(link: FileLink, contents: Contents, users: np.ndarray, count: int = _VECTORS) -> np.ndarray:
    """[users, up to `count` vectors, antennas], spread over the subcarriers and then the snapshots."""
    subcarriers = spread(contents.subcarriers, count)
    snapshots = spread(contents.snapshots, count // len(subcarriers))
    h = link.take(users[:, None, None], snapshots[:, None], subcarriers)
    return unit_power(h.reshape(len(users), -1, link.antennas), (1, 2))


class Sample:
    """Users from all over a file, each at unit power. Each list has an entry for each of the file's links."""

    def __init__(self, file: ChannelFile) -> None:
        self.file, self.users = file, spread(file.usable, MOST_USERS)
        self.vectors = [vectors(link, contents, self.users) for _, link, contents in file.links]
        self.bands = [self._band(link, contents) for _, link, contents in file.links]
        # The downlink's step in its band over the uplink's, each counted in its own subcarriers.
        self.strides = _grid(file.down).step / _grid(file.up).step

    def _band(self, link: FileLink, contents: Contents) -> np.ndarray:
        """[users, some antennas, evenly spaced subcarriers], with zeros for those that are empty."""
        grid, antennas = np.array(_grid(contents)), spread(np.arange(link.antennas), _ANTENNAS)
        h = np.array([link.take(user, contents.snapshots[:1], grid).T[antennas] for user in self.users[:, None]])
        return unit_power(h * np.isin(grid, contents.subcarriers), (1, 2))


def _grid(contents: Contents) -> range:
    first, comb = int(contents.subcarriers[0]), contents.comb
    return range(first, first + contents.width, comb * -(-contents.width // (comb * MOST_SUBCARRIERS)))
