"""Does a file fit the array that it claims? Its antennas and angles tell."""

import itertools
from collections.abc import Iterator

import numpy as np

from fddsim.channel_files import angular, band_fit
from fddsim.channel_files.axes import PANEL_AXES
from fddsim.channel_files.claims import Cure, FileClaim, Finding
from fddsim.channel_files.file import ChannelFile
from fddsim.channel_files.links import FileLink
from fddsim.channel_files.panels import Panel
from fddsim.channel_files.samples import clearly_above, file_vectors, paired_vectors

_NO_NEIGHBOURS = "antennas that should be neighbours are not: they are out of order or uncalibrated"
_RATIOS = np.arange(0.7, 1.5, 0.01)
_SHORT = 8  # a shorter line resolves too little to show more than a conjugated link
_GOOD, _POOR = 0.7, 0.25  # matches of a user's two spectra
_GAIN = 0.05  # the least improvement in the mean match that counts against the claimed ratio
_LIKE_ROWS = 0.65  # two rows are usually more coherent than this, and two polarisations less
_UNAMBIGUOUS = 0.7  # wavelengths; beyond this spacing many rays alias, and do not move as the ratio says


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
        return self.tells_users_apart(0.4, ratio, -ratio, 1, -1)

    def tells_users_apart(self, margin: float, *likely: float) -> bool:
        """Antennas that are read as users all have one spectrum."""
        up, down, ratios = self._lines[0][0], self._lines[1][0], np.array(likely)
        own, crossed = (angular.matches(up, each, ratios) for each in (down, np.roll(down, len(down) // 2, axis=0)))
        best = own.mean(axis=1).argmax()
        return own[best].mean() > _GOOD and clearly_above(own[best], crossed[best], margin)


def _as_claimed(claim: FileClaim) -> _Evidence | None:
    pair, panel = file_vectors(claim.file), claim.panel
    if pair is None or max(panel.columns, panel.rows) < 2:
        return None
    up, down = map(_levelled, pair)
    if claim.file.layout.mirror and claim.file.has_uplink:  # which link it is makes no difference here
        down[..., panel.antennas.ravel()] = down[..., panel.numbering(rows_upward=False, mirrored=True)]
    return _Evidence(up, down, panel)


def axes_out_of_order(claim: FileClaim) -> Finding | None:
    claimed = _as_claimed(claim)
    if not claimed or not (cures := _better_axes(claim.file, claim.panel, claim.ratio, claimed)):
        return None
    shown = "the data fit the array better with their axes in another order"
    if layout := claim.file.layout.layout:
        return Finding(shown, f"check that this is {layout}'s own array, as channel.layout says")
    return Finding(shown, "check channel.axes and channel.dl_axes", cures)


def wrong_array(claim: FileClaim) -> Finding | None:
    if not (claimed := _as_claimed(claim)):
        return None
    panel = claim.panel
    length, spacing = max(panel.columns, panel.rows), claim.spacings[panel.columns < panel.rows]
    if not claim.file.has_uplink:
        return _broken_rows(claim, claimed) if length >= _SHORT else None
    ratio, is_sharp = claim.ratio, length >= _SHORT and spacing <= _UNAMBIGUOUS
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

    if cures := _better_panels(claim, claimed, bool(disordered), other_ratio and abs(shown - 1) < 0.045):
        return Finding(f"the antennas do not stand as claimed, and {scores}", _panel_hint(claim), cures)
    mirrored = shown < 0 and best.mean() > 2 * _POOR and clearly_above(best, own, 0.3)
    if mirrored and (not any(claimed.broken()) if disordered else other_ratio):
        return _mirrored(claim, f"{scores}, and by {best.mean():.2f} with one of them mirrored")
    if disordered:
        users = "" if any(claimed.broken()) else ", and that both links list the users alike"
        where = " and the ".join(disordered)
        return Finding(f"on the {where}, {_NO_NEIGHBOURS}, and {scores}", _panel_hint(claim) + users)
    if other_ratio:
        why = ", as when the array is spaced anew at each carrier" if abs(shown - 1) < 0.011 else ""
        return Finding(
            f"the data show a carrier ratio of {shown:.2f}{why}, not {ratio:.3g}: {scores}, and by {best.mean():.2f} "
            "at that ratio",
            "check the carriers and the spacing",
            [{"array.carrier_ratio": round(shown, 2)}],
            lead="correct the file, or set",
        )
    if unpaired:
        return Finding(
            f"each link has clear directions, but for {np.mean(own < _POOR):.0%} of the users they are not the same",
            "check that both links list the same users in the same order, and check channel.dl_axes and the carriers",
        )
    return None


def _mirrored(claim: FileClaim, scores: str) -> Finding:
    """To conjugate a link mirrors its delays as well as its angles."""
    hint = "check each link's signs, and channel.conjugate and channel.mirror"
    if band_fit.delays_run_alike(claim.file):
        shown = f"{scores}, but the delays are not mirrored, so one link's antennas or steering vectors are reversed"
        return Finding(shown, hint, [claim.toggled("mirror")])
    return Finding(
        f"{scores}, so one link is conjugated or its antennas are reversed", hint, [claim.toggled("conjugate")]
    )


def _broken_rows(claim: FileClaim, claimed: _Evidence) -> Finding | None:
    """All that one link alone can show."""
    if not any(claimed.broken()):
        return None
    cures = _better_panels(claim._replace(ratio=1), claimed, disordered=True, unmoved=False)
    return Finding(f"on the downlink, {_NO_NEIGHBOURS}", _panel_hint(claim), cures)


def _panel_hint(claim: FileClaim) -> str:
    order = "channel.layout" if claim.file.layout.layout else "channel.antenna_order"
    return f"check array.rows, array.polarizations and {order}"


def _better_axes(file: ChannelFile, panel: Panel, ratio: float, claimed: _Evidence) -> list[Cure]:
    """The true antenna axis is the one that shows the carrier ratio, and a true user is the most coherent."""
    has_antennas, found = not file.has_uplink or claimed.shows(ratio), []
    is_incoherent = claimed.coherence < 0.1 and file.antennas > 2  # one pair has no other to agree with
    for cure, up, down in _reorderings(file):
        pairs = (up, file.uplink), (down, file.downlink)
        keeps_antennas = all(_antenna_axes(new) == _antenna_axes(old) for new, old in pairs)
        if has_antennas and not keeps_antennas:
            continue
        columns, rest = divmod(up.antennas, panel.polarizations * panel.rows)
        shape = Panel(1, up.antennas, 1) if rest else panel._replace(columns=columns)
        samples = paired_vectors(
            up, down, np.arange(up.users), (np.arange(up.subcarriers), np.arange(down.subcarriers))
        )
        if samples is None or max(shape.columns, shape.rows) < 2:
            continue
        other = _Evidence(_levelled(samples[0]), _levelled(samples[1]), shape)
        fits = other.coherence > claimed.coherence + 0.2
        if not keeps_antennas:
            fits = (other.coherence > 0.1 and other.shows(ratio) and other.tells_users_apart(0.1, ratio)) or (
                fits and is_incoherent and other.pairs_users(ratio)
            )
        if fits:
            found.append((other.coherence, cure))
    return _best_first(found)


def _best_first(scored: list[tuple[float, Cure]]) -> list[Cure]:
    return [cure for _, cure in sorted(scored, key=lambda each: -each[0])]


def _antenna_axes(link: FileLink) -> list[bool]:
    return [axis == "antennas" for axis in link.reading.axes]


def _reorderings(file: ChannelFile) -> Iterator[tuple[Cure, FileLink, FileLink]]:
    """The other readings of both links, or of one, that pair up, each with the settings that give it."""
    read = file.uplink, file.downlink
    roles = [axis for axis in ("users", "snapshots", "subcarriers", "antennas") if axis in read[0].reading.axes]
    seen = {(read[0].reading.axes, read[1].reading.axes)}
    for order in itertools.permutations(roles):
        if [axis for axis in order if axis.startswith("s")] != [axis for axis in roles if axis.startswith("s")]:
            continue  # snapshots and subcarriers look alike here
        both = read[0].reordered(order), read[1].reordered(order)
        for up, down in [both, (both[0], read[1]), (read[0], both[1])] if file.has_uplink else [both]:
            axes = up.reading.axes, down.reading.axes
            if axes not in seen and (up.users, up.antennas) == (down.users, down.antennas) and up.antennas >= _SHORT:
                seen.add(axes)
                cure = {"channel.axes": axes[0]}
                follows = axes[1] == tuple(axis for axis in axes[0] if axis in axes[1]) and not file.layout.dl_axes
                yield cure if follows else cure | {"channel.dl_axes": axes[1]}, up, down


def _better_panels(claim: FileClaim, claimed: _Evidence, disordered: bool, unmoved: bool) -> list[Cure]:
    """The arrangements with the longest rows that are unbroken and move with the carrier, the most coherent first.

    Shorter rows than the claimed are tried only if those are `disordered`, or their spectra are `unmoved`.
    """
    M, ratio = claim.file.antennas, claim.ratio
    if "antennas" not in claim.file.downlink.reading.axes:  # its axes give the panel
        return []
    known_order = claim.panel.order if claim.file.layout.layout else None
    for columns in (size for size in range(M, 3, -1) if M % size == 0):
        if columns <= max(claimed.panel.columns, claimed.panel.rows) and not (disordered or unmoved):
            return []
        fitting = []
        for panel in _panels(M, columns, known_order):
            other = _Evidence(*claimed.samples, panel)
            if other.coherence < 0.1 or any(other.broken()):
                continue
            at_ratio, at_one = other.matches(ratio, 1).mean(axis=1)
            is_likely = at_ratio > _GOOD and (at_ratio > at_one or abs(ratio - 1) < 0.02)  # else too close to tell
            if is_likely if disordered else other.shows(ratio) and at_ratio > claimed.matches(ratio).mean() + _GAIN:
                cure: Cure = {"array.rows": panel.rows, "array.polarizations": panel.polarizations}
                order = tuple(axis for axis in panel.order if getattr(panel, axis) > 1)
                if len(order) > 1 and not known_order:
                    cure["channel.antenna_order"] = order
                fitting.append((other.coherences[:, 1].min() if panel.rows > 1 else _LIKE_ROWS, cure))
        if fitting:
            return _best_first(fitting)
    return []


def _panels(M: int, columns: int, known_order: tuple[str, ...] | None) -> Iterator[Panel]:
    """Every distinct arrangement with that many columns, and no more rows."""
    orders = [known_order] if known_order else list(itertools.permutations(PANEL_AXES))
    for pols in (1, 2):
        rows, rest = divmod(M, pols * columns)
        if not rest and rows <= columns:
            panels = [Panel(pols, columns, rows, order) for order in orders]
            numberings = [panel.antennas.tobytes() for panel in panels]
            yield from (panel for n, panel in enumerate(panels) if numberings.index(numberings[n]) == n)


def _levelled(h: np.ndarray) -> np.ndarray:
    """With equal power in every vector, and with the antennas' own gains taken out."""
    for axes in (2,), (0, 1), (2,):
        h = h / np.sqrt(np.mean(np.abs(h) ** 2, axis=axes, keepdims=True) + np.finfo(float).tiny)
    return h.astype(np.complex64)
