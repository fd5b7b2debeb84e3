"""Precoders and power rules. Channels H and beams are both [K, M], a row per user, or [subbands, K, M]."""

import numpy as np
from scipy.linalg import lapack

from fddsim.downlink.scheduling import greedy_order
from fddsim.kernels.hermitian import adjoint, cholesky_if_safe, upper_gram

_RANK_TOLERANCE = 1e-10  # singular values below this fraction of the largest count as zero


def zero_forcing(H: np.ndarray) -> np.ndarray:
    """Beams that no other user hears. H and the beams are both [K, M] or [subbands, K, M].

        beam k = column k of (Ĥᴴ)⁺,    Ĥ = [ĥ_1 … ĥ_K] = Hᵀ

    The beams have no set power yet; pass them to a power rule. A user whose estimate is zero gets a zero beam.

        >>> H = np.array([[1, 1j, 0], [0, 1, 1]])
        >>> np.allclose(H.conj() @ methods.zero_forcing(H).T, np.eye(2))
        True
    """
    if H.ndim > 2 and len(H) == 1:
        return zero_forcing(H[0])[None]
    if H.ndim > 2:
        inverse = _well_posed_inverses(H)
        return np.stack([zero_forcing(each) for each in H]) if inverse is None else inverse @ H
    gram, norms = _unit_gram(H)
    if not (served := norms[:, 0] != 0).all() or not len(H):
        beams = np.zeros_like(H, complex)
        if served.any():
            beams[served] = zero_forcing(H[served])
        return beams
    if (factor := cholesky_if_safe(gram)) is not None:
        return (lapack.zpotrs(factor, np.eye(len(H), dtype=complex))[0] * (1 / (norms * norms.T))) @ H
    if is_rank_deficient(H):
        return np.linalg.pinv(H.conj(), rtol=_RANK_TOLERANCE).T
    return np.linalg.pinv(H.conj() / norms, rtol=_RANK_TOLERANCE).T / norms


def is_rank_deficient(H: np.ndarray) -> bool:
    """Whether the users' channels are linearly dependent in any subband, so that zero forcing cannot separate them."""
    if H.ndim > 2:
        return (len(H) == 1 or _well_posed_inverses(H) is None) and any(map(is_rank_deficient, H))
    gram, norms = _unit_gram(H)
    if not norms.all():
        return True
    return cholesky_if_safe(gram) is None and bool(np.linalg.matrix_rank(H / norms, rtol=_RANK_TOLERANCE) < len(H))


def _well_posed_inverses(H: np.ndarray) -> np.ndarray | None:
    """(H·Hᴴ)⁻¹ of all subbands at once. None where any needs more care."""
    H = np.asarray(H, complex)
    gram = H @ adjoint(H)
    try:
        inverse = np.linalg.inv(gram)
    except np.linalg.LinAlgError:
        return None
    # Each is 1 over the share of a row that lies outside the others' span.
    inflation = (gram.diagonal(axis1=-2, axis2=-1) * inverse.diagonal(axis1=-2, axis2=-1)).real
    return inverse if np.all((inflation > 0.5) & (inflation < 1e6)) else None


