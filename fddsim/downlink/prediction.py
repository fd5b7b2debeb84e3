"""Linear prediction of a user's measurements from round to round."""

from collections.abc import Sequence

import numpy as np

_LOADING = 1e-9  # of the mean power; without noise, the fit of a channel with few rays is singular


def linear_prediction(history: Sequence[np.ndarray], ahead: float, order: int = 4) -> np.ndarray:
    """Measurements [subbands, K, ...] of consecutive rounds, run on by `ahead` rounds from the last.

    Each user has one forward-backward predictor for all its measurements. While the history is short, the order is
    lower. Between whole rounds, the two nearest are interpolated.
    """
    order = min(order, len(history) - 1)
    if not order or not ahead or not history[-1].size:
        return history[-1]
    subbands, K, *rest = history[-1].shape
    series = np.stack([each.swapaxes(0, 1) for each in history], axis=1).reshape(K, len(history), -1)
    taps = predictor_taps(series.conj() @ series.swapaxes(1, 2), order)
    recent = np.broadcast_to(np.eye(order, dtype=complex), (K, order, order))  # as mixtures of the last measured
    whole, part = divmod(ahead, 1)
    for _ in range(int(whole) + 1):
        before, recent = recent, np.concatenate([recent[:, 1:], taps[:, None] @ recent], axis=1)
    mixture = (1 - part) * before[:, -1:] + part * recent[:, -1:]
    return np.ascontiguousarray((mixture @ series[:, -order:]).reshape(K, subbands, *rest).swapaxes(0, 1))


def predictor_taps(products: np.ndarray, order: int) -> np.ndarray:
    """The taps [K, order], the oldest first, with the least squared error forward and backward in time.

    `products` [K, rounds, rounds] holds Σ conj(x_i)·x_j over each user's series.
    """
    starts = range(products.shape[1] - order)
    sums = np.sum([products[:, first : first + order + 1, first : first + order + 1] for first in starts], axis=0)
    sums += sums[:, ::-1, ::-1].conj()
    loading = _LOADING * sums[:, :1, :1].real + np.finfo(float).tiny
    return np.linalg.solve(sums[:, :-1, :-1] + loading * np.eye(order), sums[:, :-1, -1:])[..., 0]
