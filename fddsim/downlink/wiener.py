"""Prediction with a filter for each angle and delay, which also removes noise. Not in the paper."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

from fddsim.arrays.geometry import AntennaArray
from fddsim.downlink.prediction import lag_products, window_sums
from fddsim.kernels.packets import LANES, packets
from fddsim.kernels.wiener import predict

_WINDOW = 7  # rounds; the default history of 16 then gives each covariance ten windows


class Noted(NamedTuple):
    """What is kept of one round's measurements."""

    coefficients: np.ndarray  # packets [K, antennas, groups]
    products: np.ndarray  # their `lag_products`


def wiener_prediction(history: Sequence[np.ndarray], ahead: float, array: AntennaArray | None = None) -> np.ndarray:
    """Measurements [subbands, K, antennas, T] with noise of variance 1, as expected `ahead` rounds after the last.

    They are taken to the DFT across the subbands, and with an `array` whose antennas they are, across its columns and
    rows. Each coefficient has a linear predictor of its own. It is fitted to (1 − a)·C + a·(p·U + I), where C is the
    coefficient's covariance over seven rounds, p its power above the noise, U that of all the user's coefficients at
    unit power, and a = 0.3 + 0.7/(1 + p). With one round, or nothing `ahead`, only the noise is removed.
    """
    notes = [noted(history[: n + 1], array) for n in range(len(history))]
    return predicted(notes, ahead, history[-1].shape, array)


def noted(history: Sequence[np.ndarray], array: AntennaArray | None) -> Noted:
    """Of the last round."""
    N, K, antennas, T = history[-1].shape
    flat = np.zeros((K, antennas, LANES * math.ceil(N * T / LANES)), complex)
    flat[..., : N * T] = _transformed(fft.fftn, history[-1].transpose(1, 2, 0, 3), array).reshape(K, antennas, -1)
    parts = flat.view(float).reshape(K, antennas, -1, LANES, 2).swapaxes(-1, -2)
    return Noted(np.ascontiguousarray(parts), lag_products(history, _WINDOW - 1))


def predicted(notes: Sequence[Noted], ahead: float, shape: tuple[int, ...], array: AntennaArray | None) -> np.ndarray:
    (N, K, antennas, T), width = shape, min(_WINDOW, len(notes))
    samples = 2 * (len(notes) - width + 1) * N * antennas * T
    pooled = _without_noise(window_sums([each.products for each in notes], width - 1) / samples)
    history, found = np.stack([each.coefficients for each in notes]), np.empty_like(notes[-1].coefficients)
    room = (packets(count, np.float64) for count in (len(notes) + 1, width**2, width))
    predict(history, pooled, float(ahead), *room, found)
    flat = np.ascontiguousarray(found.swapaxes(-1, -2)).view(complex).reshape(K, antennas, -1)[..., : N * T]
    y = _transformed(fft.ifftn, flat.reshape(K, antennas, N, T), array)
    return np.ascontiguousarray(y.transpose(2, 0, 1, 3))


def _without_noise(covariances: np.ndarray) -> np.ndarray:
    """At unit power. An eigenvalue below the noise becomes 0, or a strong coefficient's multiple would be negative."""
    values, vectors = np.linalg.eigh(covariances)
    values = np.maximum(values - 1, 1e-30)
    return (vectors * (values / values.mean(axis=1, keepdims=True))[:, None]) @ vectors.conj().swapaxes(1, 2)


def _transformed(transform: Callable[..., np.ndarray], y: np.ndarray, array: AntennaArray | None) -> np.ndarray:
    """Of [K, antennas, subbands, T]."""
    if array is None:
        return transform(y, axes=[2], norm="ortho")
    return transform(y.reshape(*y.shape[:3], *array.shape), axes=[2, 4, 5], norm="ortho").reshape(y.shape)
