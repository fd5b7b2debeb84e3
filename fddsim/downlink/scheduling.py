"""Choosing which rows to serve together, by the rates that zero forcing is expected to give them."""

import numpy as np

from fddsim.errors import InputError
from fddsim.kernels.scheduling import order_rows


def schedule(
    H: np.ndarray, P: float, missed: np.ndarray | float = 0.0, weights: np.ndarray | float = 1.0
) -> np.ndarray:
    """The mask [K] of the rows of H [subbands, K, M] or [K, M] with the highest expected weighted sum-rate.

        maximise Σ_k weights_k·log(1 + SINR_k)
        SINR_k = z_k·(P/S) / (1 + missed_k·P·(1 − 1/S)/(M − 1))

    S is the number of rows served, and z_k is row k's gain under zero forcing. `missed`, [subbands, K] or [K], is the
    channel power that its estimate lacks. Rows are added one by one to the end, and the best prefix is kept: the rate
    can fall with a second row, and then rise.

        >>> methods.schedule(np.array([[2, 0], [1.9, 0.1], [0, 1]]), P=100).tolist()
        [True, False, True]
    """
    served = np.zeros(H.shape[-2], bool)
    rows, rates = greedy_order(H if H.ndim > 2 else H[None], P, missed, weights)
    if len(rows):
        served[rows[: rates.argmax() + 1]] = True
    return served


def greedy_order(
    H: np.ndarray, P: float, missed: np.ndarray | float = 0.0, weights: np.ndarray | float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """The rows of H [subbands, K, M] in turn, each the best to add, and the weighted sum-rate after each in nats.

    In a set of S rows, row k expects the SINR z_k·(P/S) / (1 + e_k·P·(1 − 1/S)/(M − 1)). Here z_k is its gain under
    zero forcing, and e_k the channel power that its estimate has `missed`, [subbands, K] or [K].
    """
    (N, K, M), H = H.shape, np.asarray(H, complex)
    gram = H @ H.conj().swapaxes(1, 2)
    power = gram.diagonal(axis1=1, axis2=2).real.copy()
    scales = 1 / np.sqrt(np.where(power > 0, power, 1))
    gram *= scales[:, None] * scales[..., None]
    leaks = np.ones((N, K)) * missed * (P / max(M - 1, 1))
    if np.isnan(power + leaks + weights).any():  # the kernel would pass over such a row
        raise InputError("the scheduler was given NaN in H, P, missed or weights")
    rows, rates = np.arange(K), np.zeros(min(K, M))
    gram, snr, leaks = (np.ascontiguousarray(np.moveaxis(each, 0, -1)) for each in (gram, power * float(P), leaks))
    steps = order_rows(gram, snr, leaks, np.ones(K) * weights, np.empty((K, N)), rows, rates)
    return rows[:steps], rates[:steps] / N
