"""Statistics of evenly spaced samples, which need no model of the scattering.

Lines are [users, ..., n]. Along antennas their spectrum is over angles, and along subcarriers it is over delays.
"""

import numpy as np

RELATED = 0.1  # a coherence; neighbours that share less show no direction or delay
OVERSAMPLING = 8  # shifts that are tried for each angle or delay that a line resolves
MOST_LAGS = 64  # a finer spectrum could hide its best match between two scales that are 1% apart

_CHANCE = 3.5  # standard errors, which a right file's many users exceed about once in 4,000 times
_FEW = 25  # over the number of users, the further errors that keep this so for few of them, as in Student's t


def clearly_above(better: np.ndarray, worse: np.ndarray | float, least: float) -> bool:
    """Whether the users' mean gain exceeds both `least` and what chance would give."""
    gain = better - worse
    return bool(gain.mean() > max(least, (_CHANCE + _FEW / len(gain)) * gain.std(ddof=1) / np.sqrt(len(gain))))


def steps(lines: np.ndarray) -> np.ndarray:
    """Of lines [users, vectors, ..., n], each user's correlation between every two neighbours, [users, pairs]."""
    return np.mean(lines[..., 1:] * lines[..., :-1].conj(), axis=1).reshape(len(lines), -1)


def coherence(lines: np.ndarray) -> float:
    """The squared correlation that a user's neighbours share: 1 for one ray, and 0 for rich scattering."""
    pairs = steps(lines)
    count = pairs.any(axis=0).sum()
    across = np.abs(pairs.sum(axis=1)) ** 2 - np.sum(np.abs(pairs) ** 2, axis=1)  # a pair with itself is no evidence
    return float(across.mean() / max(count * (count - 1), 1))


class Spectra:
    """Those of both links, for each user. At a `scale`, the downlink's samples are that many times as far apart."""

    def __init__(self, up: np.ndarray, down: np.ndarray) -> None:
        self._up, self._down = up.shape[-1], down.shape[-1]
        self._powers = [
            np.mean(np.abs(np.fft.fft(h.reshape(len(h), -1, h.shape[-1]), 2 * h.shape[-1])) ** 2, axis=1)
            for h in (up, down)
        ]

    def overlap(self, scale: float) -> int:
        """How many of the coarser link's samples fit into the shorter line."""
        return int(min((self._up - 1) / max(abs(scale), 1), (self._down - 1) * min(abs(scale), 1)) + 1e-9) + 1

    def roots(self, scale: float, most: int = MOST_LAGS) -> tuple[np.ndarray, np.ndarray]:
        """The root of each link's spectrum, with zero mean and unit length. A negative scale mirrors the downlink's.

        Both are as the overlap would show them, or `most` samples of it. So they blur and alias alike.
        """
        count = min(self.overlap(scale), most)
        up_step, down_step = max(abs(scale), 1), np.copysign(max(1 / abs(scale), 1), scale)
        return _root(self._powers[0], up_step, count), _root(self._powers[1], down_step, count)

    def match(self, scale: float, most: int = MOST_LAGS) -> np.ndarray:
        """[users]: the correlation of those roots."""
        return np.vecdot(*self.roots(scale, most))

    def shifted(self, scale: float, most: int) -> np.ndarray:
        """[users, shifts]: the same at every shift between them. The first shift is 0."""
        up, down = np.fft.rfft(self.roots(scale, most))
        return np.fft.irfft(up.conj() * down)


def _root(power: np.ndarray, step: float, count: int) -> np.ndarray:
    n, lag = power.shape[1] // 2, np.arange(count)
    correlations = power @ np.exp(2j * np.pi * step * np.outer(np.fft.fftfreq(2 * n), lag)) / (n - abs(step) * lag)
    root = np.sqrt(np.maximum(np.fft.hfft(correlations * (1 - lag / count), OVERSAMPLING * count), 0))
    root -= root.mean(axis=1, keepdims=True)
    return root / (np.linalg.norm(root, axis=1, keepdims=True) + np.finfo(float).tiny)
