"""Statistics that show whether channels belong to an array, with no model of their scattering.

A sample is [users, vectors, antennas]: a few channel vectors for each user, each of unit mean power.
"""

import numpy as np

_APERTURE = 128  # longer lines are cut into pieces, so that a coarse scan of the ratio cannot miss the peak


def correlations(lines: np.ndarray) -> np.ndarray:
    """Of lines [users, ..., n], each user's mean correlation at the lags 0 to n − 1."""
    n = lines.shape[-1]
    transforms = np.fft.fft(lines.reshape(len(lines), -1, n), 2 * n)
    return np.fft.ifft(np.mean(transforms.real**2 + transforms.imag**2, axis=1))[:, :n] / np.arange(n, 0, -1)


def periodograms(lags: np.ndarray, u: np.ndarray, aperture: float) -> np.ndarray:
    """The power at spatial frequencies u, [users, len(u)], as a line of `aperture` antennas resolves it."""
    lag = np.arange(lags.shape[1])
    window = np.maximum(1 - lag / aperture, 0) * np.where(lag, 2, 1)
    angles = (2 * np.pi * np.outer(lag, u)).astype(np.float32)
    weighted = (lags * window).astype(np.complex64)
    return np.maximum(weighted.real.copy() @ np.cos(angles) + weighted.imag.copy() @ np.sin(angles), 0)


def matches(up: np.ndarray, down: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    """For lines [users, ..., n], the correlation of each user's root periodograms at u and ratio·u, [ratios, users].

    Both get the same resolution in angle. Otherwise a small array's beam widths alone would favour a ratio of 1.
    """
    pieces = -(-up.shape[-1] // _APERTURE)
    n = up.shape[-1] // pieces
    lags = [correlations(lines[..., : pieces * n].reshape(len(lines), -1, n)) for lines in (up, down)]
    u = np.linspace(-0.5, 0.5, max(2 * n, 64), endpoint=False)

    def match(ratio: float) -> np.ndarray:
        scale = abs(ratio)
        heard = periodograms(lags[0], u, n * min(1, scale))
        folded = u - np.copysign(1 / scale, u)  # a higher carrier cannot tell these from u
        heard[:, np.abs(folded) < 0.5] += periodograms(lags[0], folded[np.abs(folded) < 0.5], n)
        return np.vecdot(root_shape(heard), root_shape(periodograms(lags[1], ratio * u, n / max(1, scale))))

    return np.array([match(ratio) for ratio in ratios])


def root_shape(power: np.ndarray) -> np.ndarray:
    root = np.sqrt(power)
    root -= root.mean(axis=1, keepdims=True)
    return root / np.maximum(np.linalg.norm(root, axis=1, keepdims=True), 1e-6)


def steps(lines: np.ndarray) -> np.ndarray:
    """For lines [users, vectors, ..., n], each user's correlation between every two neighbours, [users, pairs]."""
    return np.mean(lines[..., 1:] * lines[..., :-1].conj(), axis=1).reshape(len(lines), -1)


def coherence(pairs: np.ndarray) -> float:
    """The squared correlation that a user's neighbouring pairs share: 1 for one ray, 0 for rich scattering."""
    count = pairs.shape[1]
    across = np.abs(pairs.sum(axis=1)) ** 2 - np.sum(np.abs(pairs) ** 2, axis=1)  # a pair with itself is no evidence
    return float(across.mean() / (count * (count - 1))) if count > 1 else 0.0


def breaks(pairs: np.ndarray) -> np.ndarray:
    """Which neighbours clearly do not follow the step that the others share, as across the end of a row."""
    if (shared := coherence(pairs)) < 0.1:
        return np.zeros(pairs.shape[1], bool)
    others = (pairs.sum(axis=1, keepdims=True) - pairs) / (pairs.shape[1] - 1)
    agreement = (pairs * others.conj()).real / shared
    spread = np.maximum(agreement.std(axis=0), np.median(agreement.std(axis=0)))
    is_live = pairs.any(axis=0)  # a dead antenna is no break
    return is_live & (agreement.mean(axis=0) < np.minimum(0.35, 1 - 4.5 * spread / np.sqrt(len(pairs))))


def dependence(sample: np.ndarray) -> float:
    """What `coherence` should find, judged from magnitudes alone and so whatever the order of the antennas.

    A dominant ray keeps the magnitudes equal across the array, and a narrow cluster makes neighbours fade together.
    """
    M = sample.shape[-1]
    fading = np.abs(sample) ** 2 - 1
    steadiness = 1 - np.mean(fading**2) * (M + 1) / (M - 1)
    probes = np.linspace(0, M - 1, min(M, 32)).astype(int)
    first, second = (half.reshape(-1, M) for half in (fading[::2], fading[1::2]))
    products = first[:, probes].T @ first
    products[np.arange(len(probes)), probes] = -np.inf
    together = np.mean(
        second[:, probes] * second[:, products.argmax(axis=1)]
    )  # chosen on one half, judged on the other
    return float(max(steadiness, together))
