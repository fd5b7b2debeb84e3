"""Hermitian positive definite matrices: Gram matrices, safe factorisations, and many inverses at once."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.linalg import blas, lapack

from fddsim.kernels.compiled import inner, kernel
from fddsim.kernels.packets import (
    LANES,
    imaginary_part,
    load,
    packets,
    real_ratio,
    real_sqrt,
    scaled,
    spread,
    store,
    times_conjugate,
    times_j,
)

_MIN_RCOND = 1e-10  # of a Gram matrix; below it the normal equations would keep under six digits
_SINGLE_RANGE = 1e5  # single precision serves where the signal is no further above the noise
_LARGEST_BATCHED = 256  # rows; eight larger matrices outgrow the cache, and LAPACK is as quick


def precision_for(strongest: float) -> type:
    """For I + A, where no eigenvalue of A is above `strongest`."""
    return np.complex64 if strongest < _SINGLE_RANGE else np.complex128


def adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(-1, -2)


def upper_gram(rows: np.ndarray) -> np.ndarray:
    """The upper triangle of conj(rows)·rowsᵀ, which is all that LAPACK reads, at half a product's cost."""
    if not rows.size:
        return np.zeros((len(rows), len(rows)), complex, order="F")
    return (blas.cherk if rows.dtype == np.complex64 else blas.zherk)(1.0, rows.T, trans=2)


def grams(each: Sequence[np.ndarray], loading: np.ndarray | float) -> np.ndarray:
    """For K matrices of n columns, the lower triangles of rowsᴴ·rows + loading·I, [K, n, n], for `inverses`."""
    herk, n = blas.get_blas_funcs("herk", each[:1]), each[0].shape[1]
    found = np.zeros((len(each), n, n), each[0].dtype)
    for rows, gram in zip(each, found, strict=True):
        herk(1.0, rows.T, c=gram.T, overwrite_c=True)
    found.reshape(len(each), -1)[:, :: n + 1] += np.reshape(loading, (-1, 1))
    return found


def mirrored(upper: np.ndarray) -> np.ndarray:
    """The Hermitian matrix of such a triangle, with zeros below it. It takes its place, in C order."""
    matrix, block = upper.T, 64
    np.conjugate(matrix, out=matrix)
    for start in range(0, len(matrix), block):
        stop = start + block
        square = matrix[start:stop, start:stop]
        square += square.conj().T
        np.einsum("ii->i", square)[:] /= 2
        np.conjugate(matrix[stop:, start:stop].T, out=matrix[start:stop, stop:])
    return matrix


def cholesky_if_safe(gram: np.ndarray) -> np.ndarray | None:
    """From the upper triangle, the Cholesky factor for `lapack.zpotrs`; or None where it is singular or nearly so."""
    factor, failed = lapack.zpotrf(gram, clean=False)
    if failed:
        return None
    # One solve shows a small eigenvalue, and costs far less than the estimate that then settles it.
    probed = blas.ztrsv(factor, _probe(len(gram)), trans=2)
    if blas.dznrm2(probed) ** 2 * blas.dzasum(gram.ravel("K"), len(gram), incx=len(gram) + 1) < 1e-4 / _MIN_RCOND:
        return factor
    sizes = np.abs(np.triu(gram))
    norm = (sizes.sum(axis=0) + sizes.sum(axis=1) - sizes.diagonal()).max()
    return factor if lapack.zpocon(factor, norm)[0] >= _MIN_RCOND else None


@lru_cache(maxsize=1024)
def _probe(size: int) -> np.ndarray:
    """A chirp at an irrational rate, which no eigenvector here has reason to be orthogonal to."""
    return np.exp(1j * np.arange(size) ** 2.5)


def inverses(matrices: np.ndarray, root: bool = False) -> np.ndarray:
    """From lower triangles [K, n, n], in their precision. With `root`, the triangular W whose WᴴW is the inverse."""
    K, n, _ = matrices.shape
    found = np.zeros((K, n, n), matrices.dtype)
    if n > _LARGEST_BATCHED:
        potrf, trtri, potri = lapack.get_lapack_funcs(("potrf", "trtri", "potri"), [matrices])
        for k, matrix in enumerate(matrices):
            factor, failed = potrf(matrix, lower=True)
            found[k] = trtri(factor, lower=True)[0] if root else mirrored(potri(factor, lower=True)[0].conj().T)
            found[k, 0, 0] = np.nan if failed else found[k, 0, 0]
    else:
        _invert(np.ascontiguousarray(matrices), packets((n + 1) ** 2, matrices.real.dtype.type), root, found)
    if not np.isfinite(found.diagonal(axis1=1, axis2=2)).all():
        raise np.linalg.LinAlgError("a covariance is not positive definite")
    return found


