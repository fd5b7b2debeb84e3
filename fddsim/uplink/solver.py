"""Row-sparse recovery: minimise ‖X‖₂,₁ subject to ‖Y − G·X‖_F ≤ bound, by accelerated proximal gradient.

Each iteration is a FISTA step on weight·‖X‖₂,₁ + ½‖Y − G·X‖². A length of 1/q is always safe, since G·Gᴴ = q·I (q² on
a panel). Along the moves that are made G is usually flatter, so the step grows, up to `longest_step` times that.
The weight is steered until the residual meets the bound, and the momentum restarts whenever it points uphill.
"""

import math
from dataclasses import dataclass

import numpy as np

from fddsim.arrays.geometry import AntennaArray, array_of
from fddsim.errors import InputError
from fddsim.kernels.dictionary import dictionary, unpack
from fddsim.kernels.fista import Work, fista
from fddsim.kernels.packets import LANES, packets

# Single precision is used only where the residual must be resolved no finer than this fraction of ‖Y‖.
_SINGLE_RESOLUTION = 1e-6


@dataclass(frozen=True)
class Solution:
    """What `solve_l21` has found for each user."""

    X: np.ndarray  # [K, N, L], for the dictionary's N = qM rows
    row_norms: np.ndarray  # [K, N] the norm of each row of X
    iterations: np.ndarray  # [K] the steps taken
    gap: np.ndarray  # [K] the larger of the relative duality gap and the residual's relative excess
    converged: np.ndarray  # [K] gap ≤ tolerance


def solve_l21(
    Y: np.ndarray,
    antennas: np.ndarray,
    M: int,
    q: int,
    bound: float,
    *,
    tolerance: float = 1e-3,
    max_iterations: int = 20_000,
    double: bool = False,
    array: AntennaArray | None = None,
    longest_step: float = 3.0,
) -> Solution:
    """The row-sparse `Solution` for each user's sketch Y [K, m, L], taken at the m distinct `antennas` of M.

        minimise Σ_ℓ ‖X[ℓ]‖₂  subject to  ‖Y_k − G·X‖_F ≤ bound
        G[i, ℓ] = exp(j2π·antennas[i]·(ℓ/(qM) − 1/2))/√M

    The paper's `bound` is √(mL)·σ. A user whose ‖Y‖ is within the bound gets X = 0. Arithmetic is in single precision
    unless `double` or the tolerance needs more. On a panel, `antennas` are positions within one polarisation, and G is
    those rows of `array.uplink_dictionary(q)`.

        >>> antennas = np.array([0, 1, 3, 7, 8, 12])
        >>> Y = methods.steering(np.array([0.25]), 16)[:, antennas, None]
        >>> solution = methods.solve_l21(Y, antennas, M=16, q=2, bound=0.1)
        >>> float(solution.row_norms.argmax() / 32 - 0.5)
        0.25
    """
    return solve(
        Y, antennas, array_of(M, array), q, bound, tolerance, max_iterations, double, longest_step, with_X=True
    )


def solve(
    Y: np.ndarray,
    antennas: np.ndarray,
    array: AntennaArray,
    q: int,
    bound: float,
    tolerance: float,
    max_iterations: int,
    double: bool,
    longest_step: float,
    with_X: bool = False,
) -> Solution:
    """As `solve_l21`. A trial needs only the row norms, so X is empty unless asked for."""
    Y, antennas = np.asarray(Y, complex), np.asarray(antennas)
    M, N = array.positions, math.prod(array.grid_shape(q))
    _check(Y, antennas, M, q, bound)
    K, m, L = Y.shape
    y = np.ascontiguousarray(Y).view(float).reshape(K, -1)
    sizes = np.sqrt(np.vecdot(y, y))
    real = np.float64 if double or tolerance * bound < _SINGLE_RESOLUTION * sizes.max() else np.float32
    G = dictionary(antennas.astype(np.int64), array, q, real)
    count, product = len(G.gains) * L, np.empty((m, L), G.roots.dtype)
    iterates, correlation = packets(2 * count, real).reshape(2, count, 2, -1), packets(count, real)
    spectrum = correlation if G.places.shape[1] == 1 else packets(len(G.roots) * L * G.groups, real)
    work = Work(
        iterates, correlation, spectrum, packets(L, real), np.empty((2, 2 * m * L)), product, product.view(real).ravel()
    )
    X, norms = np.zeros((K, count * with_X, 2, LANES), real), np.zeros((K, len(G.gains), 2, LANES), real)
    iterations, gap = np.zeros(K, int), np.zeros(K)
    for k in np.flatnonzero(sizes > bound):  # each problem is scaled to ‖Y‖ = 1, whatever the channel's units
        work.residuals[:], iterates[:] = y[k] / sizes[k], 0
        iterations[k], gap[k] = fista(
            G,
            y[k] / sizes[k],
            bound / sizes[k],
            math.sqrt(M),
            N // M,
            float(longest_step),
            float(tolerance),
            int(max_iterations),
            work,
            norms[k],
        )
        if with_X:
            X[k] = sizes[k] * iterates[1 - iterations[k] % 2]
    row_norms = unpack(norms, G, N)[..., 0].real * sizes[:, None]
    return Solution(unpack(X, G, N) if with_X else X, row_norms, iterations, gap, gap <= tolerance)


def _check(Y: np.ndarray, antennas: np.ndarray, M: int, q: int, bound: float) -> None:
    if Y.ndim != 3 or not Y.size or antennas.shape != Y.shape[1:2] or not np.isfinite(Y).all():
        raise InputError(f"Y must be finite and [K, m, L] for m antennas; got {Y.shape} and {antennas.shape}")
    if len(np.intersect1d(antennas, np.arange(M))) != len(antennas):
        raise InputError(f"antennas must be distinct whole numbers from 0 to {M - 1}, within one polarisation")
    if q < 1 or not bound > 0:
        raise InputError(f"q must be at least 1 and bound positive; got q = {q} and bound = {bound}")
