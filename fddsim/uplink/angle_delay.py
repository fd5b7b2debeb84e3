"""The downlink's angle-delay covariance, estimated from the uplink pilots. Not in the paper."""

import math
from typing import Any

import numpy as np
from scipy import fft

from fddsim.arrays.angle_delay import AngleDelay
from fddsim.arrays.geometry import AntennaArray
from fddsim.kernels.packets import LANES
from fddsim.uplink.likelihood import MIRRORED_FROM, likelier

_OVERSAMPLING = 4
_SHARPNESS = 3  # the start is this power of the periodogram, whose sidelobes and noise the steps are slow to remove
_CAUTION = 3  # the steps take the noise as this much stronger than it is, or else they fit it
_LARGEST = 512  # rows of a covariance that is inverted; a wider band is cut into blocks that count as snapshots


def estimate_angle_delay(
    Y: np.ndarray, antennas: np.ndarray, noise: float, array: AntennaArray, subbands: int, iterations: int = 4
) -> AngleDelay:
    """The downlink's `AngleDelay`, from sketches Y [K, positions, L·subbands·polarizations] with that noise variance.

    `antennas` are the sampled positions. The polarisations are whitened by their own covariance. The power g on a grid
    of delay τ × u × v is then refined by the likelihood steps of `estimate_spectrum`. Its two angles, but not its
    delay, move to the downlink carrier. For lags of n subbands, c columns and r rows, with τ in turns per subband:

        T[n, c, r] = Σ g(τ, u, v)·exp(j2π·(n·τ + carrier_ratio·(c·u + r·v)))
    """
    modes, shares, power = power_on_grid(Y, antennas, noise, array, subbands, iterations)
    return AngleDelay(modes, shares, downlink_lags(power, array, subbands))


def power_on_grid(
    Y: np.ndarray, antennas: np.ndarray, noise: float, array: AntennaArray, subbands: int, iterations: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The polarisations' modes and shares, and each user's shares of power [K, *grid_shape] at the uplink carrier."""
    K, m, _ = Y.shape
    if m >= MIRRORED_FROM:  # in order, so that a mirror image shows
        Y, antennas = Y[:, np.argsort(antennas)], np.sort(antennas)
    pols, shape = array.polarizations, (subbands, array.columns, array.rows)
    heard = Y.reshape(K, m, -1, subbands, pols)
    strengths, modes = np.linalg.eigh(np.einsum("kmlnp,kmlnq->kpq", heard, heard.conj()) / (Y[0].size / pols))
    strengths = np.maximum(strengths, 1e-3 * noise)
    signal = np.maximum((strengths - noise).sum(axis=1, keepdims=True), 0.05 * noise)
    shares = np.maximum(strengths - noise, 0.02 * signal)
    whitened = np.einsum("kmlnp,kpq->klqnm", heard, modes.conj() / np.sqrt(strengths)[:, None])

    sounding = _Sounding(antennas, shape)
    whitened, levels = whitened.reshape(K, -1, subbands, m), np.mean(noise / strengths, axis=1)
    batches = (slice(first, first + LANES) for first in range(0, K, LANES))
    return modes, shares, np.concatenate([sounding.power(whitened[own], levels[own], iterations) for own in batches])


def grid_shape(array: AntennaArray, subbands: int) -> tuple[int, ...]:
    """Delays, and the angles along a row and down a column."""
    return tuple(map(_grid_size, (subbands, array.columns, array.rows)))


def downlink_lags(power: np.ndarray, array: AntennaArray, subbands: int) -> np.ndarray:
    """Those of an `AngleDelay`, from the power on the grid."""
    across = _to_lags(array.columns, array.carrier_ratio, array.u_max)
    down = _to_lags(array.rows, array.carrier_ratio, 0, array.v_centre or 0.0)
    found = []
    for first in range(0, len(power), LANES):
        lags = fft.ifft(power[first : first + LANES], axis=1, norm="forward")[:, np.arange(1 - subbands, subbands)]
        for matrix in across, down:  # each takes the first axis of angles, and puts its own last
            lags = np.tensordot(lags, matrix, axes=(2, 1))
        found.append(lags)
    return np.concatenate(found)[:, None]


def _grid_size(elements: int) -> int:
    return _OVERSAMPLING * elements if elements > 1 else 1


def _to_lags(elements: int, ratio: float, largest: float, centre: float = 0.0) -> np.ndarray:
    """From power at the uplink's FFT frequencies to correlations at the downlink's lags, [lags, frequencies].

    A frequency's power is split among its aliases within `largest` of the `centre`. With none, the nearest has it all.
    """
    size, turns = _grid_size(elements), math.ceil(largest)
    aliases = fft.fftfreq(size) + round(centre) + np.arange(-turns - 1, turns + 2)[:, None]
    visible = np.abs(aliases - centre) <= max(0.5, largest) + 1e-9
    phases = np.exp(2j * np.pi * ratio * np.arange(1 - elements, elements)[:, None, None] * aliases)
    return np.sum(phases * visible, axis=1) / visible.sum(axis=0)


class _Sounding:
    """The sampled positions on all subbands, as points of the grid's DFT."""

    def __init__(self, antennas: np.ndarray, shape: tuple[int, int, int]) -> None:
        self._shape, self._grid = shape, tuple(map(_grid_size, shape))
        self._place = np.divmod(antennas, shape[2])
        self._block = min(shape[0], max(1, _LARGEST // len(antennas)))
        self._starts = np.linspace(0, shape[0] - self._block, -(-shape[0] // self._block)).round().astype(int)
        self._lags = np.ravel_multi_index([axis[:, None] - axis for axis in self._place], self._grid[1:], mode="wrap")

    def power(self, y: np.ndarray, noise: np.ndarray, iterations: int) -> np.ndarray:
        """The shares of power on the grid, from vectors y [users, count, subbands, positions] of unit mean power."""
        filled, grid = np.zeros((*y.shape[:2], *self._shape), np.complex64), (1, 2, 3)
        filled[..., *self._place] = y
        # Each periodogram is the DFT of its correlations, which a grid half as fine already gives exactly.
        coarse = fft.fftn(filled, [size // 2 or 1 for size in self._grid], axes=(2, 3, 4))
        correlations = fft.ifftn(np.sum(coarse.real**2 + coarse.imag**2, axis=1), axes=grid)
        lags: Any = np.ix_(*(np.arange(1 - size, size) for size in self._shape))
        padded = np.zeros((len(y), *self._grid), np.complex64)
        padded[:, *lags] = correlations[:, *lags]
        periodogram = np.maximum(fft.fftn(padded, axes=grid).real, 1e-30).astype(float)
        g = (periodogram / periodogram.max(axis=grid, keepdims=True)) ** _SHARPNESS
        g *= np.maximum(1 - noise, 0.02).reshape(-1, 1, 1, 1) / g.sum(axis=grid, keepdims=True)
        blocks = np.concatenate([y[:, :, start : start + self._block] for start in self._starts], axis=1)
        columns = blocks.transpose(0, 2, 3, 1)
        g = likelier(g, columns, blocks.shape[1], np.maximum(_CAUTION * noise, 1e-6), self._lags, iterations)
        return g / np.maximum(g.sum(axis=grid, keepdims=True), 1e-300)
