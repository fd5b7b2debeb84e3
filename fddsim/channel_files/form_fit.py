"""Does a file hold two frequency responses of antennas at all?"""

import numpy as np

from fddsim.channel_files import band_fit
from fddsim.channel_files.panels import Panel
from fddsim.channel_files.samples import Sample, levelled, unit_power
from fddsim.channel_files.spectra import clearly_above, coherence

_OFFSET = 0.5  # of a user's RMS; the mean of channels, whose phases differ, stays far below
_DIAGONAL = 0.1  # how far the real and the imaginary mean may differ, if one offset is to explain both
_ROUNDED = 4  # standard errors, within which the roundest number is taken for the offset
_ALIKE = 0.9  # a correlation that links with phases of their own never reach over many users
_FEWEST_BEAMS, _FEWEST_TAPS = 8, 4  # on fewer, fading alone can look sparse
_SPARSE = 0.4  # a fill; Rayleigh fading gives 0.5 or more
_UNEVEN = 0.6  # the fill of the mean over the users; a filter that rolls off gives more
_CLEAR = 0.2  # a difference in fill, or in relative amplitude, that fading does not give
_SAME_PATHS = 0.5  # the correlation of the links' powers from subcarrier to subcarrier, which fading leaves at 0
_PLANE = 0.98  # the coherence of a single ray
_WIDER = 20  # times the spread of angles in one vector, which one cluster's vectors do not reach together
_DOMAINS = [None, "delay", "angle", "angle_delay"]  # 1 for taps, plus 2 for beams


def constant_offset(sample: Sample) -> str | None:
    """As in images whose real and imaginary parts are stored between 0 and 1."""
    for name, link, _ in sample.file.links:
        h = link.as_stored(sample.users)
        typical = unit_power(h, (1, 2)).mean()
        if abs(typical) > _OFFSET and abs(typical.real - typical.imag) < _DIAGONAL * abs(typical):
            means = h.mean(axis=(1, 2)).view(float) + (sample.file.layout.offset or 0)
            rounded = [0, *(float(f"{means.mean():.{digits}g}") for digits in range(1, 7))]
            value = min(
                rounded, key=lambda each: max(abs(each - means.mean()), _ROUNDED * means.std() / np.sqrt(len(means)))
            )
            return (
                f"the {name}'s real and imaginary parts lie around {h.real.mean():.3g}, and not around 0, as in "
                f"images; if so, set channel.offset: {value or 'null'}"
            )
    return None


def copied_link(sample: Sample) -> str | None:
    """A line of sight is much the same on both links too, but with another phase for each user."""
    up, down = sample.bands[0], sample.bands[-1]
    if sample.file.has_uplink and up.shape == down.shape:
        alike = max(abs(np.mean(up * each)) for each in (down, down.conj()))
        if alike > _ALIKE:
            return (
                f"the uplink is the downlink or its conjugate (they correlate by {alike:.2f}), which flatters every "
                "scheme that uses it; each link needs its own carrier and its own phases"
            )
    return None


def other_domain(sample: Sample, panel: Panel) -> str | None:
    """Subcarriers may be unrelated if they are far apart. But they all have the same power and directions."""
    file, h = sample.file, sample.vectors[-1]
    up, down = file.up.profiles, file.down.profiles
    are_taps = any(_fill(each) < _SPARSE or _fill(each.mean(axis=0)) < _UNEVEN - 1 / len(each) for each in (up, down))
    if down.shape[1] >= _FEWEST_TAPS and not band_fit.are_related(sample):
        are_taps = are_taps or _have_own_powers(np.sqrt(up), np.sqrt(down)) or _are_single_rays(h, panel)
    as_read, transformed = (
        _fill(np.mean(np.abs(each) ** 2, axis=1)) for each in (unit_power(h, (0, 1)), np.fft.ifft(h))
    )
    are_beams = file.antennas >= _FEWEST_BEAMS and as_read < min(_SPARSE, transformed - _CLEAR)
    are_beams = are_beams or (are_taps and as_read < transformed - _CLEAR / 2)  # a tap has few rays, and fades more
    seen = "each user's power lies on a few of the antennas, as if those were beams; if so"
    if are_taps:
        seen = (
            "the subcarriers differ in power or direction, as delay taps or paths do. The coefficients of paths belong "
            "in model: paths; if these are evenly spaced taps"
        )
    domain = _DOMAINS[_DOMAINS.index(file.layout.domain) ^ (are_taps + 2 * are_beams)]
    return f"{seen}, set channel.domain: {domain or 'null'}" if are_taps or are_beams else None


def _fill(power: np.ndarray) -> float:
    """The share of the last axis that a typical row occupies: 1 if it is even, and 1/n if one entry has it all."""
    return float(np.mean(power.mean(axis=-1) ** 2 / (np.mean(power**2, axis=-1) + np.finfo(float).tiny)))


def _have_own_powers(up: np.ndarray, down: np.ndarray) -> bool:
    """Whether the first subcarriers are the stronger ones, or each user has its own strong ones on both links.

    A filter does neither: it weakens both edges, and for all users alike.
    """
    half = down.shape[1] // 2
    if clearly_above(down[:, :half].mean(axis=1), down[:, -half:].mean(axis=1), _CLEAR):
        return True
    if up.shape != down.shape or np.allclose(up, down):
        return False
    up, down = (each - each.mean(axis=0) - each.mean(axis=1, keepdims=True) + each.mean() for each in (up, down))
    return clearly_above(np.mean(up * down, axis=1), 0, _SAME_PATHS * up.std() * down.std())


def _are_single_rays(h: np.ndarray, panel: Panel) -> bool:
    """Whether each vector is one plane wave, while a user's vectors come from different directions."""
    lines = panel.lines(levelled(h))[0]
    each = coherence(lines.reshape(-1, 1, *lines.shape[2:]))
    return each > _PLANE and 1 - coherence(lines) > _WIDER * (1 - each) + 1 - _PLANE
