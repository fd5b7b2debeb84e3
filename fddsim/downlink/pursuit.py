"""Joint orthogonal matching pursuit (a reconstruction of Rao and Lau's J-OMP), and plain OMP as its special case."""

import numpy as np

from fddsim.downlink.pilots import Pilots
from fddsim.kernels.pursuit import pursue

_LARGE = 1024  # antennas
# By precision, the share of its squared norm that a column needs outside the chosen ones, to add anything.
_DEPENDENT = {"float64": 1e-10, "float32": 1e-3}


def joint_omp(
    pilots: Pilots, y: np.ndarray, noise: np.ndarray, sparsity: np.ndarray, common: int, eta1: float, eta2: float
) -> np.ndarray:
    """Channels [K, M] from y [K, T] at unit pilot power, with noise variances [K].

    Users vote for `common` shared columns, then each goes on alone, to sparsity[k] columns or to a residual of
    `eta2` times the noise energy. `eta1` is the least squared correlation that earns a vote.
    """
    (K, T), M = y.shape, pilots.array.M
    matched, most = pilots.matched(y), int(min(T, M, max(common, sparsity.max())))
    spare_energy = np.sum(np.abs(y) ** 2, axis=1) - eta2 * T * noise
    vote_level = eta1 * (T / M) ** 2  # the rule is stated for ΦF and y scaled by √(M/T)
    # Single precision halves the time of a large problem, and serves while it is well posed and has noise.
    is_single = M > _LARGE and 1.5 * most <= T and np.all(np.sum(np.abs(y) ** 2, axis=1) < 1e6 * T * noise)
    gram = pilots.single_gram if is_single else pilots.gram
    real, unit = gram.real.dtype, np.abs(matched).max() or 1.0
    C, coefficients = (np.stack([matched.real, matched.imag], axis=1) / unit).astype(real), np.zeros((K, M), complex)
    work = np.empty((most, 2, M), real), np.empty(most, np.int64), np.empty((K, most), complex), np.ones((4, M), real)
    spare, level, dependent = spare_energy / unit**2, float(vote_level / unit**2), _DEPENDENT[real.name]
    pursue(gram, C, spare, sparsity.astype(np.int64), int(common), level, dependent, *work, coefficients)
    return pilots.array.from_beams(unit * coefficients)
