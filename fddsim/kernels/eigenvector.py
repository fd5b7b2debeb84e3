"""The strongest eigenvectors of many tiny matrices, for which LAPACK's overhead is most of its time."""

import numpy as np

from fddsim.kernels.compiled import kernel

_MOST_SQUARINGS = 60  # they part any two eigenvalues that differ at all; of equal ones, any vector will do


@kernel("the antennas' combiner")
def strongest_vectors(matrices: np.ndarray, square: np.ndarray, vectors: np.ndarray) -> None:
    """Of covariances [count, n, n], which are overwritten. Each is squared until only that vector is left in it."""
    count, n, _ = matrices.shape
    for k in range(count):
        trace = 0.0
        for i in range(n):
            trace += matrices[k, i, i].real
        if not trace > 0:
            vectors[k, 0] = 1
            continue
        for _ in range(_MOST_SQUARINGS):
            scale, trace = 1 / trace, 0.0
            for i in range(n):
                for j in range(n):
                    square[i, j] = matrices[k, i, j] * scale
            for i in range(n):
                for j in range(i + 1):
                    total = 0j
                    for inner in range(n):
                        total += square[i, inner] * square[j, inner].conjugate()
                    matrices[k, i, j], matrices[k, j, i] = total, total.conjugate()
                trace += matrices[k, i, i].real
            if trace > 1 - 1e-8:  # the others had 1e-8 of the trace, and now have the square of that
                break
        best = 0
        for i in range(n):
            if matrices[k, i, i].real > matrices[k, best, best].real:
                best = i
        energy = 0.0
        for i in range(n):
            energy += matrices[k, i, best].real ** 2 + matrices[k, i, best].imag ** 2
        for i in range(n):
            vectors[k, i] = matrices[k, i, best] * energy**-0.5
