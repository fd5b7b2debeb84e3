"""Covariances over polarisations, subbands and positions together, and their strongest eigenvectors."""

from dataclasses import dataclass, field

import numpy as np
from scipy import fft
from scipy.linalg import eigh, qr

_SPARE = 12  # vectors beyond those wanted, and products with the covariance, in the subspace iteration
_PRODUCTS = 2


@dataclass(frozen=True, eq=False)
class AngleDelay:
    """K downlink covariances. Each is Σ_p share_p·(mode_p·mode_pᴴ) ⊗ T_p, over the modes of the polarisations.

    T_p is Toeplitz along subbands, columns and rows. One T may serve all modes.
    """

    modes: np.ndarray  # [K, polarisations, modes], unitary
    shares: np.ndarray  # [K, modes]
    lags: np.ndarray  # [K, modes or 1, 2·subbands − 1, 2·columns − 1, 2·rows − 1], from the most negative up
    _found: dict = field(default_factory=dict, repr=False)

    def of_users(self, users: np.ndarray) -> "AngleDelay":
        return AngleDelay(self.modes[users], self.shares[users], self.lags[users])

    def eigenvectors(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """Up to `count` of each user's largest eigenvalues [K, P], and their eigenvectors [K, P, subbands, M]."""
        if count not in self._found:
            self._found[count] = tuple(
                map(np.stack, zip(*(self._of_user(k, count) for k in range(len(self.lags))), strict=True))
            )
        return self._found[count]

    def beams(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """The same for `count` ports on each polarisation alone, the same ports on all, the first's first."""
        if ("beams", count) not in self._found:
            pols = self.modes.shape[1]
            pooled = (self.shares[:, :, None, None, None] * self.lags).sum(axis=1) / pols
            values, vectors = map(np.stack, zip(*(_strongest(lags, count) for lags in pooled), strict=True))
            ports = np.einsum("pq,kcns->kpcnqs", np.eye(pols), vectors)
            self._found["beams", count] = (
                np.tile(values, pols),
                ports.reshape(len(ports), pols * count, vectors.shape[2], -1),
            )
        return self._found["beams", count]

    def _of_user(self, user: int, count: int) -> tuple[np.ndarray, np.ndarray]:
        values, vectors = map(np.stack, zip(*(_strongest(lags, count) for lags in self.lags[user]), strict=True))
        values = self.shares[user, :, None] * values
        mode, number = np.unravel_index(np.argsort(-values, axis=None, kind="stable")[:count], values.shape)
        ports = np.einsum("pc,cns->cnps", self.modes[user][:, mode], vectors[mode % len(vectors), number])
        return values[mode, number], ports.reshape(*ports.shape[:2], -1)


def _strongest(lags: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Of one multilevel Toeplitz matrix, eigenvalues [count] and eigenvectors [count, subbands, positions].

    Subspace iteration finds them, with products by FFT. Converged or not, the vectors are orthonormal, and the
    channel's coefficients on them are uncorrelated, with those variances.
    """
    shape = tuple((size + 1) // 2 for size in lags.shape)
    size, padded = int(np.prod(shape)), [fft.next_fast_len(length) for length in lags.shape]
    scale = np.abs(lags).max() or 1
    kernel = fft.fftn(lags / scale, padded).astype(np.complex64)
    valid = (slice(None), *(slice(length - 1, 2 * length - 1) for length in shape))

    def times(rows: np.ndarray) -> np.ndarray:
        spectrum = fft.fftn(rows.reshape(-1, *shape), padded, axes=(1, 2, 3)) * kernel
        return fft.ifftn(spectrum, axes=(1, 2, 3), overwrite_x=True)[valid].reshape(-1, size)

    start = np.random.default_rng(0).standard_normal((min(size, count + _SPARE), size, 2), np.float32)
    rows = start.view(np.complex64)[..., 0]
    for _ in range(_PRODUCTS):
        rows = qr(times(rows).T, mode="economic", check_finite=False)[0].T
    values, mixtures = eigh((rows.conj() @ times(rows).T).astype(complex), check_finite=False)
    vectors = mixtures[:, ::-1][:, :count].T @ rows
    vectors *= np.exp(-1j * np.angle(vectors @ start[0, :, 0]))[:, None]  # or else rounding would choose their phases
    return scale * np.maximum(values[::-1][:count], 0), vectors.reshape(len(vectors), shape[0], -1)
