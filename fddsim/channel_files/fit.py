"""Does a file fit the array that it claims? Its antennas and angles tell."""

import itertools

import numpy as np

from fddsim.channel_files import band_fit
from fddsim.channel_files.axes import PANEL_AXES
from fddsim.channel_files.panels import Panel
from fddsim.channel_files.samples import FEWEST_USERS, Sample, levelled
from fddsim.channel_files.spectra import MOST_LAGS, RELATED, Spectra, clearly_above, coherence, steps

_RATIOS = np.arange(0.7, 1.5, 0.01)  # of the carriers; every FDD band lies within these
_SHORT = 8  # a shorter line resolves too little to show more than a conjugated link
_UNAMBIGUOUS = 0.7  # wavelengths; beyond this spacing many rays alias, and do not move as the ratio says
_CORNER = 64  # entries of each axis that are enough to show directions on it
_MOST_VECTORS = 256  # of a user in that corner, which bounds its memory

# Matches of a user's two spectra. Right files reach 0.6 with one vector to a user, and two users about 0.
_GOOD, _FAIR, _POOR = 0.7, 0.5, 0.25
_FAR_BETTER = 0.3  # a gain in match or coherence that fading does not give
_BETTER = 0.04  # the gain in match from a ratio that is a few percent nearer, on 32 antennas
_MOVED = 0.005  # and the least that the true ratio gains over a ratio of 1, on 8 antennas

_UNPAIRED = 0.2  # the share of users with a poor match that fading does not explain; twice that on a short line
_SURE = 0.2  # a coherence, or a correlation of the fading, at which the users surely have directions
_LOST = 0.35  # a pair that keeps less of the others' phase step lies across the end of a row
_ONE_ANTENNA = 2  # the breaks that one bad antenna makes
_CHANCE = 4.5  # standard errors, which none of some hundred pairs reaches by chance

_CAUSES = (
    "check array.rows, array.polarizations and channel.antenna_order, and that channel.axes reads only one base "
    "station's antennas as `antennas`"
)


