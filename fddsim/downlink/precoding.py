"""Precoders and power rules. Channels H and beams are both [K, M], a row per user."""

import numpy as np
from scipy.linalg import lapack

from fddsim.downlink.least_squares import cholesky_if_safe

_RANK_TOLERANCE = 1e-10  # singular values below this fraction of the largest count as zero


def zero_forcing(H: np.ndarray) -> np.ndarray:
    """The columns of (Ĥᴴ)⁺, as rows. A user whose estimate is zero gets a zero beam."""
    beams, served = np.zeros_like(H, complex), H.any(axis=1)
    if served.any():
        H = H[served]
        norms = np.linalg.norm(H, axis=1, keepdims=True)
        unit = H / norms  # so that one huge or tiny estimate is not taken for a loss of rank
        if (factor := cholesky_if_safe(unit @ unit.conj().T)) is not None:
            beams[served] = lapack.zpotrs(factor, np.eye(len(H)))[0] @ unit / norms
        elif is_rank_deficient(H):
            beams[served] = np.linalg.pinv(H.conj(), rtol=_RANK_TOLERANCE).T
        else:
            beams[served] = np.linalg.pinv(unit.conj(), rtol=_RANK_TOLERANCE).T / norms
    return beams


def is_rank_deficient(H: np.ndarray) -> bool:
    """Whether the users' channels are linearly dependent, so that zero forcing cannot separate them."""
    gram = H @ H.conj().T
    norms = np.sqrt(gram.diagonal().real)[:, None]
    if not norms.all():
        return True
    if cholesky_if_safe(gram / norms / norms.T) is not None:
        return False
    return bool(np.linalg.matrix_rank(H / norms, rtol=_RANK_TOLERANCE) < len(H))


def regularized_zero_forcing(H: np.ndarray, loading: float) -> np.ndarray:
    """The columns of (ĤĤᴴ + loading·I)⁻¹Ĥ, as rows."""
    beams = np.linalg.solve(H @ H.conj().T + loading * np.eye(len(H)), H)
    return beams * H.any(axis=1, keepdims=True)


def error_aware(H: np.ndarray, error: np.ndarray, loading: float) -> np.ndarray:
    """The columns of (ĤĤᴴ + error + loading·I)⁻¹Ĥ, as rows; `error` [M, M] sums the error covariances."""
    return np.linalg.solve(H.T @ H.conj() + error + loading * np.eye(H.shape[1]), H.T).T


def equal_power(beams: np.ndarray, P: float) -> np.ndarray:
    """Each non-zero beam scaled to power P/K."""
    norms = np.linalg.norm(beams, axis=1, keepdims=True)
    return beams * (np.sqrt(P / len(beams)) / np.where(norms > 0, norms, 1))


def joint_power(beams: np.ndarray, P: float) -> np.ndarray:
    """All beams scaled by one factor, to total power P."""
    return beams * (np.sqrt(P) / (np.linalg.norm(beams) or 1))
