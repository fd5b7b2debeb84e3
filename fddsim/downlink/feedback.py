"""How measurements y [..., K, T] reach the base station. Each function also returns the variance added, [..., K]."""

from functools import cache

import numpy as np
from numpy.fft import fft, ifft
from scipy.linalg import solve_banded
from scipy.special import ndtr, ndtri


def analog_feedback(y: np.ndarray, snr: np.ndarray | float, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Send each measurement of y [..., K, T] in one use of the uplink, at the linear `snr`.

        received_k = y_k + √variance_k·noise_k
        variance_k = mean_t |y[k, t]|² / snr

    `noise` [K, T] is CN(0, 1). It returns what is received, [..., K, T], and the variance, [..., K].
    """
    variance = np.mean(np.abs(y) ** 2, axis=-1) / snr
    return y + np.sqrt(variance)[..., None] * noise, variance


def quantized_feedback(
    y: np.ndarray, bits: int, mixing: np.random.Generator | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Send y [..., K, T] with `bits` per real dimension. It returns what is received, and the error's variance
    [..., K].

        received = s·Q(y/s)/(1 − D),    variance = mean_t |y[k, t]|²·D/(1 − D)

    Q is the Gaussian Lloyd-Max quantiser, D its distortion, and s the RMS of a user's real and imaginary parts. Q
    shrinks its input by 1 − D. The base station undoes this, which leaves an error uncorrelated with y. That holds if
    all measurements are alike and Gaussian. To make them so, `mixing` draws a unitary mixture, which both ends know.

        >>> received, variance = methods.quantized_feedback(np.array([[1 + 0j, 1j]]), bits=1)
        >>> np.allclose(variance, np.pi / 2 - 1)  # one bit has D = 1 − 2/π
        True
    """
    if mixing is not None:
        # One round would spread a single strong measurement evenly, but with equal magnitudes.
        first, second = np.exp(2j * np.pi * mixing.random((2, y.shape[-1])))
        mixed, variance = quantized_feedback(fft(second * fft(first * y, norm="ortho"), norm="ortho"), bits)
        return ifft(ifft(mixed, norm="ortho") / second, norm="ortho") / first, variance
    levels, distortion = lloyd_max(bits)
    parts = np.ascontiguousarray(y).view(float)
    rms = np.sqrt(np.mean(parts**2, axis=-1, keepdims=True))
    cells = np.searchsorted((levels[1:] + levels[:-1]) / 2, parts / np.where(rms > 0, rms, 1))
    received = levels[cells] * rms / (1 - distortion)
    return received.view(complex), 2 * rms[..., 0] ** 2 * distortion / (1 - distortion)


def with_quantized_scale(
    y: np.ndarray, variance: np.ndarray, power: np.ndarray, bits: int, most: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A result of `quantized_feedback`, for a base station that learns each user's mean `power` [..., K] from `bits`.

    They name one of equal steps in dB, from the noise's power of 1 up to `most` [K]. The middle of that step is taken.
    """
    step = np.log(most) / 2**bits
    power = np.maximum(power, 1e-300)
    index = np.clip(np.floor(np.log(power) / step), 0, 2**bits - 1)
    ratio = np.exp((index + 0.5) * step) / power
    return y * np.sqrt(ratio)[..., None], variance * ratio


@cache
def lloyd_max(bits: int) -> tuple[np.ndarray, float]:
    """The 2^bits levels of least mean squared error for N(0, 1), and that error, by Newton's method."""
    half = 2 ** (bits - 1)
    levels = np.sqrt(3) * ndtri(0.5 + (np.arange(half) + 0.5) / (2 * half))
    for _ in range(20):
        edges = np.concatenate([[0], (levels[1:] + levels[:-1]) / 2, [30]])
        density = np.exp(-(edges**2) / 2) / np.sqrt(2 * np.pi)
        mass = -np.diff(ndtr(-edges))
        centroids = -np.diff(density) / mass
        by_lower = density[:-1] * (centroids - edges[:-1]) / mass / 2
        by_upper = density[1:] * (edges[1:] - centroids) / mass / 2
        by_lower[0] = 0
        bands = [np.roll(-by_upper, 1), 1 - by_lower - by_upper, np.roll(-by_lower, -1)]
        levels = levels + solve_banded((1, 1), np.array(bands), centroids - levels)
    return np.concatenate([-levels[::-1], levels]), float(1 - 2 * np.sum(mass * centroids**2))
