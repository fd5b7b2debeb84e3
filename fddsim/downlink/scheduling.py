"""Choosing which rows to serve together, by the rates that zero forcing is expected to give them."""

from collections.abc import Iterator

import numpy as np

_INDEPENDENT = 1e-8  # of a row's squared norm must lie outside the others' span, for it to be served with them


def schedule(
    H: np.ndarray, P: float, missed: np.ndarray | float = 0.0, weights: np.ndarray | float = 1.0
) -> np.ndarray:
    """The mask [K] of the rows of H [subbands, K, M] or [K, M] with the highest expected weighted sum-rate.

    Rows are added to the end, and the best prefix is kept: the rate can fall with a second row, and then rise.
    """
    served = np.zeros(H.shape[-2], bool)
    if steps := list(greedy_order(H.reshape(-1, *H.shape[-2:]), P, missed, weights)):
        rows, rates = zip(*steps, strict=True)
        served[list(rows[: np.argmax(rates) + 1])] = True
    return served


def greedy_order(
    H: np.ndarray, P: float, missed: np.ndarray | float = 0.0, weights: np.ndarray | float = 1.0
) -> Iterator[tuple[int, float]]:
    """The rows of H [subbands, K, M] one by one, each the best to add, with the weighted sum-rate so far in nats.

    In a set of S rows, row k expects the SINR z_k·(P/S) / (1 + e_k·P·(1 − 1/S)/(M − 1)). Here z_k is its gain under
    zero forcing, and e_k the channel power that its estimate has `missed`, [subbands, K] or [K].
    """
    N, K, M = H.shape
    power = np.vecdot(H, H).real
    unit = H / np.sqrt(np.where(power > 0, power, 1))[..., None]
    leaks, weights = np.broadcast_to(missed, (N, K)) * P / max(M - 1, 1), np.broadcast_to(weights, K)
    # Of the Gram matrix G and the served rows s: G − G[:, s]·G[s, s]⁻¹·G[s], G[s, s]⁻¹·G[s], and diag G[s, s]⁻¹.
    rest, fits, inverse = unit @ unit.conj().swapaxes(1, 2), np.zeros((N, K, K), complex), np.zeros((N, K))
    served: list[int] = []
    for S in range(min(K, M)):
        left = np.maximum(np.einsum("nkk->nk", rest).real, _INDEPENDENT)
        is_open = (left > _INDEPENDENT).any(axis=0)
        is_open[served] = False
        if not is_open.any():
            return
        alone = power * P / (S + 1) / (1 + leaks * S / (S + 1))
        grown = inverse[:, :S, None] + (fits[:, :S].real ** 2 + fits[:, :S].imag ** 2) / left[:, None]
        rates = weights[served] @ np.log1p(alone[:, served, None] / grown) + weights * np.log1p(alone * left)
        rates = np.where(is_open, rates.mean(axis=0), -1)
        best = int(rates.argmax())
        yield best, float(rates[best])
        served.append(best)
        fits[:, S], inverse[:, :S], inverse[:, S] = (
            rest[:, best] / left[:, best, None],
            grown[..., best],
            1 / left[:, best],
        )
        fits[:, :S] -= fits[:, :S, best, None] * fits[:, S, None]
        rest -= rest[:, :, best, None] * fits[:, S, None]
