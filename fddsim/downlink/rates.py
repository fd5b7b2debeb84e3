"""What a scheme achieves. Channels and beams are [K, M] or [subbands, K, M], and the noise has variance 1."""

import numpy as np
from numpy.typing import ArrayLike


def sinr(H: np.ndarray, beams: np.ndarray) -> np.ndarray:
    """Each user's SINR [..., K], from channels and beams [..., K, M].

        SINR_k = |h_kᴴt_k|² / (1 + Σ_{j≠k} |h_kᴴt_j|²)

    The beams t carry their power.
    """
    products, users = H.conj() @ beams.swapaxes(-1, -2), np.arange(H.shape[-2])
    own = np.abs(products[..., users, users]) ** 2
    products[..., users, users] = 0
    return own / (1 + np.vecdot(products, products).real)


def user_rates(H: np.ndarray, beams: np.ndarray) -> np.ndarray:
    """Each user's rate [..., K] in bit/s/Hz.

        r_k = log₂(1 + SINR_k)

    The arguments are those of `sinr`.

        >>> H = np.eye(2)
        >>> methods.user_rates(H, methods.equal_power(H, P=6)).round(6).tolist()
        [2.0, 2.0]
    """
    return np.log1p(sinr(H, beams)) / np.log(2)


def receiver_rates(H: np.ndarray, beams: np.ndarray, owner: np.ndarray) -> np.ndarray:
    """Each user's rate [..., K] with linear MMSE receivers, summed over its streams.

        r_k = Σ_s log₂(1 + g_sᴴ·(I + Σ_{j≠s} g_j·g_jᴴ)⁻¹·g_s)
        g_j[a] = H[k, a]ᴴ·t_j

    Here s runs over user k's streams, and j over all streams. Channels are [..., K, antennas, M] and beams
    [..., streams, M]. `owner` [streams] has the user of each.
    """
    return rates_of(stream_sinrs(H, beams, owner), owner, H.shape[-3])


def stream_sinrs(H: np.ndarray, beams: np.ndarray, owner: np.ndarray) -> np.ndarray:
    """For the same arguments, each stream's SINR after its user's receiver, [..., streams]."""
    *band, K, antennas, M = H.shape
    if antennas == 1 and np.array_equal(owner, np.arange(K)):
        return sinr(H[..., 0, :], beams)
    found = np.zeros((*band, len(owner)))
    if not (is_sent := beams.any(axis=-1).reshape(-1, len(owner)).any(axis=0)).any():
        return found
    beams, owner = beams[..., is_sent, :], np.asarray(owner)[is_sent]
    streams = np.arange(len(owner))
    heard = (H.reshape(*band, K * antennas, M).conj() @ beams.swapaxes(-1, -2)).reshape(*band, K, antennas, -1)
    own = np.einsum("...sas->...sa", others := heard[..., owner, :, :]).copy()
    others[..., streams, :, streams] = 0  # to subtract a stream's own part afterwards would cancel at a high SNR
    disturbance = np.eye(antennas) + others @ others.conj().swapaxes(-1, -2)
    found[..., is_sent] = np.vecdot(own, np.linalg.solve(disturbance, own[..., None])[..., 0]).real
    return found


def rates_of(sinrs: np.ndarray, owner: np.ndarray, K: int) -> np.ndarray:
    """Each user's sum of log₂(1 + SINR) over its streams, [..., K]."""
    return np.log1p(sinrs) / np.log(2) @ (np.asarray(owner)[:, None] == np.arange(K))


def data_share(pilots: ArrayLike, symbols: int | None, coherence: int | None, overhead: float = 0.0) -> np.ndarray:
    """What is left of a coherence block, once each pilot has taken its `symbols` and other signals their share."""
    return np.maximum(0.0, 1 - overhead - np.multiply(pilots, float(symbols or 1)) / (coherence or np.inf))


def nmse(H: np.ndarray, estimate: np.ndarray) -> float:
    """The normalised squared error of an estimate. Both arrays are [..., K, M].

        NMSE = Σ_k ‖ĥ_k − h_k‖² / Σ_k ‖h_k‖²

    The sums are over all users and subbands.
    """
    error = estimate - H
    return float(np.vdot(error, error).real / max(np.vdot(H, H).real, np.finfo(float).tiny))


def sgcs(H: np.ndarray, estimate: np.ndarray) -> float:
    """3GPP's squared generalised cosine similarity: one mean over all users and subbands. Both arrays are [..., K, M].

        SGCS = mean_k |h_kᴴĥ_k|² / (‖h_k‖²·‖ĥ_k‖²)

    A zero estimate counts as 0. Unlike the NMSE, it ignores each estimate's scale and phase:

        >>> H = np.array([[1, 1j]])
        >>> methods.sgcs(H, -2 * H), methods.nmse(H, -2 * H)
        (1.0, 9.0)
    """
    energies = np.vecdot(H, H).real * np.vecdot(estimate, estimate).real
    return float(np.mean(np.abs(np.vecdot(H, estimate)) ** 2 / np.where(energies > 0, energies, 1)))