@kernel("the matrix inverses")
def _invert(matrices: np.ndarray, A: np.ndarray, root: bool, found: np.ndarray) -> None:
    """Eight at a time, one in each lane. Row i of A holds that of the Cholesky factor L, and then that of V = L⁻ᴴ."""
    K, n, _ = matrices.shape
    width = n + 1
    for first in range(0, K, LANES):
        lanes = LANES if first + LANES <= K else K - first
        for i in range(n):
            for lane in range(lanes):
                for j in range(i + 1):
                    value = matrices[first + lane, i, j]
                    A[i * width + j, 0, lane], A[i * width + j, 1, lane] = value.real, value.imag
        for j in range(n):
            row, zero = j * width, spread(A, 0.0)
            pivot = real_ratio(spread(A, 1.0), real_sqrt(load(A, row + j) - _dots(A, row, 0, row, j)[0]))
            for i in range(j + 1, n, 2):  # a last row without a partner has the spare one below it
                upper, lower = _dots(A, i * width, width, row, j)
                store(A, i * width + j, scaled(load(A, i * width + j) - upper, pivot))
                store(A, i * width + width + j, scaled(load(A, i * width + width + j) - lower, pivot))
            for i in range(0, j, 2):  # row i + 1 of V starts one entry later
                upper, lower = _dots(A, i * width + i + 2, width, row + i + 1, j - i - 1)
                upper = upper + times_conjugate(load(A, i * width + i + 1), load(A, row + i))
                store(A, i * width + j + 1, scaled(zero - upper, pivot))
                store(A, i * width + width + j + 1, scaled(zero - lower, pivot))
            store(A, row + j + 1, pivot)
        for i in range(n):
            for j in range(0, i + 1, 2):  # the lower triangle is now free
                if root:
                    upper, lower = load(A, j * width + i + 1), load(A, j * width + width + i + 1)
                else:
                    upper, lower = _dots(A, j * width + i + 1, width, i * width + i + 1, n - i)
                store(A, i * width + j, upper)
                if j < i:
                    store(A, i * width + j + 1, lower)
        for lane in range(lanes):
            for i in range(n):
                for j in range(i + 1):
                    real, imaginary = A[i * width + j, 0, lane], A[i * width + j, 1, lane]
                    if not root:
                        found[first + lane, j, i] = complex(real, imaginary)
                    found[first + lane, i, j] = complex(real, -imaginary)


@inner
def _dots(A: np.ndarray, one: int, gap: int, other: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Σ A[one + k]·conj(A[other + k]), and the same from one + gap: two at a time share their loads."""
    a = b = c = d = spread(A, 0.0)  # by the other's real and imaginary parts apart, so that no product waits for one
    for k in range(count):
        shared, upper, lower = load(A, other + k), load(A, one + k), load(A, one + gap + k)
        a, b = a + scaled(upper, shared), b + scaled(upper, imaginary_part(shared))
        c, d = c + scaled(lower, shared), d + scaled(lower, imaginary_part(shared))
    return a - times_j(b), c - times_j(d)


@kernel("the spectrum's estimate")
def add_by_lag(matrices: np.ndarray, lags: np.ndarray, sums: np.ndarray) -> None:
    """Of blocks [K, N, m, m]. The first are Hermitian, so the real part of their DFT needs one triangle, twice."""
    for k in range(matrices.shape[0]):
        for i in range(len(lags)):
            sums[k, 0, 0] += matrices[k, 0, i, i]
            for j in range(i):
                sums[k, 0, lags[i, j]] += matrices[k, 0, i, j] + matrices[k, 0, i, j]
            for n in range(1, matrices.shape[1]):
                for j in range(len(lags)):
                    sums[k, n, lags[i, j]] += matrices[k, n, i, j]
