"""Joint orthogonal matching pursuit (a reconstruction of Rao and Lau's J-OMP), and plain OMP as its special case."""

import numpy as np

from fddsim.arrays.geometry import TOUCHING, AntennaArray, grid
from fddsim.downlink.pilots import Pilots
from fddsim.kernels.pursuit import pursue

_LARGE = 1024  # antennas
# By precision, the share of its squared norm that a column needs outside the chosen ones, to add anything.
_DEPENDENT = {"float64": 1e-10, "float32": 1e-3}
_UNHEARD = 1e-8  # a column this much shorter than the longest is rounding error, which must not be scaled up


def joint_omp(
    pilots: Pilots, y: np.ndarray, noise: np.ndarray, sparsity: np.ndarray, common: int, eta1: float, eta2: float
) -> np.ndarray:
    """J-OMP's channels [K, M], from y [K, T] at unit pilot power, with noise variances [K].

    Users vote for `common` shared columns of ΦF, and then each goes on alone. `eta1` is the least squared correlation
    that earns a vote. With the columns S that user k has so far:

        ĥ_k = F_S·(ΦF_S)⁺·y_k
        stop at |S| = sparsity[k], or at ‖y_k − Φ·ĥ_k‖² ≤ eta2·T·noise[k]
    """
    T, M = y.shape[1], pilots.array.M
    most = min(T, M, max(common, sparsity.max()))
    vote_level = eta1 * (T / M) ** 2  # the rule is stated for ΦF and y scaled by √(M/T)
    # Single precision halves the time of a large problem, and serves while it is well posed and has noise.
    is_single = M > _LARGE and 1.5 * most <= T and np.all(np.sum(np.abs(y) ** 2, axis=1) < 1e6 * T * noise)
    gram = pilots.single_gram if is_single else pilots.gram
    return pilots.array.from_beams(_fit(gram, pilots.matched(y), y, eta2 * noise, sparsity, common, vote_level))


def dictionary_omp(
    pilots: Pilots, y: np.ndarray, noise: np.ndarray, sparsity: np.ndarray, eta2: float, D: np.ndarray, normalize: bool
) -> np.ndarray:
    """As `joint_omp` without common columns, on any dictionary D [M, N].

    With `normalize`, the columns of ΦD are compared at equal length, so that none wins by being long.
    """
    measured = pilots.matrix @ D
    scale = np.ones(D.shape[1])
    if normalize:
        lengths = np.linalg.norm(measured, axis=0)
        scale = np.divide(1, lengths, out=np.zeros_like(lengths), where=lengths > _UNHEARD * lengths.max())
    measured *= scale
    return (scale * _fit(measured.conj().T @ measured, y @ measured.conj(), y, eta2 * noise, sparsity, 0, 0.0)) @ D.T


def directions(array: AntennaArray, oversampling: int, sector: bool) -> np.ndarray:
    """The oversampled DFT beams of each polarisation, [M, N]. With `sector`, only those within a beam of it."""
    D = array.uplink_dictionary(oversampling)
    if sector:
        across, down = array.grid_shape(oversampling)
        reach = array.u_max * array.carrier_ratio + (1 + TOUCHING) / array.columns
        D = D[:, np.repeat(np.abs(grid(across)) <= reach, down)]
    return np.kron(np.eye(array.polarizations), D)


def _fit(
    gram: np.ndarray,
    matched: np.ndarray,
    y: np.ndarray,
    residual: np.ndarray,
    sparsity: np.ndarray,
    common: int,
    vote_level: float,
) -> np.ndarray:
    """The coefficients [K, N] of N columns. A user stops when each measurement has the power `residual` [K] left."""
    (K, T), N = y.shape, len(gram)
    most = int(min(T, N, max(common, sparsity.max())))
    spare_energy = np.sum(np.abs(y) ** 2, axis=1) - T * residual
    real, unit = gram.real.dtype, np.abs(matched).max() or 1.0
    C, coefficients = (np.stack([matched.real, matched.imag], axis=1) / unit).astype(real), np.zeros((K, N), complex)
    work = np.empty((most, 2, N), real), np.empty(most, np.int64), np.empty((K, most), complex), np.ones((4, N), real)
    spare, level, dependent = spare_energy / unit**2, float(vote_level / unit**2), _DEPENDENT[real.name]
    pursue(gram, C, spare, sparsity.astype(np.int64), int(common), level, dependent, *work, coefficients)
    return unit * coefficients
