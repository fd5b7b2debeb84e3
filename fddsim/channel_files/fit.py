"""Does a file fit the array that it claims? Each answer says what the data show, and which setting would mend it.

Nothing is ever mended here. Channels without angular structure, and files of few users, show nothing and pass.
"""

import itertools
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fddsim.channel_files import angular
from fddsim.channel_files.axes import bracketed
from fddsim.channel_files.file import ChannelFile
from fddsim.channel_files.links import FileLink

OUR_ORDER = ("polarizations", "columns", "rows")

_USERS = (6, 96)  # the fewest that show anything, and the most that are looked at
_NUMBERS = 2**18  # about as many are read of each link
_RATIOS = np.arange(0.7, 1.5, 0.01)
_SHORT = 8  # a shorter line resolves too little to show more than a conjugated link
_GOOD, _POOR = 0.7, 0.25  # matches of a user's two spectra
_GAIN = 0.05  # the least improvement in the mean match that counts against the claimed ratio
_LIKE_ROWS = 0.65  # two rows are usually more coherent than this, and two polarisations less
_UNAMBIGUOUS = 0.7  # wavelengths; beyond this spacing many rays alias, and do not move as the ratio says


class Panel(NamedTuple):
    """How a file's antennas stand. `order` runs from the slowest axis to the fastest."""

    polarizations: int
    columns: int
    rows: int
    order: tuple[str, ...] = OUR_ORDER

    @property
    def antennas(self) -> np.ndarray:
        """The file's number for each of ours, [polarizations, columns, rows]."""
        shape = [getattr(self, axis) for axis in self.order]
        return np.arange(np.prod(shape)).reshape(shape).transpose([self.order.index(axis) for axis in OUR_ORDER])

    def lines(self, sample: np.ndarray) -> list[np.ndarray]:
        """The sample along each axis of more than one antenna, the longer first."""
        h = sample[..., self.antennas]
        along = [h.swapaxes(-1, -2), h] if self.columns >= self.rows else [h, h.swapaxes(-1, -2)]
        return [each for each in along if each.shape[-1] > 1]

    def __str__(self) -> str:
        order = [axis for axis in self.order if getattr(self, axis) > 1]
        keys = f"array.rows: {self.rows}, array.polarizations: {self.polarizations}"
        return keys + f" and channel.antenna_order: {bracketed(order)}" * (len(order) > 1)


