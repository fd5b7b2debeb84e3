"""The downlink's angle-delay covariance, estimated from the uplink pilots. Not in the paper."""

import math

import numpy as np
from scipy import fft
from scipy.linalg import lapack

from fddsim.angle_delay import AngleDelay
from fddsim.geometry import AntennaArray
from fddsim.uplink.spectrum import quadratic_forms

_OVERSAMPLING = 4
_SHARPNESS = 3  # the start is this power of the periodogram, whose sidelobes and noise the steps are slow to remove
_CAUTION = 3  # the steps take the noise as this much stronger than it is, or else they fit it
_LARGEST = 512  # rows of a covariance that is inverted; a wider band is cut into blocks that count as snapshots


def estimate_angle_delay(
    Y: np.ndarray, antennas: np.ndarray, noise: float, array: AntennaArray, subbands: int, iterations: int = 4
) -> AngleDelay:
    """From sketches Y [K, positions, L·subbands·polarizations] at the positions `antennas`, with that noise variance.

    The polarisations are whitened by their own covariance. The power on a grid of delay × column × row is then refined
    by the likelihood steps of `estimate_spectrum`, and its two angles, but not its delay, move to the downlink carrier.
    """
    K, m, _ = Y.shape
    pols, shape = array.polarizations, (subbands, array.columns, array.rows)
    heard = Y.reshape(K, m, -1, subbands, pols)
    strengths, modes = np.linalg.eigh(np.einsum("kmlnp,kmlnq->kpq", heard, heard.conj()) / (Y[0].size / pols))
    strengths = np.maximum(strengths, 1e-3 * noise)
    signal = np.maximum((strengths - noise).sum(axis=1, keepdims=True), 0.05 * noise)
    shares = np.maximum(strengths - noise, 0.02 * signal)
    whitened = np.einsum("kmlnp,kpq->klqnm", heard, modes.conj() / np.sqrt(strengths)[:, None])

    sounding = _Sounding(antennas, shape)
    across = _to_lags(array.columns, array.carrier_ratio, array.u_max)
    to_lags = _to_lags(subbands, 1, 0), across, _to_lags(array.rows, array.carrier_ratio, 0)
    lags = []
    for y, level in zip(whitened.reshape(K, -1, subbands, m), np.mean(noise / strengths, axis=1), strict=True):
        power = sounding.power(y, level, iterations)
        for matrix in to_lags:  # each takes the first axis, and puts its own last
            power = np.tensordot(power, matrix, axes=(0, 1))
        lags.append(power)
    return AngleDelay(modes, shares, np.array(lags)[:, None])


def _grid_size(elements: int) -> int:
    return _OVERSAMPLING * elements if elements > 1 else 1


def _to_lags(elements: int, ratio: float, largest: float) -> np.ndarray:
    """From power at the uplink's FFT frequencies to correlations at the downlink's lags, [lags, frequencies].

    A frequency's power is split among its aliases within ±`largest`. With none, the nearest to 0 has it all.
    """
    size, turns = _grid_size(elements), math.ceil(largest)
    aliases = fft.fftfreq(size) + np.arange(-turns - 1, turns + 2)[:, None]
    visible = np.abs(aliases) <= max(0.5, largest) + 1e-9
    phases = np.exp(2j * np.pi * ratio * np.arange(1 - elements, elements)[:, None, None] * aliases)
    return np.sum(phases * visible, axis=1) / visible.sum(axis=0)


class _Sounding:
    """The sampled positions on all subbands, as points of the grid's DFT."""

    def __init__(self, antennas: np.ndarray, shape: tuple[int, int, int]) -> None:
        self._shape, self._grid = shape, tuple(map(_grid_size, shape))
        self._place = np.divmod(antennas, shape[2])
        self._block = min(shape[0], max(1, _LARGEST // len(antennas)))
        self._starts = np.linspace(0, shape[0] - self._block, -(-shape[0] // self._block)).round().astype(int)
        points = np.repeat(np.arange(self._block), len(antennas)), *(np.tile(axis, self._block) for axis in self._place)
        self._lags = np.ravel_multi_index([axis[:, None] - axis for axis in points], self._grid, mode="wrap")

    def power(self, y: np.ndarray, noise: float, iterations: int) -> np.ndarray:
        """The shares of power on the grid, from vectors y [count, subbands, positions] of unit mean power."""
        filled = np.zeros((len(y), *self._shape), np.complex64)
        filled[:, :, *self._place] = y
        periodogram = sum(np.abs(fft.fftn(each, self._grid)) ** 2 for each in filled).astype(float)
        g = (periodogram / periodogram.max()) ** _SHARPNESS
        g *= max(1 - noise, 0.02) / g.sum()
        blocks = np.concatenate([y[:, start : start + self._block] for start in self._starts])
        columns, loading = blocks.reshape(len(blocks), -1).T, max(_CAUTION * noise, 1e-6) * np.eye(len(self._lags))
        for _ in range(iterations):
            covariance = fft.ifftn(g, norm="forward").ravel()[self._lags] + loading
            factor = lapack.zpotrf(covariance, lower=True, overwrite_a=True)[0]
            whitened = lapack.zpotrs(factor, columns, lower=True)[0]
            half = lapack.zpotri(factor, lower=True)[0]  # the lower triangle of the inverse
            seen = self._forms(whitened @ whitened.conj().T) / len(blocks)
            g *= np.maximum(seen, 0) / (2 * self._forms(half) - half.trace().real)
        return g / g.sum()

    def _forms(self, matrix: np.ndarray) -> np.ndarray:
        return quadratic_forms(matrix, self._lags, self._grid)
