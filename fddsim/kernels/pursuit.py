"""The steps of joint orthogonal matching pursuit.

No residual is formed. Each chosen column is orthogonalised within the Gram matrix, which extends a Cholesky
factor and updates every correlation; the common columns are orthogonalised once for all users.
"""

import math

import numpy as np

from fddsim.kernels.compiled import inner, kernel


@kernel("J-OMP")
def pursue(
    gram: np.ndarray,
    C: np.ndarray,  # [K, 2, M] each column's correlation with each user's residual
    spare: np.ndarray,
    sparsity: np.ndarray,
    common: int,
    level: float,
    dependent: float,
    basis: np.ndarray,  # row n: every column's inner product with the n-th orthonormal vector
    chosen: np.ndarray,
    weights: np.ndarray,
    rows: np.ndarray,
    coefficients: np.ndarray,
) -> None:
    K, most, free, scores = len(C), len(basis), rows[0], rows[1]
    shared = np.int64(0)
    while shared < common and shared < most:
        column = _vote(C, free, sparsity, shared, level, scores, rows[2], rows[3])
        if column < 0 or not _extend(gram, basis, shared, column, dependent):
            break
        chosen[shared], free[column] = column, 0.0
        for k in range(K):
            spare[k] -= _project_out(C[k], basis[shared], column, weights[k], shared)
        shared += 1

    for k in range(K):
        size = shared
        while size < sparsity[k] and size < most and spare[k] > 0:
            _score(C[k], free, scores)
            column = _first_largest(scores)
            if not _extend(gram, basis, size, column, dependent):
                break
            chosen[size], free[column] = column, 0.0
            spare[k] -= _project_out(C[k], basis[size], column, weights[k], size)
            size += 1
        for n in range(size - 1, -1, -1):
            value = weights[k, n]
            for later in range(n + 1, size):
                value -= (
                    complex(basis[n, 0, chosen[later]], -basis[n, 1, chosen[later]]) * coefficients[k, chosen[later]]
                )
            coefficients[k, chosen[n]] = value * (1 / basis[n, 0, chosen[n]])
            free[chosen[n]] = n >= shared


@inner
def _score(c: np.ndarray, free: np.ndarray, scores: np.ndarray) -> None:
    for j in range(len(scores)):
        scores[j] = (c[0, j] * c[0, j] + c[1, j] * c[1, j]) * free[j]


@inner
def _first_largest(values: np.ndarray) -> int:
    best, highest = 0, values[0]
    for j in range(len(values)):
        if values[j] > highest:
            best, highest = j, values[j]
    return best


@inner
def _vote(
    C: np.ndarray,
    free: np.ndarray,
    sparsity: np.ndarray,
    shared: int,
    level: float,
    scores: np.ndarray,
    votes: np.ndarray,
    totals: np.ndarray,
) -> int:
    """The column that most users nominate, ties going to the most total correlation; −1 if there is none."""
    M = len(free)
    for j in range(M):
        votes[j] = totals[j] = 0.0
    for k in range(len(C)):
        _score(C[k], free, scores)
        cut = _cut(scores, sparsity[k] - shared, level) if sparsity[k] > shared else math.inf
        for j in range(M):
            totals[j] += scores[j]
            votes[j] += free[j] if scores[j] >= cut else 0.0
    most = votes[_first_largest(votes)]
    for j in range(M):
        scores[j] = totals[j] if votes[j] == most else 0.0
    return _first_largest(scores) if most > 0 else -1


@inner
def _cut(scores: np.ndarray, n: int, low: float) -> float:
    """A level from `low` up that the n largest scores reach and no other, by bisection: counting vectorises."""
    high, middle = 0.0, low
    for j in range(len(scores)):
        high += 2 * scores[j]
    for _ in range(200):
        count = 0
        for j in range(len(scores)):
            count += scores[j] >= middle
        if count == n or (count < n and middle == low):
            return middle
        low, high = (middle, high) if count > n else (low, middle)
        middle = math.sqrt(low * high) if low > 0 else high / 2
    return low


@inner
def _extend(gram: np.ndarray, basis: np.ndarray, size: int, column: int, dependent: float) -> bool:
    """Orthogonalise `column` against the first `size` vectors, into basis[size]. False if it depends on them."""
    real, imag = basis[size, 0], basis[size, 1]
    for j in range(len(gram)):
        real[j], imag[j] = gram[column, j].real, -gram[column, j].imag
    for n in range(0, size, 2):  # two at a time, which halves the stores
        other = n + 1 if n + 1 < size else n
        x, y, u, v = basis[n, 0], basis[n, 1], basis[other, 0], basis[other, 1]
        a, b, c, d = x[column], y[column], u[column], v[column]
        if other == n:
            c, d = c - a, d - b
        for j in range(len(gram)):
            real[j], imag[j] = (
                real[j] - x[j] * a - y[j] * b - u[j] * c - v[j] * d,
                imag[j] - y[j] * a + x[j] * b - v[j] * c + u[j] * d,
            )
    if real[column] <= dependent * gram[column, column].real or real[column] < 1e-20:
        return False
    scale = 1 / math.sqrt(real[column])
    for j in range(len(gram)):
        real[j], imag[j] = real[j] * scale, imag[j] * scale
    return True


@inner
def _project_out(c: np.ndarray, vector: np.ndarray, column: int, weights: np.ndarray, n: int) -> float:
    """Remove the n-th orthonormal vector from correlations c. Stores its weight, and returns that weight's energy."""
    a, b = c[0, column] / vector[0, column], c[1, column] / vector[0, column]
    for j in range(c.shape[1]):
        c[0, j] -= vector[0, j] * a - vector[1, j] * b
        c[1, j] -= vector[0, j] * b + vector[1, j] * a
    weights[n] = complex(a, b)
    return a * a + b * b
