"""Covariances over polarisations, subbands and positions together, and their strongest eigenvectors."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.linalg import qr

_SPARE = 12  # vectors beyond those wanted, and products with the covariance, in the subspace iteration
_PRODUCTS = 2
_USUAL = 32  # eigenvectors
_LARGEST_DENSE = 600  # rows of a matrix whose products are quicker than its padded FFTs
_MOST_POSITIONS = 256  # and of the matrices that are left after an FFT across the band alone

Product = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class AngleDelay:
    """K downlink covariances over polarisations, subbands and positions together.

        R_k = Σ_p shares[k, p]·(mode_p·mode_pᴴ) ⊗ T_p

    The sum is over the modes of the polarisations. T_p is Toeplitz along subbands, columns and rows, and `lags` holds
    its entries. One T may serve all modes. `eigenvectors` gives the strongest directions.
    """

    modes: np.ndarray  # [K, polarisations, modes], unitary
    shares: np.ndarray  # [K, modes] each mode's power
    lags: np.ndarray  # [K, modes or 1, 2·subbands − 1, 2·columns − 1, 2·rows − 1], from the most negative up
    _found: dict = field(default_factory=dict, repr=False)  # of the lags alone

    def of_users(self, users: np.ndarray) -> "AngleDelay":
        return AngleDelay(self.modes[users], self.shares[users], self.lags[users])

    @property
    def total(self) -> np.ndarray:
        """[K], the traces: each user's expected power, summed over the band."""
        sizes = [(length + 1) // 2 for length in self.lags.shape[2:]]
        return math.prod(sizes) * np.sum(self.shares * self.lags[:, :, *(size - 1 for size in sizes)].real, axis=1)

    def overlaps(self) -> np.ndarray:
        """[K, K], from 0 to 1: the cosines between the users' covariances, with the polarisations pooled."""
        pairs = [np.bartlett(length + 2)[1:-1] for length in self.lags.shape[2:]]  # how often each lag occurs
        pooled = np.sum(self.shares[:, :, None, None, None] * self.lags, axis=1) * np.sqrt(math.prod(np.ix_(*pairs)))
        rows = pooled.reshape(len(pooled), -1)
        products = (rows @ rows.conj().T).real
        return products / np.sqrt(np.outer(products.diagonal(), products.diagonal()))

    def eigenvectors(self, count: int, dtype: type = complex) -> tuple[np.ndarray, np.ndarray]:
        """Up to `count` of each user's largest eigenvalues [K, P], and their eigenvectors [K, P, subbands, M]."""
        (K, distinct), users = self.lags.shape[:2], np.arange(len(self.lags))[:, None]
        are_alike = distinct == 1 and (self.shares == self.shares[:, :1]).all()  # so each mode has its part of them
        values, vectors = self._strongest(math.ceil(count / self.shares.shape[1]) if are_alike else count)
        values = self.shares[..., None] * values.reshape(K, distinct, -1)
        best = np.argsort(-values.reshape(K, -1), kind="stable")[:, :count]
        mode, number = np.divmod(best, values.shape[2])
        chosen = vectors.astype(dtype, copy=False)[users * distinct + mode % distinct, number]
        ports = self.modes.astype(dtype)[users, :, mode][:, :, None, :, None] * chosen[:, :, :, None]
        return values[users, mode, number], ports.reshape(*ports.shape[:3], -1)

    def beams(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The same for `count` ports on each polarisation alone, the same ports on all, the first's first."""
        K, pols = self.modes.shape[:2]
        if self.lags.shape[1] > 1:
            pooled = (self.shares[:, :, None, None, None] * self.lags).sum(axis=1, keepdims=True)
            return AngleDelay(self.modes, np.full((K, pols), 1 / pols), pooled).beams(count)
        values, vectors = self._strongest(count)
        ports = np.zeros((K, pols, *vectors.shape[1:3], pols, vectors.shape[3]), complex)
        for pol in range(pols):
            ports[:, pol, :, :, pol] = vectors
        values = np.tile(values * self.shares.mean(axis=1, keepdims=True), pols)
        return values, ports.reshape(K, -1, vectors.shape[2], pols * vectors.shape[3])

    def _strongest(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Of each T, eigenvalues [K·modes, count] and eigenvectors [K·modes, count, subbands, positions].

        Converged or not, the vectors are orthonormal, and the channel's coefficients on them are uncorrelated, with
        those variances. The first vectors of a subspace iteration do not depend on the later ones, so all counts up to
        the usual one share it.
        """
        lags, size = self.lags.reshape(-1, *self.lags.shape[2:]), max(count, _USUAL) + _SPARE
        if size not in self._found:
            self._found[size] = [_subspace(each, size) for each in lags]
        if (size, count) not in self._found:
            values, vectors = zip(*(_within(rows, part, count) for rows, part in self._found[size]), strict=True)
            shape = len(lags), len(values[0]), (lags.shape[1] + 1) // 2, -1
            self._found[size, count] = np.stack(values), np.stack(vectors).reshape(shape)
        return self._found[size, count]


def slant_modes(K: int, polarizations: int) -> np.ndarray:
    """The vertical and the horizontal mode of slanted antennas, or the one mode of vertical ones, for K users."""
    modes = np.array([[1.0, 1.0], [1.0, -1.0]])[:polarizations, :polarizations] / np.sqrt(polarizations)
    return np.broadcast_to(modes, (K, *modes.shape))


def _subspace(lags: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Of one multilevel Toeplitz matrix, orthonormal rows near its strongest eigenvectors, and the matrix on those."""
    scale = np.abs(lags).max() or 1
    size = math.prod((length + 1) // 2 for length in lags.shape)
    positions = size // ((len(lags) + 1) // 2)
    times = (_dense if size <= _LARGEST_DENSE else _by_band if positions <= _MOST_POSITIONS else _by_fft)(lags / scale)
    rows = _start(min(size, count), size)
    for _ in range(_PRODUCTS):
        rows = qr(times(rows).T, overwrite_a=True, mode="economic", check_finite=False)[0].T
    return rows, scale * (rows.conj() @ times(rows).T).astype(complex)


def _within(rows: np.ndarray, projected: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    rows, projected = rows[: count + _SPARE], projected[: count + _SPARE, : count + _SPARE]
    values, mixtures = np.linalg.eigh(projected)
    vectors = mixtures[:, ::-1][:, :count].T @ rows
    reference = _start(1, rows.shape[1])[0]  # or else rounding would choose their phases
    return np.maximum(values[::-1][:count], 0), vectors * np.exp(-1j * np.angle(vectors @ reference.real))[:, None]


@lru_cache(maxsize=4)
def _start(count: int, size: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((count, size, 2), np.float32).view(np.complex64)[..., 0]


def _dense(lags: np.ndarray) -> Product:
    """Products with the matrix of those lags."""
    transposed = lags.astype(np.complex64).take(_places(lags.shape))
    return lambda rows: rows @ transposed


def _places(shape: tuple[int, ...]) -> np.ndarray:
    """Of each entry of the transposed matrix, among its flattened lags."""
    size, corner = math.prod(shape), tuple(slice((length + 1) // 2) for length in shape)
    places = np.arange(size).reshape(shape)[corner].ravel()
    return places + size // 2 - places[:, None]


def _by_band(lags: np.ndarray) -> Product:
    """The same, with a matrix of the positions for each bin of a DFT across the band."""
    subbands, padded = (len(lags) + 1) // 2, fft.next_fast_len(len(lags))
    kernel = fft.fft(lags.reshape(len(lags), -1), padded, axis=0).astype(np.complex64)
    blocks = kernel.take(_places(lags.shape[1:]), axis=1)

    def times(rows: np.ndarray) -> np.ndarray:
        spectrum = fft.fft(rows.reshape(len(rows), subbands, -1).swapaxes(0, 1), padded, axis=0) @ blocks
        valid = fft.ifft(spectrum, axis=0, overwrite_x=True)[subbands - 1 : 2 * subbands - 1]
        return valid.swapaxes(0, 1).reshape(rows.shape)

    return times


def _by_fft(lags: np.ndarray) -> Product:
    """The same, without the matrix."""
    shape, padded = [(length + 1) // 2 for length in lags.shape], [fft.next_fast_len(length) for length in lags.shape]
    kernel = fft.fftn(lags, padded).astype(np.complex64)
    valid = (slice(None), *(slice(length - 1, 2 * length - 1) for length in shape))

    def times(rows: np.ndarray) -> np.ndarray:
        spectrum = fft.fftn(rows.reshape(-1, *shape), padded, axes=(1, 2, 3)) * kernel
        return fft.ifftn(spectrum, axes=(1, 2, 3), overwrite_x=True)[valid].reshape(rows.shape)

    return times
