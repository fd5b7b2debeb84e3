"""Row-sparse recovery: minimise ‖X‖₂,₁ subject to ‖Y − G·X‖_F ≤ bound, by accelerated proximal gradient.

Each iteration is a FISTA step on weight·‖X‖₂,₁ + ½‖Y − G·X‖², of length 1/q since G·Gᴴ = q·I (q² on a panel).
The weight is steered until the residual meets the bound, and the momentum restarts whenever it points uphill.
"""

import math
from dataclasses import dataclass

import numpy as np

from fddsim.compiled import kernel
from fddsim.errors import InputError
from fddsim.geometry import AntennaArray, array_of
from fddsim.uplink.dictionary import Dictionary, adjoint, dictionary, forward, packets, unpack
from fddsim.uplink.packets import (
    load,
    real_dot,
    real_max,
    real_ratio,
    real_sqrt,
    scaled,
    spread,
    store,
    total,
)

# Single precision is used only where the residual must be resolved no finer than this fraction of ‖Y‖.
_SINGLE_RESOLUTION = 1e-6


@dataclass(frozen=True)
class Solution:
    X: np.ndarray  # [K, N, L], for the dictionary's N = qM rows
    row_norms: np.ndarray  # [K, N]
    iterations: np.ndarray  # [K]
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
) -> Solution:
    """Solve for each user's sketch Y [K, m, L], taken at the m distinct `antennas` of M.

    G[i, ℓ] = exp(j2π·antennas[i]·(ℓ/qM − 1/2))/√M, and the paper's `bound` is √(mL)·σ. A user whose ‖Y‖ is
    within the bound gets X = 0. Arithmetic is in single precision unless `double` or the tolerance needs more.
    On a panel, `antennas` are positions within one polarisation, and G is those rows of `array.uplink_dictionary(q)`.
    """
    Y, antennas = np.asarray(Y, complex), np.asarray(antennas)
    array = array_of(M, array)
    M, N = array.positions, math.prod(array.grid_shape(q))
    _check(Y, antennas, M, q, bound)
    K, _, L = Y.shape
    sizes = np.linalg.norm(Y.reshape(K, -1), axis=1)
    real = np.float64 if double or tolerance * bound < _SINGLE_RESOLUTION * sizes.max() else np.float32
    G = dictionary(antennas.astype(np.int64), array, q, real)
    count = len(G.roots) * L * G.groups
    X = packets(K * count, real).reshape(K, count, 2, -1)
    work = packets(3 * count, real).reshape(3, count, 2, -1)
    iterations, gap = np.zeros(K, int), np.zeros(K)
    for k in np.flatnonzero(sizes > bound):  # each problem is scaled to ‖Y‖ = 1, whatever the channel's units
        scaled_Y = np.ascontiguousarray(Y[k] / sizes[k])
        iterations[k], gap[k] = _solve(G, scaled_Y, bound / sizes[k], M, N // M, tolerance, max_iterations, X[k], work)
    unit = unpack(X, G, N)
    row_norms = np.sqrt(np.einsum("knl,knl->kn", unit.view(real), unit.view(real))) * sizes[:, None]
    unit *= sizes.astype(real)[:, None, None]
    return Solution(unit, row_norms, iterations, gap, gap <= tolerance)


def _check(Y: np.ndarray, antennas: np.ndarray, M: int, q: int, bound: float) -> None:
    if Y.ndim != 3 or not Y.size or antennas.shape != Y.shape[1:2] or not np.isfinite(Y).all():
        raise InputError(f"Y must be finite and [K, m, L] for m antennas; got {Y.shape} and {antennas.shape}")
    if len(np.intersect1d(antennas, np.arange(M))) != len(antennas):
        raise InputError(f"antennas must be distinct whole numbers from 0 to {M - 1}, within one polarisation")
    if q < 1 or not bound > 0:
        raise InputError(f"q must be at least 1 and bound positive; got q = {q} and bound = {bound}")


@kernel
def _solve(
    G: Dictionary,
    Y: np.ndarray,
    bound: float,
    M: int,
    q: int,
    tolerance: float,
    max_iterations: int,
    X: np.ndarray,
    work: np.ndarray,
) -> tuple[int, float]:
    """One user, with ‖Y‖ = 1, from X = 0. Returns the iterations taken and the optimality measure."""
    change = work[2]  # X minus the X before it
    change[:] = 0
    R, R_before, R_ahead = Y.copy(), Y.copy(), Y.copy()
    # Steering harder than this makes the residual swing at high SNR; more gently, it creeps at low SNR.
    gain = 0.15 + 0.7 * bound
    weight, lower, gap, run = 0.0, 0.0, np.inf, 0
    for iteration in range(1, max_iterations + 1):
        momentum = run / (run + 3)
        match, size = _extrapolate(R, R_before, momentum, Y, R_ahead)
        correlation = adjoint(G, R_ahead, work)
        largest = _largest_row(correlation, Y.shape[1], G.groups)
        lower = max(lower, (match - bound * size) / largest)  # weak duality holds for any residual
        if iteration == 1:
            weight = max(0.4, bound) * largest

        norm, uphill = _proximal_step(X, change, correlation, momentum, 1 / q, weight / q, Y.shape[1], G.groups)
        run = 0 if uphill else run + 1
        R, R_before = R_before, R
        forward(G, X, work, R)
        residual = _subtract_from(Y, R)

        # Adding Gᴴ·R/q, scaled, would remove the excess and raise the ℓ2,1 norm by at most √M times as much.
        excess = max(0.0, residual - bound)
        gap = max(1 - lower / (norm + np.sqrt(M) * excess), excess / bound)
        if gap <= tolerance:
            break
        weight *= min(max(bound / residual, 0.5), 2.0) ** gain
    return iteration, gap


@kernel
def _extrapolate(
    R: np.ndarray, R_before: np.ndarray, momentum: float, Y: np.ndarray, out: np.ndarray
) -> tuple[float, float]:
    """The residual at the look-ahead point, by linearity. Returns its Re⟨·, Y⟩ and its norm."""
    now, before, y, ahead = _reals(R), _reals(R_before), _reals(Y), _reals(out)
    match, square = 0.0, 0.0
    for i in range(len(y)):
        ahead[i] = now[i] + momentum * (now[i] - before[i])
        match += ahead[i] * y[i]
        square += ahead[i] * ahead[i]
    return match, np.sqrt(square)


@kernel
def _subtract_from(Y: np.ndarray, R: np.ndarray) -> float:
    """Replace R by Y − R, and return its norm."""
    y, r = _reals(Y), _reals(R)
    square = 0.0
    for i in range(len(y)):
        r[i] = y[i] - r[i]
        square += r[i] * r[i]
    return np.sqrt(square)


@kernel
def _reals(matrix: np.ndarray) -> np.ndarray:
    return matrix.reshape(-1).view(np.float64)


@kernel
def _largest_row(C: np.ndarray, L: int, groups: int) -> float:
    largest = spread(C, 0.0)
    for block in range(0, len(C), L * groups):
        for first in range(block, block + groups):
            square = spread(C, 0.0)
            for j in range(first, first + L * groups, groups):
                square = square + real_dot(load(C, j), load(C, j))
            largest = real_max(largest, square)
    lanes = np.empty_like(C[:1])
    store(lanes, 0, largest)
    return np.sqrt(float(lanes.max()))


@kernel
def _proximal_step(
    X: np.ndarray,
    change: np.ndarray,
    C: np.ndarray,
    momentum: float,
    step: float,
    shrink: float,
    L: int,
    groups: int,
) -> tuple[float, bool]:
    """X ← X + momentum·change + step·C, with each row's norm then cut by `shrink`. C is overwritten.

    Returns ‖X‖₂,₁, and whether the move went against the proximal gradient.
    """
    zero, cut, push, length = spread(X, 0.0), spread(X, shrink), spread(X, momentum), spread(X, step)
    norm, against = 0.0, zero
    for block in range(0, len(X), L * groups):
        for first in range(block, block + groups):
            square = zero
            for j in range(first, first + L * groups, groups):
                moved = load(X, j) + scaled(load(change, j), push) + scaled(load(C, j), length)
                store(C, j, moved)
                square = square + real_dot(moved, moved)
            before = real_max(real_sqrt(square), cut)
            factor = real_ratio(before - cut, before)
            norm += total(before - cut).real
            for j in range(first, first + L * groups, groups):
                new = scaled(load(C, j), factor)
                moved = new - load(X, j)
                against = against + real_dot(scaled(load(change, j), push) - moved, moved)
                store(change, j, moved)
                store(X, j, new)
    return norm, total(against).real > 0
