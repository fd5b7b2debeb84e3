"""Least squares on each user's support: ĥ = F_S·(ΦF_S)⁺·y."""

import numpy as np
from scipy.linalg import lapack

from fddsim.geometry import AntennaArray

_MIN_RCOND = 1e-10  # of a Gram matrix; below it the normal equations would keep under six digits


def cholesky_if_safe(gram: np.ndarray) -> np.ndarray | None:
    """The Cholesky factor for `lapack.zpotrs`, or None where `gram` is singular or nearly so."""
    factor, failed = lapack.zpotrf(gram)
    if failed or lapack.zpocon(factor, np.abs(gram).sum(axis=0).max())[0] < _MIN_RCOND:
        return None
    return factor


class LeastSquares:
    """The factorised problems for supports [K, M]. Beyond T columns the answer is the one of least norm."""

    def __init__(self, beams: np.ndarray, support: np.ndarray, array: AntennaArray) -> None:
        """`beams` is (ΦF)ᵀ, [M, T]."""
        self._beams, self._array = beams, array
        self._factors: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        self._inverses: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        for user in np.flatnonzero(support.any(axis=1)).tolist():
            bins = np.flatnonzero(support[user])
            A = self._beams[bins].T
            factor = cholesky_if_safe(A.conj().T @ A if len(bins) <= len(A) else A @ A.conj().T)
            if factor is None:
                self._inverses[user] = bins, np.linalg.pinv(A, rtol=1e-12)
            else:
                self._factors[user] = bins, factor
        self.fallbacks = len(self._inverses)

    def solve(self, y: np.ndarray) -> np.ndarray:
        """Channels [..., K, M] from measurements [..., K, T] taken at unit pilot power."""
        if y.ndim > 2:
            return np.stack([self.solve(each) for each in y])
        matched = (y.conj() @ self._beams.T).conj()
        coefficients = np.zeros_like(matched)
        for user, (bins, factor) in self._factors.items():
            if len(bins) <= y.shape[1]:
                coefficients[user, bins] = lapack.zpotrs(factor, matched[user, bins])[0]
            else:
                coefficients[user, bins] = self._beams[bins].conj() @ lapack.zpotrs(factor, y[user])[0]
        for user, (bins, inverse) in self._inverses.items():
            coefficients[user, bins] = inverse @ y[user]
        return self._array.from_beams(coefficients)
