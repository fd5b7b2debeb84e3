"""Linear prediction of a user's measurements from round to round."""

from collections.abc import Sequence

import numpy as np

ORDER = 4
_LOADING = 1e-9  # of the mean power; without noise, the fit of a channel with few rays is singular


def linear_prediction(history: Sequence[np.ndarray], ahead: float, order: int = ORDER) -> np.ndarray:
    """Measurements [subbands, K, ...] of consecutive rounds, run on by `ahead` rounds from the last.

        x̂[n] = Σ_i a_i·x[n − i],    i = 1, …, order

    Each user has one set of taps a for all its measurements, with the least squared error forward and backward in time.
    While the history is short, the order is lower. Between whole rounds, the two nearest are interpolated.

        >>> history = [np.full((1, 1, 1), 1j**n) for n in range(6)]  # a quarter turn in each round
        >>> np.allclose(methods.linear_prediction(history, ahead=2), 1j**7)
        True
    """
    return run_on(history, [lag_products(history[: n + 1], order) for n in range(len(history))], ahead)


def lag_products(history: Sequence[np.ndarray], order: int = ORDER) -> np.ndarray:
    """[K, order + 1]: Σ conj(x)·(the last x) over each user's measurements, for x so many rounds earlier, or else 0."""
    subbands, K = history[-1].shape[:2]
    products, last = np.zeros((K, order + 1), complex), history[-1].reshape(subbands, K, -1)
    for lag, earlier in enumerate(history[: -order - 2 : -1]):
        products[:, lag] = np.vecdot(earlier.reshape(last.shape), last).sum(axis=0)
    return products


def run_on(history: Sequence[np.ndarray], products: Sequence[np.ndarray], ahead: float) -> np.ndarray:
    """`linear_prediction`, given each round's `lag_products`."""
    order = min(products[-1].shape[1], len(history)) - 1
    if not order or not ahead or not history[-1].size:
        return history[-1]
    taps = _taps(products, order)
    recent = np.tile(np.eye(order, dtype=complex), (len(taps), 1, 1))  # as mixtures of the last measured
    whole, part = divmod(ahead, 1)
    for _ in range(int(whole) + 1):
        before, recent = recent, np.concatenate([recent[:, 1:], taps[:, None] @ recent], axis=1)
    mixture = (1 - part) * before[:, -1:] + part * recent[:, -1:]
    subbands, K = history[-1].shape[:2]
    series = np.stack([each.reshape(subbands, K, -1) for each in history[-order:]], axis=2)
    return (mixture @ series).reshape(history[-1].shape)


def window_sums(products: Sequence[np.ndarray], order: int) -> np.ndarray:
    """[K, order + 1, order + 1]: Σ conj(x_i)·x_j over every window of rounds, forward and backward in time."""
    i, j = np.arange(order + 1)[:, None], np.arange(order + 1)
    windows = np.arange(len(products) - order)[:, None, None]
    sums = np.stack(products, axis=1)[:, windows + np.maximum(i, j), abs(i - j)].sum(axis=1)
    sums = np.where(i <= j, sums, sums.conj())
    return sums + sums[:, ::-1, ::-1].conj()


def _taps(products: Sequence[np.ndarray], order: int) -> np.ndarray:
    """[K, order], the oldest first, with the least squared error in those windows."""
    sums = window_sums(products, order)
    loading = _LOADING * sums[:, :1, :1].real + np.finfo(float).tiny
    return np.linalg.solve(sums[:, :-1, :-1] + loading * np.eye(order), sums[:, :-1, -1:])[..., 0]
