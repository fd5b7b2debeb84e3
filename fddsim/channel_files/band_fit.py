"""Are a file's subcarriers in order, and do both links show the same delays on them?"""

from functools import lru_cache

import numpy as np

from fddsim.channel_files import delays, samples
from fddsim.channel_files.claims import Cure, FileClaim, Finding
from fddsim.channel_files.file import ChannelFile
from fddsim.channel_files.links import MOST_USERS, Contents, FileLink, spread
from fddsim.channel_files.samples import FEWEST_USERS, Bands, clearly_above

_FEWEST_SUBCARRIERS = 6
_RELATED = 0.1  # the coherence of neighbouring subcarriers below which no delays show
_GOOD = 0.8  # a match of a user's two profiles
_SHIFT = 0.25  # of the delay that the band resolves; a port that is summed over the band then loses a fifth
_SCALES = sorted({p / q for p in range(1, 7) for q in range(1, 7)} | {1 / 8, 8})


def are_related(bands: Bands) -> bool:
    return min(delays.coherence(bands.up), delays.coherence(bands.down)) > _RELATED


def _comparable(file: ChannelFile) -> tuple[Bands, float] | None:
    """Both links, if they show delays, and the scale between their steps that the draws assume."""
    bands = samples.bands(file) if file.has_uplink else None
    if bands is None or not are_related(bands):
        return None
    scale = bands.strides * file.spacing_ratio
    return (bands, scale) if delays.overlap(bands.up, bands.down, scale) >= _FEWEST_SUBCARRIERS else None


@lru_cache(maxsize=8)
def has_timing_offset(file: ChannelFile) -> bool:
    """Whether most users' two delay profiles agree, but only once one of them is shifted."""
    if not (comparable := _comparable(file)):
        return False
    bands, scale = comparable
    matched = delays.matches(bands.up, bands.down, scale)
    best = matched.max(axis=1)
    is_shifted = np.median(np.abs(delays.shifts(matched))) >= _SHIFT
    if not (best.mean() > _GOOD and is_shifted and clearly_above(best, matched[:, 0], 0.05)):
        return False
    return _better_scale(file) is None


def delays_run_alike(file: ChannelFile) -> bool:
    """Whether the links' delays seem to have the same sign. This only picks one of two cures, so little will do."""
    if not (comparable := _comparable(file)):
        return False
    bands, scale = comparable
    alike, mirrored = (delays.matches(bands.up, bands.down, each) for each in (scale, -scale))
    gain = alike.max(axis=1) + alike[:, 0] - mirrored.max(axis=1) - mirrored[:, 0]
    return bool(gain.mean() > 2 * gain.std(ddof=1) / np.sqrt(len(gain)))


def other_delays(claim: FileClaim) -> Finding | None:
    comparable = _comparable(claim.file) if claim.is_wideband else None
    if not comparable or not (scale := _better_scale(claim.file)):
        return None
    bands, claimed = comparable
    factor, cure = abs(scale / claimed), Cure()
    shown = "one link's delays are the mirror of the other's, as when its subcarriers are reversed"
    if not np.isclose(factor, 1):
        shown = f"the links' delays differ in scale: those of the downlink seem {factor:.3g} times as long"
        cure = {"channel.subcarrier_khz": 1.0, "channel.dl_subcarrier_khz": abs(scale) / bands.strides}
    if scale < 0:
        cure |= claim.toggled("conjugate", "mirror")
    return Finding(shown, "check the order and the spacing of each link's subcarriers", [cure])


@lru_cache(maxsize=8)
def _better_scale(file: ChannelFile) -> float | None:
    """Another scale or sign that fits far better. It must win at its own resolution too, as blur flatters a match."""
    if not (comparable := _comparable(file)):
        return None
    (up, down, strides), claimed = comparable
    as_read = delays.matches(up, down, claimed)
    if as_read[:, 0].mean() > 0.96:
        return None
    found = {}
    for scale in dict.fromkeys([-claimed, strides, *(claimed * factor for factor in _SCALES)]):
        if (count := delays.overlap(up, down, scale)) < _FEWEST_SUBCARRIERS:
            continue
        other = delays.matches(up, down, scale)
        if _beats(other, as_read) and _beats(other, delays.matches(up, down, claimed, count)):
            found[scale] = other.max(axis=1).mean() + other[:, 0].mean()
    return max(found, key=found.__getitem__, default=None)


def _beats(one: np.ndarray, other: np.ndarray) -> bool:
    """Whether it matches better at the best shifts; or far better with no shift, and no worse than the other with."""
    best, others_best = one.max(axis=1), other.max(axis=1)
    if best.mean() > _GOOD and clearly_above(best, others_best, 0.08):
        return True
    own, others = one[:, 0], other[:, 0]
    if own.mean() < max(_GOOD, others_best.mean() - 0.05, others.mean() + 0.03):
        return False
    return clearly_above(-np.log(1.02 - own), -np.log(1.02 - others), 0.4)  # near 1, a small gain says much


def fft_order(claim: FileClaim) -> Finding | None:
    file = claim.file
    users = spread(file.usable, MOST_USERS)
    if not claim.is_wideband or len(users) < FEWEST_USERS:
        return None
    for name, link, contents in file.links:
        if _wraps_around(link, contents, users):
            return Finding(
                f"the {name}'s band breaks in the middle and joins at its ends, as in the order of an FFT",
                "check channel.subcarrier_order, which holds for both links",
                [{"channel.subcarrier_order": None if file.layout.subcarrier_order else "fft"}],
            )
    return None


def _wraps_around(link: FileLink, contents: Contents, users: np.ndarray) -> bool:
    """Whether the first subcarrier follows the last, while guards or a seam lie between the halves."""
    occupied, count = contents.subcarriers, link.subcarriers
    half = np.searchsorted(occupied, (count + 1) // 2)
    if min(half, len(occupied) - half) < 4:
        return False
    before, after = occupied[half - 1 : half + 1]
    gap, wrap = after - before, occupied[0] + count - occupied[-1]
    if wrap > 2 * contents.comb or _follows(link, contents, users, occupied[-1], occupied[0], wrap) is not True:
        return False
    return gap > 3 * contents.comb + count / 32 or _follows(link, contents, users, before, after, gap) is False


def _follows(link: FileLink, contents: Contents, users: np.ndarray, first: int, second: int, gap: int) -> bool | None:
    """Whether two subcarriers are related as others are that lie `gap` apart. None if those are unrelated."""
    occupied = contents.subcarriers
    starts = spread(occupied[np.isin(occupied + gap, occupied) & (occupied != first)], 8)
    if len(starts) < 3:
        return None
    one, other = (
        samples.unit_power(link.take(users[:, None], contents.snapshots[:1], subcarriers), (2,))
        for subcarriers in (np.r_[first, starts], np.r_[second, starts + gap])
    )
    correlations = np.mean(one.conj() * other, axis=2)
    usual = correlations[:, 1:].mean(axis=1, keepdims=True)
    if np.mean(np.abs(usual) ** 2) < 0.4:
        return None
    misses = np.mean(np.abs(correlations - usual) ** 2, axis=0)
    return bool(misses[0] < 4 * np.median(misses[1:]) + 0.02)
