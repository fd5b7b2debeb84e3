"""The uplink pilots as the matrix Y that the recovery works on."""

import numpy as np


def as_columns(heard: np.ndarray, polarizations: int) -> np.ndarray:
    """Sketches [K, L, N, m] as Y [K, positions, L·N·polarizations]: all three share one angular support."""
    K, m = len(heard), heard.shape[-1]
    return heard.reshape(K, -1, m // polarizations).transpose(0, 2, 1)


def condensed(Y: np.ndarray) -> np.ndarray:
    """Y [K, m, L] with at most m columns and the same Y·Yᴴ, which is all that row norms and likelihoods depend on."""
    if Y.shape[2] <= Y.shape[1]:
        return Y
    return np.asarray(np.linalg.qr(Y.transpose(0, 2, 1), mode="r")).transpose(0, 2, 1)
