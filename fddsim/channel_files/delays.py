"""Statistics that compare two links' delay profiles, with no model of their scattering.

A band is [users, antennas, n]: evenly spaced subcarriers, with zeros for any that are empty.
"""

import numpy as np

from fddsim.channel_files import angular

_OVERSAMPLING = 8  # shifts that are tried for each delay that the band resolves


def coherence(band: np.ndarray) -> float:
    """The squared correlation of neighbouring subcarriers: 1 for one delay, and 0 if they are unrelated."""
    pairs = angular.steps(band)
    return angular.coherence(pairs[:, pairs.any(axis=0)])


def overlap(up: np.ndarray, down: np.ndarray, scale: float) -> int:
    """How many of the coarser link's subcarriers fit into the narrower band."""
    return int(min((up.shape[-1] - 1) / max(abs(scale), 1), (down.shape[-1] - 1) * min(abs(scale), 1)) + 1e-9) + 1


def matches(up: np.ndarray, down: np.ndarray, scale: float, most: float = np.inf) -> np.ndarray:
    """The correlation of each user's two root delay profiles at every shift between them, [users, shifts].

    The downlink's subcarriers are taken to be `scale` times as far apart as the uplink's. The first shift is 0.
    The profiles have the resolution of the overlap, or of `most` subcarriers.
    """
    up_step, down_step = max(abs(scale), 1), max(1 / abs(scale), 1)
    count = int(min(overlap(up, down, scale), most))
    first, second = _profiles(up, up_step, count), _profiles(down, np.copysign(down_step, scale), count)
    return np.fft.irfft(np.fft.rfft(first).conj() * np.fft.rfft(second))


def _profiles(band: np.ndarray, step: float, count: int) -> np.ndarray:
    """As `count` subcarriers that are `step` apart would show them, so that both links blur and alias alike."""
    n, lag = band.shape[-1], np.arange(count)
    power = np.mean(np.abs(np.fft.fft(band, 2 * n)) ** 2, axis=1)
    correlations = power @ np.exp(2j * np.pi * step * np.outer(np.fft.fftfreq(2 * n), lag)) / (n - abs(step) * lag)
    windowed = correlations * (1 - lag / count) / correlations[:, :1].real
    return angular.root_shape(np.maximum(np.fft.hfft(windowed, _OVERSAMPLING * count), 0))


def shifts(matched: np.ndarray) -> np.ndarray:
    """Each user's best shift in `matches`, in units of the delay that the band resolves."""
    count = matched.shape[1]
    return ((matched.argmax(axis=1) + count // 2) % count - count // 2) / _OVERSAMPLING