class _Evidence:
    """What both links' samples show under one reading."""

    def __init__(self, up: np.ndarray, down: np.ndarray, panel: Panel) -> None:
        self.samples, self.panel = (up, down), panel
        self._lines = panel.lines(up), panel.lines(down)
        self._steps = [[angular.steps(lines) for lines in link] for link in self._lines]
        self.coherences = np.array([list(map(angular.coherence, link)) for link in self._steps])  # [links, axes]
        self.coherence = self.coherences[:, 0].min()  # along the longer axis

    def matches(self, *ratios: float) -> np.ndarray:
        return angular.matches(self._lines[0][0], self._lines[1][0], np.array(ratios))

    def broken(self) -> list[bool]:
        """For each link, whether its rows have breaks. One pair on one link alone may be badly calibrated."""
        up, down = (np.concatenate([angular.breaks(pairs) for pairs in link]) for link in self._steps)
        return [bool((up & down).any() or own.sum() > 2) for own in (up, down)]

    def is_scrambled(self, link: int) -> bool:
        """Whether the antennas are correlated, and yet neighbours share no step. An uncalibrated array is so too."""
        sample, coherence = self.samples[link], self.coherences[link].max()
        if self.panel.polarizations == 2:
            coherence = max(
                coherence, angular.coherence(angular.steps(np.moveaxis(sample[..., self.panel.antennas], 2, -1)))
            )
        return coherence < 0.1 and angular.dependence(sample) > max(0.2, 4 * coherence) + 4 / np.sqrt(sample[:, 0].size)

    def shows(self, ratio: float) -> bool:
        """Whether the spectra agree, and clearly do move between the links as this ratio says."""
        moved, unmoved = self.matches(ratio, 1)
        return moved.mean() > _GOOD and clearly_above(moved, unmoved, 0.005)

    def pairs_users(self, ratio: float) -> bool:
        """Whether each user's spectra agree, at some likely ratio, far better than two users' do.

        Delays read as angles agree too, but are much the same for all users, or all lie to one side.
        """
        steps = self._steps[0][0].mean(axis=1)
        if abs(steps.imag.mean()) > 0.3 * np.abs(steps).mean():
            return False
        up, down, ratios = self._lines[0][0], self._lines[1][0], np.array([ratio, -ratio, 1, -1])
        own, crossed = (angular.matches(up, each, ratios) for each in (down, np.roll(down, len(down) // 2, axis=0)))
        best = own.mean(axis=1).argmax()
        return own[best].mean() > _GOOD and clearly_above(own[best], crossed[best], 0.4)


def clearly_above(better: np.ndarray, worse: np.ndarray, least: float) -> bool:
    gain = better - worse
    return bool(gain.mean() > max(least, (3.5 + 25 / len(gain)) * gain.std(ddof=1) / np.sqrt(len(gain))))


@lru_cache(maxsize=64)
def misfit(file: ChannelFile, panel: Panel, ratio: float, spacing: float) -> str | None:
    """What is wrong, if anything seems to be. `spacing` is that of the panel's longer axis, in wavelengths."""
    samples = _samples(file.uplink, file.downlink, file.usable, (file.up.subcarriers, file.down.subcarriers))
    if samples is None or max(panel.columns, panel.rows) < 2:
        return None
    claimed, length = _Evidence(*samples, panel), max(panel.columns, panel.rows)
    is_sharp = length >= _SHORT and spacing <= _UNAMBIGUOUS
    ratios = np.array([ratio, -ratio, *_RATIOS, *-_RATIOS] if is_sharp else [ratio, -ratio])
    scan = claimed.matches(*ratios)
    winner = scan.mean(axis=1).argmax()
    own, best, shown = scan[0], scan[winner], float(ratios[winner])
    other_ratio = best.mean() > _GOOD and clearly_above(best, own, 0.3 if shown < 0 else _GAIN)
    lost = np.mean(own < _POOR) - 1 / np.sqrt(len(own))  # the share of users whose spectra differ, less its margin
    unpaired = is_sharp and claimed.coherence > 0.2 and lost > (0.2 if length >= 2 * _SHORT else 0.4)
    agree = own.mean() > 2 * _POOR and not other_ratio
    disordered = [
        name
        for link, (name, broken) in enumerate(zip(("uplink", "downlink"), claimed.broken(), strict=True))
        if length >= _SHORT and (broken or (not agree and claimed.is_scrambled(link)))
    ]
    scores = f"the links' angular spectra match by {own.mean():.2f} as read"

    if cure := _better_axes(file, panel, ratio, claimed):
        return f"the data fit the array better with their axes in another order, and {scores}; set {cure}"
    if better := _better_panel(claimed, ratio, bool(disordered), other_ratio and abs(shown - 1) < 0.045):
        return f"the antennas do not stand as claimed: {scores}, and the data fit {better}; set those keys"
    mirrored = shown < 0 and best.mean() > 2 * _POOR and clearly_above(best, own, 0.3)
    if mirrored and (not any(claimed.broken()) if disordered else other_ratio):
        cure = "remove channel.conjugate" if file.layout.conjugate else "set channel.conjugate: dl (or ul)"
        return (
            f"{scores}, and by {best.mean():.2f} with one of them mirrored, so "
            f"one link is conjugated or its antennas are reversed; {cure}"
        )
    if disordered:
        users = "" if any(claimed.broken()) else ", and that both links list the users alike"
        return (
            f"on the {' and the '.join(disordered)}, antennas that should be neighbours are not: they are out of order "
            f"or uncalibrated, and {scores}; check array.rows, array.polarizations and channel.antenna_order{users}"
        )
    if other_ratio:
        why = ", as when the array is spaced anew at each carrier" * (abs(shown - 1) < 0.011)
        return (
            f"the data show a carrier ratio of {shown:.2f}{why}, not {ratio:.3g}: {scores}, and by {best.mean():.2f} "
            f"at that ratio; correct the file, or set array.carrier_ratio: {shown:.3g}"
        )
    if unpaired:
        return (
            f"each link has clear directions, but for {np.mean(own < _POOR):.0%} of the users they are not the same; "
            "check that both links list the same users in the same order, and check channel.dl_axes and the carriers"
        )
    return None


def _better_axes(file: ChannelFile, panel: Panel, ratio: float, claimed: _Evidence) -> str | None:
    """The true antenna axis is the one that shows the carrier ratio, and a true user is the most coherent."""
    has_antennas, found = claimed.shows(ratio), {}
    for cure, up, down in _reorderings(file):
        pairs = (up, file.uplink), (down, file.downlink)
        keeps_antennas = all(
            new.reading.axes.index("antennas") == old.reading.axes.index("antennas") for new, old in pairs
        )
        if has_antennas and not keeps_antennas:
            continue
        columns, rest = divmod(up.antennas, panel.polarizations * panel.rows)
        shape = Panel(1, up.antennas, 1) if rest else panel._replace(columns=columns)
        samples = _samples(up, down, np.arange(up.users), (np.arange(up.subcarriers), np.arange(down.subcarriers)))
        if samples is None or max(shape.columns, shape.rows) < 2:
            continue
        other = _Evidence(*samples, shape)
        fits = other.coherence > claimed.coherence + 0.2
        if not keeps_antennas:
            fits = (other.coherence > 0.1 and other.shows(ratio)) or (
                fits and claimed.coherence < 0.1 and other.pairs_users(ratio)
            )
        if fits:
            found[cure] = other.coherence
    return max(found, key=found.__getitem__, default=None)


def _reorderings(file: ChannelFile) -> Iterator[tuple[str, FileLink, FileLink]]:
    """The other readings of both links, or of one, that pair up, each with the settings that give it."""
    read = file.uplink, file.downlink
    roles = [axis for axis in ("users", "snapshots", "subcarriers", "antennas") if axis in read[0].reading.axes]
    seen = {(read[0].reading.axes, read[1].reading.axes)}
    for order in itertools.permutations(roles):
        if [axis for axis in order if axis.startswith("s")] != [axis for axis in roles if axis.startswith("s")]:
            continue  # snapshots and subcarriers look alike here
        both = read[0].reordered(order), read[1].reordered(order)
        for up, down in both, (both[0], read[1]), (read[0], both[1]):
            axes = up.reading.axes, down.reading.axes
            if axes not in seen and (up.users, up.antennas) == (down.users, down.antennas) and up.antennas >= _SHORT:
                seen.add(axes)
                cure = f"channel.axes: {bracketed(axes[0])}"
                follows = axes[1] == tuple(axis for axis in axes[0] if axis in axes[1]) and not file.layout.dl_axes
                yield cure if follows else f"{cure} and channel.dl_axes: {bracketed(axes[1])}", up, down


def _better_panel(claimed: _Evidence, ratio: float, disordered: bool, unmoved: bool) -> Panel | None:
    """Of the arrangements with the longest rows that are unbroken and move with the carrier, the most coherent.

    Shorter rows than the claimed are tried only if those are `disordered`, or their spectra are `unmoved`.
    """
    M = claimed.samples[0].shape[-1]
    for columns in (size for size in range(M, 3, -1) if M % size == 0):
        if columns <= max(claimed.panel.columns, claimed.panel.rows) and not (disordered or unmoved):
            return None
        fitting = {}
        for panel in _panels(M, columns):
            other = _Evidence(*claimed.samples, panel)
            if other.coherence < 0.1 or any(other.broken()):
                continue
            at_ratio, at_one = other.matches(ratio, 1).mean(axis=1)
            is_likely = at_ratio > _GOOD and (at_ratio > at_one or abs(ratio - 1) < 0.02)  # else too close to tell
            if is_likely if disordered else other.shows(ratio) and at_ratio > claimed.matches(ratio).mean() + _GAIN:
                fitting[panel] = other.coherences[:, 1].min() if panel.rows > 1 else _LIKE_ROWS
        if fitting:
            return max(fitting, key=fitting.__getitem__)
    return None


def _panels(M: int, columns: int) -> Iterator[Panel]:
    """Every distinct arrangement with that many columns, and no more rows."""
    for pols in (1, 2):
        rows, rest = divmod(M, pols * columns)
        if not rest and rows <= columns:
            panels = [Panel(pols, columns, rows, order) for order in itertools.permutations(OUR_ORDER)]
            numberings = [panel.antennas.tobytes() for panel in panels]
            yield from (panel for n, panel in enumerate(panels) if numberings.index(numberings[n]) == n)


def _samples(
    up: FileLink, down: FileLink, users: np.ndarray, subcarriers: tuple[np.ndarray, np.ndarray]
) -> tuple[np.ndarray, np.ndarray] | None:
    """Users spread over the file, each on subcarriers spread over the band, or None if there are too few."""
    users = spread(users, _USERS[1])
    count = int(np.clip(_NUMBERS // (len(users) * up.antennas), 1, 32))
    h_ul, h_dl = (sample_of(link, users, own, count) for link, own in zip((up, down), subcarriers, strict=True))
    heard = h_ul.any(axis=(1, 2)) & h_dl.any(axis=(1, 2))
    return (_levelled(h_ul[heard]), _levelled(h_dl[heard])) if heard.sum() >= _USERS[0] else None


def sample_of(link: FileLink, users: np.ndarray, subcarriers: np.ndarray, count: int) -> np.ndarray:
    """[users, up to `count` vectors, antennas]."""
    snapshot, subcarrier = np.divmod(spread(np.arange(link.snapshots * len(subcarriers)), count), len(subcarriers))
    return link.take(users[:, None], snapshot, subcarriers[subcarrier])


def spread(items: np.ndarray, most: int) -> np.ndarray:
    return items[np.linspace(0, len(items) - 1, min(len(items), most)).astype(int)]


def _levelled(h: np.ndarray) -> np.ndarray:
    """With equal power in every vector, and with the antennas' own gains taken out."""
    tiny = np.finfo(float).tiny
    h = h / np.abs(h).max(axis=(1, 2), keepdims=True)
    for axes in (2,), (0, 1), (2,):
        h /= np.sqrt(np.mean(np.abs(h) ** 2, axis=axes, keepdims=True) + tiny)
    return h.astype(np.complex64)
