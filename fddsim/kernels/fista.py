"""The iterations of the uplink solver, which `uplink/solver.py` describes."""

import math
from typing import NamedTuple

import numpy as np

from fddsim.kernels.compiled import inner, kernel
from fddsim.kernels.dictionary import Dictionary, adjoint, forward
from fddsim.kernels.packets import (
    largest,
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


class Work(NamedTuple):
    iterates: np.ndarray  # [2] of packets: the latest two X, in turn
    correlation: np.ndarray  # packets like X: Gᴴ times the residual
    spectrum: np.ndarray  # packets for the FFT, which are the correlation's where it needs no more
    rows: np.ndarray  # L packets
    residuals: np.ndarray  # [2, 2·m·L] the latest two, in turn, as real and imaginary parts
    product: np.ndarray  # [m, L] in X's precision: what G gives, or Gᴴ takes
    parts: np.ndarray  # the same memory, as [2·m·L]


@kernel("the uplink solver")
def fista(
    G: Dictionary,
    y: np.ndarray,
    bound: float,
    root_M: float,
    q: int,
    longest: float,
    tolerance: float,
    max_iterations: int,
    work: Work,
    norms: np.ndarray,
) -> tuple[int, float]:
    """One user from X = 0, with y the real and imaginary parts of Y, of norm 1. Returns the iterations and the gap."""
    X, R, C = work.iterates, work.residuals, work.correlation
    # Steering harder than this makes the residual swing at high SNR; more gently, it creeps at low SNR.
    gain = 0.15 + 0.7 * bound
    weight, lower, gap, run, step = 0.0, 0.0, math.inf, 0, 1.0
    for iteration in range(1, max_iterations + 1):
        momentum, now, before = run / (run + 3), iteration & 1, 1 - (iteration & 1)
        match, size = _extrapolate(R[now], R[before], momentum, y, work.parts)
        adjoint(G, work.product, work.spectrum, C)
        if iteration == 1:  # a step of length 0 leaves X at 0, and finds the strongest row
            _, _, strongest, _ = _proximal_step(X[now], X[before], C, work.rows, norms, 0.0, 0.0, 1.0, G.groups)
            weight = _greater(0.65 if longest > 1 else 0.4, bound) * strongest  # long steps gain from a sparser start
        norm, uphill, strongest, travel = _proximal_step(
            X[now], X[before], C, work.rows, norms, momentum, step / q, step * weight / q, G.groups
        )
        lower = _greater(lower, (match - bound * size) / strongest)  # weak duality holds for any residual
        run = 0 if uphill else run + 1
        forward(G, X[before], work.spectrum, work.product)
        residual, effect = _new_residual(y, work.parts, R[now], momentum, R[before])

        # Adding Gᴴ·R/q, scaled, would remove the excess and raise the ℓ2,1 norm by at most √M times as much.
        excess = _greater(0.0, residual - bound)
        gap = _greater(1 - lower / (norm + root_M * excess), excess / bound)
        if gap <= tolerance:
            break
        weight *= (2.0 if bound > 2 * residual else _greater(bound / residual, 0.5)) ** (gain / math.sqrt(step))
        if step * effect > q * travel:  # G is steeper along this move than the step allowed for
            step = _greater(1.0, 0.7 * step)
        else:
            step = 1.3 * step if 1.3 * step < longest else longest
    return iteration, gap


@inner
def _extrapolate(
    now: np.ndarray, before: np.ndarray, momentum: float, y: np.ndarray, ahead: np.ndarray
) -> tuple[float, float]:
    """The residual at the look-ahead point, by linearity. Returns its inner product with y, and its norm."""
    match, square = 0.0, 0.0
    for i in range(len(y)):
        ahead[i] = value = now[i] + momentum * (now[i] - before[i])
        match += value * y[i]
        square += value * value
    return match, math.sqrt(square)


@inner
def _new_residual(
    y: np.ndarray, fit: np.ndarray, now: np.ndarray, momentum: float, r: np.ndarray
) -> tuple[float, float]:
    """Replace the older residual r by y − fit. Returns its norm, and its squared distance from the look-ahead one."""
    square, moved = 0.0, 0.0
    for i in range(len(y)):
        value = y[i] - fit[i]
        change = value - now[i] - momentum * (now[i] - r[i])
        r[i], square, moved = value, square + value * value, moved + change * change
    return math.sqrt(square), moved


@inner
def _greater(a: float, b: float) -> float:
    """As `max`, which takes far longer to compile."""
    return b if b > a else a


@inner
def _proximal_step(
    X: np.ndarray,
    other: np.ndarray,
    C: np.ndarray,
    rows: np.ndarray,
    norms: np.ndarray,
    momentum: float,
    step: float,
    shrink: float,
    groups: int,
) -> tuple[float, bool, float, float]:
    """other ← X + momentum·(X − other) + step·C, with each row's norm then cut by `shrink`, and left in `norms`.

    Returns its ℓ2,1 norm, whether the move went against the proximal gradient, the largest norm of a row of C, and
    the squared distance from the look-ahead point.
    """
    zero, cut, push, length = spread(X, 0.0), spread(X, shrink), spread(X, momentum), spread(X, step)
    L, norm, against, strongest, travel = len(rows), 0.0, zero, zero, zero
    for block in range(len(norms) // groups):
        for group in range(groups):
            first, square, pull = block * L * groups + group, zero, zero
            for column in range(L):
                j = first + column * groups
                x, c = load(X, j), load(C, j)
                moved = x + scaled(x - load(other, j), push) + scaled(c, length)
                store(rows, column, moved)
                square, pull = square + real_dot(moved, moved), pull + real_dot(c, c)
            before, strongest = real_max(real_sqrt(square), cut), real_max(strongest, pull)
            factor = real_ratio(before - cut, before)
            store(norms, block * groups + group, before - cut)
            norm += total(before - cut).real
            for column in range(L):
                j = first + column * groups
                x, new = load(X, j), scaled(load(rows, column), factor)
                back = scaled(x - load(other, j), push) - (new - x)
                against, travel = against + real_dot(back, new - x), travel + real_dot(back, back)
                store(other, j, new)
    return norm, total(against).real > 0, math.sqrt(largest(strongest)), total(travel).real
