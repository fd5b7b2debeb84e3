"""What a scheme achieves. Channels and beams are [K, M], and the receivers' noise has variance 1."""

import numpy as np


def sinr(H: np.ndarray, beams: np.ndarray) -> np.ndarray:
    """|h_iᴴt_i|² / (1 + Σ_{j≠i} |h_iᴴt_j|²) for each user i, the beams t carrying their power."""
    gains = np.abs(H.conj() @ beams.T) ** 2
    signal = gains.diagonal().copy()
    np.fill_diagonal(gains, 0)
    return signal / (1 + gains.sum(axis=1))


def user_rates(H: np.ndarray, beams: np.ndarray) -> np.ndarray:
    """log₂(1 + SINR) in bit/s/Hz, [K]."""
    return np.log1p(sinr(H, beams)) / np.log(2)


def nmse(H: np.ndarray, estimate: np.ndarray) -> float:
    """‖Ĥ − H‖²_F / ‖H‖²_F, over all users."""
    error = estimate - H
    return float(np.vdot(error, error).real / max(np.vdot(H, H).real, np.finfo(float).tiny))
