"""Does a file hold two frequency responses of antennas at all?"""

import numpy as np

from fddsim.channel_files import band_fit, samples
from fddsim.channel_files.claims import FileClaim, Finding
from fddsim.channel_files.links import MOST_USERS, Contents, spread
from fddsim.channel_files.samples import FEWEST_USERS, clearly_above

_ALIKE = 0.9  # a correlation that links with phases of their own never reach over many users
_SPARSE = 0.4  # a fill; Rayleigh fading gives 0.5 or more
_UNEVEN = 0.6  # the fill of the mean over the users; a filter that rolls off gives more
_PLANE = 0.99  # the correlation of neighbouring antennas in a single ray


def constant_offset(claim: FileClaim) -> Finding | None:
    """As in images whose real and imaginary parts are stored between 0 and 1."""
    file = claim.file
    users = spread(file.usable, MOST_USERS)
    if len(users) < FEWEST_USERS:
        return None
    for name, link, _ in file.links:
        h = link.as_stored(users, 16)
        scale = np.abs(h).max() or 1
        means, rms = h.mean(axis=(1, 2)), scale * np.sqrt(np.mean(np.abs(h / scale) ** 2, axis=(1, 2)))
        typical = np.mean(means / np.where(rms > 0, rms, 1))
        if abs(typical) > 0.5 and abs(typical.real - typical.imag) < 0.1 * abs(typical):
            parts = np.concatenate([means.real, means.imag]) + (file.layout.offset or 0)
            value = _roundest(parts.mean(), 4 * parts.std() / np.sqrt(len(parts)))
            return Finding(
                f"the {name}'s real and imaginary parts lie around {means.real.mean():.3g}, and not around 0",
                "check channel.offset, and that the file holds channels",
                [{"channel.offset": value or None}],
            )
    return None


def _roundest(value: float, tolerance: float) -> float:
    rounded = [0.0, *(float(f"{value:.{digits}g}") for digits in range(1, 7))]
    return next((each for each in rounded if abs(each - value) <= tolerance), rounded[-1])


def copied_link(claim: FileClaim) -> Finding | None:
    """A line of sight is much the same on both links too, but with another phase for each user."""
    file = claim.file
    bands = samples.bands(file)
    if not file.has_uplink or bands is None or bands.up.shape != bands.down.shape:
        return None
    for down, words in (bands.down, "the downlink"), (bands.down.conj(), "the downlink's conjugate"):
        if (alike := abs(np.mean(bands.up.conj() * down))) > _ALIKE:
            return Finding(
                f"the uplink is {words} (they correlate by {alike:.2f}), which flatters every scheme that uses it",
                "each link needs its own carrier and its own phases",
            )
    return None


def taps_or_paths(claim: FileClaim) -> Finding | None:
    """Subcarriers may be unrelated if they are far apart. But they all have the same power and directions."""
    file = claim.file
    bands, pair = samples.bands(file), samples.file_vectors(file)
    if bands is None or pair is None:
        return None
    is_unrelated = not band_fit.are_related(bands) and len(file.down.subcarriers) >= 4
    paths = "the coefficients of paths belong in model: paths"
    if is_unrelated and _are_single_rays(claim, pair[1]):
        shown = "neighbouring subcarriers are unrelated, and each is a single ray"
        return Finding(shown, f"{paths}; for delay taps, see channel.domain")
    if not any(map(_is_concentrated, (file.up, file.down))) and not (is_unrelated and _have_own_powers(claim)):
        return None
    shown = "the subcarriers differ in power as delay taps or paths do"
    if is_unrelated:
        shown = "neighbouring subcarriers are unrelated, and differ in power as delay taps or paths do"
    cures: list[str | None] = [None]
    if file.layout.domain is None:
        cures = ["angle_delay", "delay"] if np.diff(_antenna_fills(pair[1])) > 0.1 else ["delay"]
    return Finding(
        shown,
        f"{paths}; otherwise check channel.domain and channel.axes",
        [{"channel.domain": domain} for domain in cures],
        lead=f"{paths}; if these are evenly spaced taps, set" if cures[0] else "set",
    )


def beams(claim: FileClaim) -> Finding | None:
    pair = samples.file_vectors(claim.file)
    if pair is None or claim.file.antennas < 8:
        return None
    as_read, transformed = _antenna_fills(pair[1])
    if as_read > _SPARSE or transformed < as_read + 0.2:
        return None
    other = {None: "angle", "delay": "angle_delay", "angle": None, "angle_delay": "delay"}[claim.file.layout.domain]
    return Finding(
        "each user's power lies on a few of the antennas, as if those were beams",
        "check channel.domain and channel.axes",
        [{"channel.domain": other}],
    )


def _fill(power: np.ndarray) -> float:
    """The share of the last axis that a typical row occupies: 1 if it is even, and 1/n if one entry has it all."""
    return float(np.mean(power.mean(axis=-1) ** 2 / np.mean(power**2, axis=-1)))


def _antenna_fills(h: np.ndarray) -> tuple[float, float]:
    """As the antennas are, but without their own gains; and after an inverse DFT."""
    levelled = samples.unit_power(h, (0, 1))
    return _fill(np.mean(np.abs(levelled) ** 2, axis=1)), _fill(np.mean(np.abs(np.fft.ifft(h)) ** 2, axis=1))


def _is_concentrated(contents: Contents) -> bool:
    profiles = contents.profiles
    return _fill(profiles) < _SPARSE or _fill(profiles.mean(axis=0)) < _UNEVEN - 1 / len(profiles)


def _have_own_powers(claim: FileClaim) -> bool:
    """Whether the first subcarriers are the stronger ones, or each user has its own strong ones on both links.

    A filter does neither: it weakens both edges, and for all users alike.
    """
    file = claim.file
    up, down = np.sqrt(file.up.profiles), np.sqrt(file.down.profiles)
    half = down.shape[1] // 2
    if clearly_above(down[:, :half].mean(axis=1), down[:, -half:].mean(axis=1), 0.2):
        return True
    if not file.has_uplink or up.shape != down.shape:
        return False
    up, down = (each - each.mean(axis=0) - each.mean(axis=1, keepdims=True) + each.mean() for each in (up, down))
    size = np.sqrt(np.mean(up**2) * np.mean(down**2))
    return size > 1e-3 and clearly_above(np.mean(up * down, axis=1) / size, 0, 0.5)


def _are_single_rays(claim: FileClaim, h: np.ndarray) -> bool:
    """Whether each vector is one plane wave, while a user's vectors come from different directions."""
    lines = claim.panel.lines(h)
    if not lines or lines[0].shape[-1] < 4:
        return False
    products = (lines[0][..., 1:] * lines[0][..., :-1].conj()).reshape(*h.shape[:2], -1)
    steps, total = products.sum(axis=2), np.abs(products).sum()
    each, together = np.abs(steps).sum(), np.abs(steps.sum(axis=1)).sum()
    return bool(each > _PLANE * total and total - together > 20 * (total - each) + 0.01 * total)