def _unit_gram(H: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """That of the rows at norm 1, so that one huge or tiny estimate is not taken for a loss of rank; and the norms."""
    gram = upper_gram(np.asarray(H, complex)).conj()
    norms = np.sqrt(gram.diagonal().real)[:, None]
    scales = 1 / np.where(norms > 0, norms, 1)
    return gram * (scales * scales.T), norms


def regularized_zero_forcing(H: np.ndarray, loading: float) -> np.ndarray:
    """Beams between zero forcing and maximum ratio.

        beam k = (Σ_j ĥ_j·ĥ_jᴴ + loading·I)⁻¹·ĥ_k

    H and the beams are both [K, M] or [subbands, K, M].
    """
    beams = np.linalg.solve(H @ adjoint(H) + loading * np.eye(H.shape[-2]), H)
    return beams * H.any(axis=-1, keepdims=True)


def error_aware(H: np.ndarray, error: np.ndarray, loading: float) -> np.ndarray:
    """Beams [..., K, M] that also avoid the errors of the estimates H [..., K, M].

        beam k = (Σ_j ĥ_j·ĥ_jᴴ + error + loading·I)⁻¹·ĥ_k

    `error`, [M, M] or [subbands, M, M], is the sum of the users' error covariances.
    """
    if error.ndim > 2:
        return np.stack([error_aware(*each, loading) for each in zip(H, error, strict=True)])
    whitened = _whitened(H, error, loading)
    return np.linalg.solve(np.eye(H.shape[-2]) + whitened @ adjoint(H), whitened)


def robust_loading(K: int, error: np.ndarray, P: float, loading: float = 1.0, margin: float = 0.2) -> float:
    """`loading`·K/P, and `margin` times the mean error variance."""
    return loading * K / P + margin * error.diagonal().real.mean()


def scheduled_beams(H: np.ndarray, error: np.ndarray, loading: float, P: float) -> np.ndarray:
    """The beams [..., K, M] of `error_aware` for the users S that are worth serving. The others get zero beams.

        SINR_k = |ĥ_kᴴt_k|² / (1 + Σ_{j≠k} |ĥ_kᴴt_j|² + Σ_j t_jᴴ·error·t_j/K)
        ‖t_j‖² = P/|S|

    The user with the least of these expected SINRs is left out for as long as that raises the expected sum-rate. Only
    the sum of the error covariances is known, so each user is expected to hear 1/K of what a beam leaks into it.
    """
    if error.ndim > 2:
        return np.stack([scheduled_beams(*each, loading, P) for each in zip(H, error, strict=True)])
    whitened = _whitened(H, error, loading)
    products, norms = whitened @ adjoint(H), whitened @ adjoint(whitened)
    K = H.shape[-2]
    mixtures = [
        _schedule(product, norm, (product - loading * norm) / K, P)
        for product, norm in zip(products.reshape(-1, K, K), norms.reshape(-1, K, K), strict=True)
    ]
    return np.reshape(mixtures, products.shape) @ whitened


def _schedule(products: np.ndarray, norms: np.ndarray, leaks: np.ndarray, P: float) -> np.ndarray:
    """The beams as mixtures [K, K] of the whitened channels, from those channels' inner products."""
    K = len(products)
    mixture, served = np.linalg.inv(np.eye(K) + products), norms.diagonal().real > 0
    best, highest = mixture, -1.0
    while served.any():
        powers = served * P / served.sum() / np.where(served, np.vecdot(mixture, mixture @ norms).real, 1)
        heard = powers[:, None] * np.abs(mixture @ products) ** 2  # [beam, user]
        leaked = powers @ np.maximum(np.vecdot(mixture, mixture @ leaks).real, 0)
        sinr = heard.diagonal() / (1 + leaked + heard.sum(axis=0) - heard.diagonal())
        if (rate := np.log1p(sinr).sum()) <= highest:
            break
        best, highest = mixture * served[:, None], rate
        weakest = np.where(served, sinr, np.inf).argmin()
        mixture = mixture - np.outer(mixture[:, weakest], mixture[weakest] / mixture[weakest, weakest])
        served[weakest] = False
    return best


def _whitened(H: np.ndarray, error: np.ndarray, loading: float) -> np.ndarray:
    """(error + loading·I)⁻¹ĥ for every row of H [..., M]."""
    loaded, rows = error + loading * np.eye(H.shape[-1]), H.reshape(-1, H.shape[-1]).T
    factor, failed = lapack.zpotrf(loaded, lower=True)  # a user's own estimator may give any matrix
    whitened = np.linalg.solve(loaded, rows) if failed else lapack.zpotrs(factor, rows, lower=True)[0]
    return whitened.T.reshape(H.shape)


def greedy_zero_forcing(H: np.ndarray, P: float) -> np.ndarray:
    """Zero forcing [..., K, M] for users that are chosen one by one from H [..., K, M]. The others get zero beams.

        rate(S) = Σ_{k in S} log(1 + z_k·P/|S|)
        z_k = user k's gain under zero forcing within S

    Each step adds the user that raises this rate most, until none does.
    """
    if H.ndim > 2:
        return np.stack([greedy_zero_forcing(each, P) for each in H])
    served, best = np.zeros(len(H), bool), 0.0
    for row, rate in zip(*greedy_order(H[None], P), strict=True):
        if rate <= best:
            break
        served[row], best = True, rate
    return zero_forcing(H * served[:, None])


def served_power(beams: np.ndarray, P: float) -> np.ndarray:
    """The beams b [..., K, M], with P split equally among those that are not zero.

        t_k = √(P/S)·b_k/‖b_k‖

    S is their number in that subband.
    """
    served = beams.any(axis=-1, keepdims=True).sum(axis=-2, keepdims=True)
    return equal_power(beams, P) * np.sqrt(beams.shape[-2] / np.maximum(served, 1))


def equal_power(beams: np.ndarray, P: float) -> np.ndarray:
    """The beams b [..., K, M], scaled to the power P/K each.

        t_k = √(P/K)·b_k/‖b_k‖

    A zero beam stays zero, and its share is not used.
    """
    norms = np.sqrt(np.vecdot(beams, 1.0 * beams).real)[..., None]
    return beams * (np.sqrt(P / beams.shape[-2]) / np.where(norms > 0, norms, 1))


def joint_power(beams: np.ndarray, P: float) -> np.ndarray:
    """The beams b [..., K, M], scaled to the total power P.

        t_k = √P·b_k/√(Σ_j ‖b_j‖²)

    All beams of a subband have the same factor.
    """
    norms = np.linalg.norm(beams, axis=(-2, -1), keepdims=True)
    return beams * (np.sqrt(P) / np.where(norms > 0, norms, 1))
