"""The greedy order in which a scheduler adds rows."""

import math

import numpy as np

from fddsim.kernels.compiled import kernel

_INDEPENDENT = 1e-8  # of a row's squared norm must lie outside the others' span, for it to be served with them


@kernel("the scheduler")
def order_rows(
    G: np.ndarray,  # [subbands, K, K] the Gram matrices of the rows at norm 1; overwritten
    snr: np.ndarray,  # [subbands, K] of each row, alone and with all the power
    leaks: np.ndarray,  # [subbands, K] what it would hear of all the power on other rows' beams
    weights: np.ndarray,
    rows: np.ndarray,  # all K on entry; on return, the chosen ones come first
    rates: np.ndarray,  # for each step, the weighted sum-rate in nats, summed over the subbands
) -> int:
    """Returns the number of steps. Each sweeps G on the row that it adds, which is a rank-one update.

    For served rows s and another row k, G[k, k] is then the share of k outside their span, G[s, k] the coefficient of
    s in k's fit, and G[s, s] the diagonal of their inverse Gram matrix. The rest of the served columns is stale.
    """
    N, K, _ = G.shape
    for S in range(len(rates)):
        best, rates[S], others = -1, -1.0, S / (S + 1)
        for place in range(S, K):
            k, rate, is_open = rows[place], 0.0, False
            for n in range(N):
                is_open |= G[n, k, k].real > _INDEPENDENT
                left = G[n, k, k].real if G[n, k, k].real > _INDEPENDENT else _INDEPENDENT
                rate += weights[k] * math.log1p(snr[n, k] * left / ((S + 1) * (1 + leaks[n, k] * others)))
                for earlier in range(S):
                    s = rows[earlier]
                    grown = G[n, s, s].real + (G[n, s, k].real ** 2 + G[n, s, k].imag ** 2) / left
                    rate += weights[s] * math.log1p(snr[n, s] / (grown * (S + 1) * (1 + leaks[n, s] * others)))
            if is_open and rate > rates[S]:
                best, rates[S] = place, rate
        if best < 0:
            return S
        new = rows[best]
        for place in range(best, S, -1):  # the others keep their order, so that a tie goes to the first
            rows[place] = rows[place - 1]
        rows[S] = new
        for n in range(N):
            pivot = 1 / (G[n, new, new].real if G[n, new, new].real > _INDEPENDENT else _INDEPENDENT)
            for place in range(K):
                i = rows[place]
                if i != new:
                    factor = G[n, i, new] * pivot
                    if place < S:
                        G[n, i, i] += factor * G[n, i, new].conjugate()
                    for later in range(S + 1, K):
                        G[n, i, rows[later]] -= factor * G[n, new, rows[later]]
            for later in range(S + 1, K):
                G[n, new, rows[later]] *= pivot
            G[n, new, new] = pivot
    return len(rates)
