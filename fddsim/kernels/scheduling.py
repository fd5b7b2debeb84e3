"""The greedy order in which a scheduler adds rows."""

import math

import numpy as np

from fddsim.kernels.compiled import inner, kernel

_INDEPENDENT = 1e-8  # of a row's squared norm must lie outside the others' span, for it to be served with them


@kernel("the scheduler")
def order_rows(
    G: np.ndarray,  # [K, K, subbands] the Gram matrices of the rows at norm 1; overwritten
    snr: np.ndarray,  # [K, subbands] of each row, alone and with all the power
    leaks: np.ndarray,  # [K, subbands] what it would hear of all the power on other rows' beams
    weights: np.ndarray,
    sinr: np.ndarray,  # [K, subbands] room for each row's SINR before the loss of zero forcing
    rows: np.ndarray,  # all K on entry; on return, the chosen ones come first
    rates: np.ndarray,  # for each step, the weighted sum-rate in nats, summed over the subbands
) -> int:
    """Returns the number of steps. Each sweeps G on the row that it adds, which is a rank-one update.

    For served rows s and another row k, G[k, k] is then the share of k outside their span, G[s, k] the coefficient of
    s in k's fit, and G[s, s] the diagonal of their inverse Gram matrix. The rest of the served columns is stale.
    """
    K, _, N = G.shape
    for S in range(len(rates)):
        for k in range(K):
            for n in range(N):
                sinr[k, n] = snr[k, n] / (S + 1 + leaks[k, n] * S)
        best, rates[S] = -1, -1.0
        for place in range(S, K):
            k, rate, is_open = rows[place], 0.0, False
            for n in range(N):
                is_open |= G[k, k, n].real > _INDEPENDENT
            for member in range(S + 1):
                s = rows[member] if member < S else k
                rate += weights[s] * _rate(G, sinr, s, k)
            if is_open and rate > rates[S]:
                best, rates[S] = place, rate
        if best < 0:
            return S
        new = rows[best]
        for place in range(best, S, -1):  # the others keep their order, so that a tie goes to the first
            rows[place] = rows[place - 1]
        rows[S] = new
        for n in range(N):
            G[new, new, n] = 1 / _outside(G, new, n)
        for later in range(S + 1, K):
            for n in range(N):
                G[new, rows[later], n] *= G[new, new, n].real
        for place in range(K):
            i = rows[place]
            if i == new:
                continue
            if place < S:
                for n in range(N):
                    G[i, i, n] += G[i, new, n] * G[i, new, n].conjugate() * G[new, new, n].real
            for later in range(S + 1, K):
                k = rows[later]
                for n in range(N):
                    G[i, k, n] -= G[i, new, n] * G[new, k, n]
    return len(rates)


@inner
def _rate(G: np.ndarray, sinr: np.ndarray, s: int, k: int) -> float:
    """Of row s over the subbands, once k is added. Their 1 + SINR are multiplied, which saves most logarithms."""
    rate, excess = 0.0, 0.0  # the product less 1, so that small SINRs keep their digits
    for n in range(G.shape[2]):
        gain = _outside(G, k, n)
        if s != k:
            gain /= gain * G[s, s, n].real + G[s, k, n].real ** 2 + G[s, k, n].imag ** 2
        excess += gain * sinr[s, n] * (1 + excess)
        if excess > 1e100:
            rate, excess = rate + math.log1p(excess), 0.0
    return rate + math.log1p(excess)


@inner
def _outside(G: np.ndarray, k: int, n: int) -> float:
    return G[k, k, n].real if G[k, k, n].real > _INDEPENDENT else _INDEPENDENT