def axes_out_of_order(sample: Sample, panel: Panel, ratio: float) -> str | None:
    """Whether other axes behave more as users and antennas do than those that are read so."""
    file = sample.file
    corners = []
    for _, link, contents in file.links:
        snapshots = contents.snapshots[:_CORNER]
        subcarriers = contents.subcarriers[: min(_CORNER, _MOST_VECTORS // len(snapshots))]
        corners.append(link.take(*np.ix_(file.usable[:_CORNER], snapshots, subcarriers)))
    as_read = [panel.lines(levelled(h))[0] for h in sample.vectors]
    own = min(map(coherence, as_read))
    moved = _movement(as_read, ratio)
    may_be_elsewhere = file.has_uplink and not clearly_above(moved, 0, _MOVED)
    for axes in itertools.permutations(range(4), 2):
        turned = [np.moveaxis(h, axes, (0, 3))[:_CORNER] for h in corners]
        users, *_, size = turned[0].shape
        is_paired = turned[-1].shape[::3] == (users, size) and users >= FEWEST_USERS and size >= _SHORT
        if not is_paired or not (axes[1] == 3 or may_be_elsewhere):
            continue
        other = panel._replace(columns=max(size // (panel.rows * panel.polarizations), 2))
        other = other if other.antennas.size <= size else Panel(1, size, 1)
        lines = [other.lines(levelled(h.reshape(users, -1, size)[:, :_CORNER]))[0] for h in turned]
        shared = min(map(coherence, lines))
        if axes[1] == 3:
            fits = shared > own + _SURE
        else:
            fits = shared > RELATED and _is_array(
                lines, ratio, min(moved.mean(), 0), own < min(RELATED, shared - _SURE)
            )
        if fits:
            return "other axes behave as the users and the antennas should; check channel.axes and channel.dl_axes"
    return None


def _movement(lines: list[np.ndarray], ratio: float) -> np.ndarray:
    """[users]: the gain in match if the spectra move between the links as this ratio says. 0 if they differ."""
    spectra = Spectra(lines[0], lines[-1])
    moved, unmoved = spectra.match(ratio), spectra.match(1, min(spectra.overlap(ratio), MOST_LAGS))  # equally blurred
    return moved - unmoved if moved.mean() > _FAIR else np.zeros(len(moved))


def _is_array(lines: list[np.ndarray], ratio: float, rivals_movement: float, has_no_rival: bool) -> bool:
    """Delays agree between the links too. But they do not move with the carrier, and they all lie to one side."""
    up, down = Spectra(*lines).roots(ratio)
    own, crossed = np.vecdot(up, down), np.vecdot(up, np.roll(down, len(down) // 2, axis=0))
    step = steps(lines[0]).mean(axis=1)
    is_two_sided = abs(step.imag.mean()) < _FAR_BETTER * np.abs(step).mean()
    if (moved := _movement(lines, ratio)).mean() > _MOVED and clearly_above(moved, rivals_movement, 0):
        return clearly_above(own, crossed, RELATED)
    return has_no_rival and is_two_sided and own.mean() > _GOOD and clearly_above(own, crossed, _FAIR)


def wrong_array(sample: Sample, panel: Panel, ratio: float, spacing: float) -> str | None:
    file, length = sample.file, max(panel.columns, panel.rows)
    links = list(map(levelled, sample.vectors))
    if file.layout.mirror:  # which link it is makes no difference here
        links[-1][..., panel.antennas.ravel()] = links[-1][..., panel.numbering(rows_upward=False, mirrored=True)]
    lines = list(map(panel.lines, links))
    # One pair on one link alone may be badly calibrated.
    breaks = np.array([np.concatenate(list(map(_breaks, own))) for own in lines])
    if length >= _SHORT and (breaks.all(axis=0).any() or breaks.sum(axis=1).max() > _ONE_ANTENNA):
        return f"some antennas that are read as neighbours are not, as across the end of a row; {_CAUSES}"
    if not file.has_uplink:
        return None

    spectra = Spectra(lines[0][0], lines[1][0])
    own, is_sharp = spectra.match(ratio), length >= _SHORT and spacing <= _UNAMBIGUOUS
    ratios = [-ratio, *_RATIOS] if is_sharp else [-ratio]
    shown = max(ratios, key=lambda each: spectra.match(each).mean())
    best, seen = spectra.match(shown), f"the links' angular spectra match by {own.mean():.2f} as read"
    if shown < 0 and best.mean() > _FAIR and clearly_above(best, own, _FAR_BETTER):
        cause, key = "is conjugated", "conjugate"
        if band_fit.delays_run_alike(sample):  # to conjugate a link mirrors its delays too
            cause, key = "has its antennas reversed", "mirror"
        return (
            f"{seen}, and by {best.mean():.2f} with one of them mirrored, as when one link {cause}; "
            f"if so, set {band_fit.toggled(file, key)}"
        )
    row = [panel._replace(columns=panel.columns * panel.rows, rows=1, order=PANEL_AXES).lines(h)[0] for h in links]
    is_row = clearly_above(_movement(row, ratio), 0, _MOVED) and not _breaks(row[0]).any()
    shared = max(coherence(each[0]) for each in lines)
    if is_row and length > 2 and shared > RELATED and np.mean(Spectra(*row).match(ratio) - own) > _BETTER:
        return f"{seen}, and better if the rows are ignored; {_CAUSES}"
    is_other = shown > 0 and best.mean() > _GOOD and clearly_above(best, own, _BETTER)
    is_scrambled = length >= _SHORT and (is_other or own.mean() < _FAIR) and any(map(_is_scrambled, links, lines))
    if is_other and not is_scrambled:
        return (
            f"{seen}, and by {best.mean():.2f} at a carrier ratio of {shown:.2f} in place of {ratio:.3g}; {_CAUSES}. "
            "Antennas out of order also give a ratio near 1. "
            "Only if those keys are right, as when the array was spaced anew at each carrier, "
            f"set array.carrier_ratio: {shown:.2f}"
        )
    lost = np.mean(own < _POOR) - 1 / np.sqrt(len(own))  # less its margin
    if is_scrambled or (is_sharp and shared > _SURE and lost > _UNPAIRED * (2 if length < 2 * _SHORT else 1)):
        return (
            f"{seen}, though the users have clear directions. The links may list different users, or the antennas "
            f"may be out of order or uncalibrated; {_CAUSES}"
        )
    return None


def _breaks(lines: np.ndarray) -> np.ndarray:
    """Which neighbours clearly do not follow the phase step that the others share."""
    pairs, shared = steps(lines), coherence(lines)
    if shared < RELATED:
        return np.zeros(pairs.shape[1], bool)
    others = (pairs.sum(axis=1, keepdims=True) - pairs) / (pairs.shape[1] - 1)
    agreement = (pairs * others.conj()).real / shared
    error = np.maximum(agreement.std(axis=0), np.median(agreement.std(axis=0))) / np.sqrt(len(pairs))
    is_live = pairs.any(axis=0)  # a dead antenna is no break
    return is_live & (agreement.mean(axis=0) < np.minimum(_LOST, 1 - _CHANCE * error))


def _is_scrambled(h: np.ndarray, lines: list[np.ndarray]) -> bool:
    """Whether neighbours share no step, though the magnitudes, which no order changes, show directions.

    A dominant ray keeps the magnitudes equal across the array, and a narrow cluster makes neighbours fade together.
    Each antenna's neighbour is chosen on half of the users, and judged on the others.
    """
    fading = np.abs(h) ** 2 - 1
    first, second = (half.reshape(-1, h.shape[2]) for half in (fading[::2], fading[1::2]))
    products = first.T @ first
    np.fill_diagonal(products, -np.inf)
    together = np.mean(second * second[:, products.argmax(axis=1)])
    is_directed = max(1 - np.mean(fading**2), together) > _SURE + _CHANCE / np.sqrt(h[:, 0].size)
    return is_directed and max(map(coherence, lines)) < RELATED
