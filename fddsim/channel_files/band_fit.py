"""Are a file's subcarriers in order, and do both links show the same delays on them?"""

import numpy as np

from fddsim.channel_files.file import ChannelFile
from fddsim.channel_files.samples import MOST_SUBCARRIERS, Sample, unit_power
from fddsim.channel_files.spectra import OVERSAMPLING, RELATED, Spectra, clearly_above, coherence

_FEWEST_SUBCARRIERS = 6  # that resolve a profile of delays
_GOOD = 0.8  # a match of a user's two profiles; right files reach 0.9
_BETTER, _FAR_BETTER = 0.05, 0.08  # gains in match that fading does not give: at no shift, and at the best of all
_LIKELY = 2  # standard errors; enough where they only pick one of two causes of a fault that is certain
_SHIFT = 0.25  # of the delay that the band resolves; a port that is summed over the band then loses a fifth
_SCALES = sorted({p / q for p in range(1, 7) for q in range(1, 7)} | {1 / 8, 8})  # between two spacings in use
_NEAR_ONE = 1.02  # from which a match's shortfall is counted, since near 1 a small gain says much
_NEARER = 1.5  # times nearer to a perfect match, which another scale does not come by chance
_SEAM = 2  # times further from the usual step between neighbours, which the two ends of a true band never are
_NOISE = 0.01  # the squared error of such a step in a file that is nearly clean


def toggled(file: ChannelFile, key: str) -> str:
    """For a key that names a link, of which it matters only whether it is set."""
    return f"channel.{key}: {'null' if getattr(file.layout, key) else 'dl'}"


def are_related(sample: Sample) -> bool:
    return min(map(coherence, sample.bands)) > RELATED


def _profiles(sample: Sample) -> tuple[Spectra, float] | None:
    """Those of both links, if they show delays, and the scale between their steps that the draws assume."""
    if not (sample.file.has_uplink and are_related(sample)):
        return None
    spectra, scale = Spectra(*sample.bands), sample.strides * sample.file.spacing_ratio
    return (spectra, scale) if spectra.overlap(scale) >= _FEWEST_SUBCARRIERS else None


def is_shifted(sample: Sample) -> bool:
    """Whether most users' two delay profiles agree, but only once one of them is shifted."""
    if not (profiles := _profiles(sample)):
        return False
    matched = profiles[0].shifted(profiles[1], MOST_SUBCARRIERS)
    best, places = matched.max(axis=1), matched.argmax(axis=1)
    is_far = np.median(np.minimum(places, matched.shape[1] - places)) >= _SHIFT * OVERSAMPLING
    return is_far and best.mean() > _GOOD and clearly_above(best, matched[:, 0], _BETTER) and not other_delays(sample)


def delays_run_alike(sample: Sample) -> bool:
    """Whether the links' delays seem to have the same sign."""
    if not (profiles := _profiles(sample)):
        return False
    spectra, scale = profiles
    gain = spectra.match(scale) - spectra.match(-scale)
    return bool(gain.mean() > _LIKELY * gain.std() / np.sqrt(len(gain)))


def other_delays(sample: Sample) -> str | None:
    """Another scale or sign that fits far better. It must win at its own resolution too, as blur flatters a match."""
    if not (profiles := _profiles(sample)):
        return None
    spectra, claimed = profiles
    as_read, found = spectra.shifted(claimed, MOST_SUBCARRIERS), {}
    for scale in -claimed, sample.strides, *(claimed * factor for factor in _SCALES):
        if (count := spectra.overlap(scale)) >= _FEWEST_SUBCARRIERS:
            other = spectra.shifted(scale, count)
            if _beats(other, as_read) and _beats(other, spectra.shifted(claimed, count)):
                found[scale] = other.max(axis=1).mean() + other[:, 0].mean()
    if not found:
        return None
    if (scale := max(found, key=found.__getitem__)) < 0:
        return (
            "one link's delays are the mirror of the other's, as when its subcarriers are reversed; "
            f"if so, set {toggled(sample.file, 'conjugate')} and {toggled(sample.file, 'mirror')}"
        )
    return (
        f"the links' delays differ in scale, as if their subcarriers' spacings were as 1 to "
        f"{scale / sample.strides:.3g}; state those in channel.subcarrier_khz and channel.dl_subcarrier_khz"
    )


def _beats(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether it matches better at the best shifts; or far better with no shift, and no worse than the other with."""
    best, others_best, own = one.max(axis=1), other.max(axis=1), one[:, 0]
    if best.mean() > _GOOD and clearly_above(best, others_best, _FAR_BETTER):
        return True
    is_close = own.mean() > max(_GOOD, others_best.mean() - _BETTER, other[:, 0].mean() + _BETTER / 2)
    return is_close and clearly_above(np.log(_NEAR_ONE - other[:, 0]), np.log(_NEAR_ONE - own), np.log(_NEARER))


def fft_order(sample: Sample) -> str | None:
    """Whether a band's two ends follow each other as neighbours do, and the two subcarriers in its middle do not."""
    for name, link, contents in sample.file.links:
        occupied = contents.subcarriers
        half = np.searchsorted(occupied, (link.subcarriers + 1) // 2)
        if not 1 < half < len(occupied) - 1:
            continue
        pairs = occupied[np.array([[-1, 0], [half - 1, half]])]
        # Each is compared with the band's first pair, or where DC lies between them with one that is two apart.
        apart = np.where(np.diff(pairs) % link.subcarriers > contents.comb, [0, 2], [0, 1])
        h = link.take(sample.users[:, None, None, None], contents.snapshots[:1], np.array([pairs, occupied[apart]]))
        step = np.vecdot(*np.moveaxis(unit_power(h, (4,)), 3, 0)) / link.antennas
        ends, middle = np.log(_NOISE + np.abs(step[:, 0] - step[:, 1]).T ** 2)
        if clearly_above(middle, ends, np.log(_SEAM)):
            return (
                f"the {name}'s band breaks in the middle and joins at its ends, as in the order of an FFT; "
                f"if so, set channel.subcarrier_order: {'null' if sample.file.layout.subcarrier_order else 'fft'}"
            )
    return None
