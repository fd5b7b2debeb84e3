"""Joint orthogonal matching pursuit (a reconstruction of Rao and Lau's J-OMP), and plain OMP as its special case.

No residual is formed. Each chosen column is orthogonalised within the Gram matrix, which extends a Cholesky
factor and updates every correlation; the common columns are orthogonalised once for all users.
"""

import numpy as np

from fddsim.compiled import kernel
from fddsim.downlink.pilots import Pilots

_DEPENDENT = 1e-10  # a column with less squared norm than this outside the chosen ones adds nothing


def joint_omp(
    pilots: Pilots,
    y: np.ndarray,
    noise: np.ndarray,
    sparsity: np.ndarray,
    common: int,
    eta1: float,
    eta2: float,
) -> np.ndarray:
    """Channels [K, M] from y [K, T] at unit pilot power, with noise variances [K].

    Users vote for `common` shared columns, then each goes on alone, to sparsity[k] columns or to a residual of
    `eta2` times the noise energy. `eta1` is the least squared correlation that earns a vote.
    """
    T, M = pilots.matrix.shape
    correlations = (y.conj() @ pilots.beams.T).conj()
    spare_energy = np.sum(np.abs(y) ** 2, axis=1) - eta2 * T * noise
    vote_level = eta1 * (T / M) ** 2  # the rule is stated for ΦF and y scaled by √(M/T)
    limits = sparsity.astype(np.int64)
    coefficients = _pursue(pilots.gram, correlations, spare_energy, limits, common, min(T, M), vote_level)
    return pilots.array.from_beams(coefficients)


@kernel
def _pursue(
    gram: np.ndarray,
    C: np.ndarray,
    spare: np.ndarray,
    sparsity: np.ndarray,
    common: int,
    most: int,
    level: float,
) -> np.ndarray:
    K, M = C.shape
    basis = np.empty((most, 2, M))  # row n: every column's inner product with the n-th orthonormal vector
    chosen, weights = np.empty(most, np.int64), np.empty((K, most), np.complex128)
    free = np.ones(M)
    shared = 0
    while shared < min(common, most):
        column = _vote(C, free, sparsity - shared, level)
        if column < 0 or not _extend(gram, basis, shared, column):
            break
        chosen[shared], free[column] = column, 0.0
        for k in range(K):
            weights[k, shared] = _project_out(C[k], basis[shared], column)
            spare[k] -= abs(weights[k, shared]) ** 2
        shared += 1

    coefficients = np.zeros((K, M), np.complex128)
    for k in range(K):
        size, unused = shared, free.copy()
        while size < min(sparsity[k], most) and spare[k] > 0:
            column = np.argmax(_scores(C[k], unused))
            if not _extend(gram, basis, size, column):
                break
            chosen[size], unused[column] = column, 0.0
            weights[k, size] = _project_out(C[k], basis[size], column)
            spare[k] -= abs(weights[k, size]) ** 2
            size += 1
        for n in range(size - 1, -1, -1):
            value = weights[k, n]
            for later in chosen[n + 1 : size]:
                value -= complex(basis[n, 0, later], -basis[n, 1, later]) * coefficients[k, later]
            coefficients[k, chosen[n]] = value / basis[n, 0, chosen[n]]
    return coefficients


@kernel
def _scores(c: np.ndarray, free: np.ndarray) -> np.ndarray:
    scores = np.empty(len(c))
    for j in range(len(c)):
        scores[j] = (c[j].real ** 2 + c[j].imag ** 2) * free[j]
    return scores


@kernel
def _vote(C: np.ndarray, free: np.ndarray, quota: np.ndarray, level: float) -> int:
    """The column that most users nominate, ties going to the most total correlation; −1 if there is none."""
    K, M = C.shape
    votes, totals = np.zeros(M), np.zeros(M)
    for k in range(K):
        scores = _scores(C[k], free)
        totals += scores
        if quota[k] > 0:
            cut = max(level, _nth_largest(scores, min(quota[k], M)))
            for j in range(M):
                votes[j] += free[j] * (scores[j] >= cut)
    return int(np.argmax(totals * (votes == votes.max()))) if votes.max() > 0 else -1


@kernel
def _nth_largest(scores: np.ndarray, n: int) -> float:
    """A level that the n largest scores reach and no other, by bisection: counting vectorises, sorting does not."""
    low, high = 0.0, 2 * np.sum(scores)
    for _ in range(200):
        middle, count = (low + high) / 2, 0
        for j in range(len(scores)):
            count += scores[j] >= middle
        if count == n:
            return middle
        low, high = (middle, high) if count > n else (low, middle)
    return low


@kernel
def _extend(gram: np.ndarray, basis: np.ndarray, size: int, column: int) -> bool:
    """Orthogonalise `column` against the first `size` vectors, into basis[size]. False if it depends on them."""
    M = len(gram)
    real, imag = gram[column].real.copy(), -gram[column].imag
    for n in range(size):
        x, y = basis[n, 0], basis[n, 1]
        a, b = x[column], y[column]
        for j in range(M):
            real[j] -= x[j] * a + y[j] * b
            imag[j] -= y[j] * a - x[j] * b
    if real[column] <= _DEPENDENT * gram[column, column].real or real[column] < 1e-20:
        return False
    scale = 1 / np.sqrt(real[column])
    for j in range(M):
        basis[size, 0, j], basis[size, 1, j] = real[j] * scale, imag[j] * scale
    return True


@kernel
def _project_out(c: np.ndarray, vector: np.ndarray, column: int) -> complex:
    """Remove the newest orthonormal vector from correlations c, and return the residual's weight on it."""
    weight = c[column] / vector[0, column]
    for j in range(len(c)):
        c[j] -= complex(vector[0, j], vector[1, j]) * weight
    return weight
