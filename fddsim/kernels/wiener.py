"""A linear predictor for each of many coefficients, eight at a time."""

import numpy as np

from fddsim.kernels.compiled import inner, kernel
from fddsim.kernels.packets import load, real_dot, real_max, real_ratio, scaled, spread, store, times_conjugate

_LEAST_POWER = 1.02  # over the noise; what seems to be noise alone is shrunk fiftyfold, and not erased
_LEAST_POOLED = 0.3  # the weight of the user's covariance for a strong coefficient; for a faint one it is 1
_LOADING = 1e-9  # of a coefficient's power; far above the noise, the fit of few rays is singular


@kernel("the Wiener predictor")
def predict(
    history: np.ndarray,  # packets [rounds, subbands, K, antennas, groups], with noise of variance 1
    pooled: np.ndarray,  # [K, width, width] each user's covariance over a window, without noise and at unit power
    ahead: float,
    series: np.ndarray,  # room for rounds·antennas packets
    sums: np.ndarray,  # for rounds + 1
    C: np.ndarray,  # for width²
    taps: np.ndarray,  # and for width
    found: np.ndarray,  # packets [subbands, K, antennas, groups]
) -> None:
    rounds, subbands, K, antennas, groups = history.shape[:5]
    width, size = pooled.shape[1], subbands * K * antennas * groups
    order, whole = width - 1, int(ahead)
    one, part = spread(C, 1.0), spread(C, ahead - whole)
    for row in range(subbands * K):
        for first in range(row * antennas * groups, row * antennas * groups + groups):
            for t in range(rounds):
                for antenna in range(antennas):
                    store(series, t * antennas + antenna, load(history, t * size + first + antenna * groups))
            _covariance(series, rounds, antennas, width, sums, C)
            _mix(C, pooled, row % K)
            _solve(C, width, taps)
            # The present is the last round's prediction, corrected by the share of its error that is not noise.
            trust = one - real_ratio(one, real_max(load(C, width * width - 1), spread(C, _LEAST_POWER)))
            for antenna in range(antennas):
                for i in range(width):
                    store(sums, i, load(series, (rounds - width + i) * antennas + antenna))
                expected = _next(sums, taps, order)
                before = after = expected + scaled(load(sums, order) - expected, trust)
                for _ in range(whole + 1 if order else 0):
                    for i in range(order):
                        store(sums, i, load(sums, i + 1))
                    before, after = after, _next(sums, taps, order)
                    store(sums, order, after)
                store(found, first + antenna * groups, before + scaled(after - before, part))


@inner
def _covariance(series: np.ndarray, rounds: int, antennas: int, width: int, sums: np.ndarray, C: np.ndarray) -> None:
    """The upper triangle of the mean conj(x_i)·x_j over all windows and antennas, forward and backward in time."""
    windows = rounds - width + 1
    scale = spread(C, 0.5 / (windows * antennas))
    for lag in range(width):
        total = spread(C, 0.0)
        store(sums, 0, total)
        for t in range(rounds - lag):
            products = spread(C, 0.0)
            for place in range(t * antennas, t * antennas + antennas):
                products = products + times_conjugate(load(series, place + lag * antennas), load(series, place))
            total = total + products
            store(sums, t + 1, total)
        for i in range(width - lag):
            back = width - 1 - lag - i
            both = load(sums, i + windows) - load(sums, i) + load(sums, back + windows) - load(sums, back)
            store(C, i * width + i + lag, scaled(both, scale))


@inner
def _mix(C: np.ndarray, pooled: np.ndarray, k: int) -> None:
    """(1 − a)·C + a·(p·pooled + I), where p is the power above the noise."""
    width, one, trace = pooled.shape[1], spread(C, 1.0), spread(C, 0.0)
    for i in range(width):
        trace = trace + load(C, i * width + i)
    power = real_max(real_dot(trace, spread(C, 1 / width)), spread(C, _LEAST_POWER))
    a = spread(C, _LEAST_POOLED) + real_ratio(spread(C, 1 - _LEAST_POOLED), power)
    for i in range(width):
        for j in range(i, width):
            prior = scaled(spread(C, pooled[k, i, j]), power - one)
            if i == j:
                prior = prior + one + scaled(power, spread(C, _LOADING))
            store(C, i * width + j, scaled(load(C, i * width + j), one - a) + scaled(prior, a))


@inner
def _solve(C: np.ndarray, width: int, taps: np.ndarray) -> None:
    """For the last of a window from the others, by elimination. The last entry of C becomes the error's variance."""
    for i in range(width - 1):
        inverse = real_ratio(spread(C, 1.0), load(C, i * width + i))
        store(C, i * width + i, inverse)
        for j in range(i + 1, width):
            factor = scaled(load(C, i * width + j), inverse)
            for later in range(j, width):
                change = times_conjugate(load(C, i * width + later), factor)
                store(C, j * width + later, load(C, j * width + later) - change)
    for i in range(width - 2, -1, -1):
        rest = load(C, i * width + width - 1)
        for j in range(i + 1, width - 1):
            rest = rest - load(C, i * width + j) * load(taps, j)
        store(taps, i, scaled(rest, load(C, i * width + i)))


@inner
def _next(recent: np.ndarray, taps: np.ndarray, order: int) -> np.ndarray:
    total = spread(taps, 0.0)
    for i in range(order):
        total = total + load(taps, i) * load(recent, i)
    return total
