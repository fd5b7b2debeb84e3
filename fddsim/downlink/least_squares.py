"""Least squares on each user's support: ĥ = F_S·(ΦF_S)⁺·y."""

from itertools import chain
from typing import Any

import numpy as np
from scipy.linalg import lapack

from fddsim.kernels.hermitian import cholesky_if_safe, upper_gram

ByUser = dict[int, tuple[np.ndarray, np.ndarray]]  # a user's beams, and a matrix for them


def factorised(pilots: Any, support: np.ndarray) -> tuple[ByUser, ByUser]:
    """For supports [K, M], the Cholesky factors of the well-posed users, and the others' pseudo-inverses."""
    factors, inverses, sizes = {}, {}, support.sum(axis=1)
    tall, wide = np.flatnonzero((sizes > 0) & (sizes <= pilots.count)), np.flatnonzero(sizes > pilots.count)
    wide_bins = map(np.flatnonzero, support[wide])
    wide_grams = ((bins, upper_gram(pilots.beams[bins].conj().T)) for bins in wide_bins)
    tall_grams = pilots.grams_on(support[tall]) if len(tall) else ()
    for user, (bins, gram) in zip([*tall.tolist(), *wide.tolist()], chain(tall_grams, wide_grams), strict=True):
        factor = cholesky_if_safe(gram)
        if factor is None:
            inverses[user] = bins, np.linalg.pinv(pilots.beams[bins].T, rtol=1e-12)
        else:
            factors[user] = bins, factor
    return factors, inverses


class LeastSquares:
    """Some `Pilots` with their `factorised` problems. Beyond T columns the answer has least norm."""

    def __init__(self, pilots: Any, factors: ByUser, inverses: ByUser) -> None:
        self._pilots, self._factors, self._inverses, self.fallbacks = pilots, factors, inverses, len(inverses)

    def solve(self, y: np.ndarray) -> np.ndarray:
        """Channels [..., K, M] from measurements [..., K, T] taken at unit pilot power."""
        if y.ndim > 2:
            return np.stack([self.solve(each) for each in y])
        matched = self._pilots.matched(y)
        coefficients = np.zeros_like(matched)
        for user, (bins, factor) in self._factors.items():
            if len(bins) <= y.shape[1]:
                coefficients[user][bins] = lapack.zpotrs(factor, matched[user][bins])[0]
            else:
                coefficients[user][bins] = self._pilots.beams[bins].conj() @ lapack.zpotrs(factor, y[user])[0]
        for user, (bins, inverse) in self._inverses.items():
            coefficients[user][bins] = inverse @ y[user]
        return self._pilots.array.from_beams(coefficients)
