"""Prediction with a filter for each angle and delay, which also removes noise. Not in the paper."""

import math
from collections.abc import Sequence
from functools import cache, reduce
from typing import NamedTuple

import numpy as np
from scipy import fft

from fddsim.arrays.geometry import AntennaArray
from fddsim.downlink.prediction import lag_products, window_sums
from fddsim.kernels.packets import LANES, packets
from fddsim.kernels.wiener import predict

_WINDOW = 7  # rounds; the default history of 16 then gives each covariance ten windows
_LONGEST_DENSE = 64  # up to here, a product with the DFT's matrix is quicker than so many short transforms


class Noted(NamedTuple):
    """What is kept of one round's measurements."""

    coefficients: np.ndarray  # packets [subbands, K, antennas, groups]
    products: np.ndarray  # their `lag_products`


def wiener_prediction(history: Sequence[np.ndarray], ahead: float, array: AntennaArray | None = None) -> np.ndarray:
    """Measurements [subbands, K, antennas, T] with noise of variance 1, as expected `ahead` rounds after the last.

    They are taken to the DFT across the subbands, and with an `array` whose antennas they are, across its columns and
    rows. Each coefficient has a linear predictor of its own, which is fitted to this covariance:

        (1 − a)·C + a·(p·U + I),    a = 0.3 + 0.7/(1 + p)

    C is the coefficient's covariance over seven rounds, p its power above the noise, and U that of all the user's
    coefficients at unit power. With one round, or nothing `ahead`, only the noise is removed.
    """
    notes = [noted(history[: n + 1], array) for n in range(len(history))]
    return predicted(notes, ahead, history[-1].shape, array)


def noted(history: Sequence[np.ndarray], array: AntennaArray | None) -> Noted:
    """Of the last round."""
    *rows, T = history[-1].shape
    y = _transformed(history[-1], array, inverse=False)
    if T % LANES:
        y = np.concatenate([y, np.zeros((*rows, -T % LANES))], axis=-1)
    parts = y.view(float).reshape(*rows, -1, LANES, 2).swapaxes(-1, -2)
    return Noted(np.ascontiguousarray(parts), lag_products(history, _WINDOW - 1))


def predicted(notes: Sequence[Noted], ahead: float, shape: tuple[int, ...], array: AntennaArray | None) -> np.ndarray:
    (N, K, antennas, T), width = shape, min(_WINDOW, len(notes))
    samples = 2 * (len(notes) - width + 1) * N * antennas * T
    pooled = _without_noise(window_sums([each.products for each in notes], width - 1) / samples)
    history = np.stack([each.coefficients for each in notes])
    found = np.empty_like(history[0])
    room = (packets(count, np.float64) for count in (len(notes) * antennas, len(notes) + 1, width**2, width))
    predict(history, pooled, float(ahead), *room, found)
    y = np.ascontiguousarray(found.swapaxes(-1, -2)).view(complex).reshape(N, K, antennas, -1)
    return _transformed(y[..., :T], array, inverse=True)


def _without_noise(covariances: np.ndarray) -> np.ndarray:
    """At unit power. An eigenvalue below the noise becomes 0, or a strong coefficient's multiple would be negative."""
    values, vectors = np.linalg.eigh(covariances)
    values = np.maximum(values - 1, 1e-30)
    return (vectors * (values / values.mean(axis=1, keepdims=True))[:, None]) @ vectors.conj().swapaxes(1, 2)


def _transformed(y: np.ndarray, array: AntennaArray | None, inverse: bool) -> np.ndarray:
    """The unitary DFT of [subbands, K, antennas, T]."""
    N, (_, *panel) = len(y), array.shape if array else (1, 1, 1)
    if max(N, math.prod(panel)) > _LONGEST_DENSE:
        transform = fft.ifftn if inverse else fft.fftn
        return transform(y.reshape(N, -1, *panel), axes=[0, 2, 3], norm="ortho").reshape(y.shape)
    found = _dft(inverse, N) @ y.reshape(N, -1) if N > 1 else np.ascontiguousarray(y, complex)
    if array:
        found = found.reshape(-1, array.positions) @ _dft(inverse, *panel)
    return found.reshape(y.shape)


@cache
def _dft(inverse: bool, *sizes: int) -> np.ndarray:
    matrix = reduce(np.kron, (fft.fft(np.eye(size), norm="ortho") for size in sizes))
    return matrix.conj() if inverse else matrix
