"""The rules that turn recovered row norms [K, qM] into an uplink support."""

import numpy as np


def relative_support(row_norms: np.ndarray, threshold: float) -> np.ndarray:
    """The non-zero rows whose norm is at least `threshold` times that user's largest."""
    return (row_norms >= threshold * row_norms.max(axis=1, keepdims=True)) & (row_norms > 0)


def largest_rows(row_norms: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Each user's counts[k] largest rows, or as many as are non-zero."""
    rank = np.argsort(-row_norms, axis=1, kind="stable").argsort(axis=1)
    return (rank < counts[:, None]) & (row_norms > 0)
