"""The rules that turn recovered row norms [K, qM] into an uplink support."""

import numpy as np


def relative_support(row_norms: np.ndarray, threshold: float) -> np.ndarray:
    """An uplink support [K, N]: the rows that are strong beside that user's strongest.

        S_k = {ℓ : row_norms[k, ℓ] ≥ threshold·max(row_norms[k])}

    A row of norm zero is never taken.

        >>> methods.relative_support(np.array([[0.0, 0.1, 1.0, 0.5]]), 0.2).tolist()
        [[False, False, True, True]]
    """
    return (row_norms >= threshold * row_norms.max(axis=1, keepdims=True)) & (row_norms > 0)


def largest_rows(row_norms: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """An uplink support [K, N] of a given size, from `row_norms` [K, N] and `counts` [K].

        S_k = the counts[k] rows ℓ with the largest row_norms[k, ℓ]

    A row of norm zero is never taken.
    """
    rank = np.argsort(-row_norms, axis=1, kind="stable").argsort(axis=1)
    return (rank < counts[:, None]) & (row_norms > 0)
