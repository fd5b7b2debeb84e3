"""Pilots that all users share, from which each works out its own ports. Not in the paper."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fddsim.arrays.angle_delay import AngleDelay
from fddsim.downlink.ports import Ports
from fddsim.downlink.probing import gaussian_pilots
from fddsim.kernels.hermitian import adjoint

_FAINTEST = 1e-6  # of a user's power: the least variance of a port, and the least outside them all, to stay well posed


@dataclass(frozen=True, eq=False, kw_only=True)
class Projected(Ports):
    """Its `measured` values are as if the ports had been sent, each with an `amplitude` of its own."""

    matrix: np.ndarray | None  # [subbands, T, M] with rows of norm 1; None for one pilot on each antenna
    seen: np.ndarray  # [K, P, subbands, T] what the pilots measure of each port
    filters: np.ndarray  # [K, subbands·T, P] from what a user hears to those values
    is_summed = False

    def sound(self, H: np.ndarray) -> np.ndarray:
        """What channels [subbands, ..., M] make of the pilots at unit power, [subbands, ..., T]."""
        if self.matrix is None:
            return H
        return (H.reshape(len(H), -1, H.shape[-1]) @ self.matrix.swapaxes(1, 2)).reshape(*H.shape[:-1], -1)

    def matched(self, heard: np.ndarray) -> np.ndarray:
        return super().matched((heard.conj() @ self.seen.transpose(2, 0, 3, 1)).conj())

    def measured(self, heard: np.ndarray, turns: np.ndarray | None) -> np.ndarray:
        turned = heard if turns is None else heard * turns[..., None, None]
        rows = np.ascontiguousarray(turned.transpose(1, 2, 0, 3), self.filters.dtype)
        return (rows.reshape(*heard.shape[1:3], -1) @ self.filters)[None].astype(complex)

    def as_sent(self, P: float) -> dict[str, Any]:
        _, _, subbands, M = self.vectors.shape
        matrix = np.tile(np.eye(M, dtype=complex), (subbands, 1, 1)) if self.matrix is None else self.matrix
        return super().as_sent(P) | {"Phi": np.sqrt(P) * matrix, "T": self.count}


def projected_pilots(T: int, prior: AngleDelay, ports: int, P: float, rng: np.random.Generator) -> Projected:
    """T Gaussian pilots of energy P that differ between subbands, or one on each of the M antennas if T ≥ M.

    From all that it hears, z, a user takes the linear MMSE estimates of its coefficients on the `ports` strongest
    eigenvectors of its `prior`:

        ĉ = (AᴴA + σ²Λ⁻¹)⁻¹Aᴴz

    A is what the pilots measure of those eigenvectors, and Λ has their eigenvalues. σ² is the noise, together with what
    Gaussian pilots hear of the power outside them.

    In the result, `sound(H)` takes channels [subbands, K, antennas, M] to what is heard at unit power,
    [subbands, K, antennas, T]. `measured(z, None)` gives each port's value, [1, K, antennas, ports]. Times
    `wiener_gains(P)` [K, ports], those are ĉ. `combine` takes coefficients [1, K, ports] back to channels
    [subbands, K, M].
    """
    variances, vectors = prior.eigenvectors(ports, np.complex64)  # as they were found; it halves each round's products
    (K, ports, subbands, M), total = vectors.shape, prior.total
    variances = np.maximum(variances, _FAINTEST * total[:, None] / ports)
    outside = np.maximum(total - variances.sum(axis=1), _FAINTEST * total)
    if T >= M:
        matrix, seen, T = None, vectors, M
        filters, snrs = adjoint(vectors.reshape(K, ports, -1)), P * variances
    else:
        matrix = gaussian_pilots(T * subbands, M, rng).reshape(T, subbands, M).swapaxes(0, 1)
        seen = vectors.reshape(-1, subbands, M).swapaxes(0, 1) @ matrix.swapaxes(1, 2).astype(vectors.dtype)
        seen = seen.swapaxes(0, 1).reshape(K, ports, subbands, T)
        filters, snrs = _lmmse(seen.reshape(K, ports, -1), P * variances, 1 + P * outside / (subbands * M))
    unseen = outside + np.sum(variances / (1 + snrs), axis=1)
    amplitude, sent = np.sqrt(snrs / (P * variances)), np.ones(variances.shape, bool)
    filters = np.ascontiguousarray(filters)
    return Projected(variances, vectors, sent, T, amplitude, unseen=unseen, matrix=matrix, seen=seen, filters=filters)


def _lmmse(seen: np.ndarray, powers: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The filters, scaled so that the noise and the other ports add a variance of 1 to each; and each port's SNR."""
    B = seen * np.sqrt(powers / noise[:, None])[..., None]
    errors = np.linalg.inv(B @ adjoint(B) + np.eye(B.shape[1]))  # of the coefficients at unit variance
    filters = adjoint(B) @ errors
    left, caught = errors.diagonal(axis1=1, axis2=2).real, np.einsum("kpn,knp->kp", B, filters).real
    return filters / np.sqrt(noise[:, None] * caught * left)[:, None], caught / left
