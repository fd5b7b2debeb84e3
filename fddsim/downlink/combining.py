"""A user's antennas, combined to layers. Measurements and channels are [subbands, K, antennas, ...]."""

import math
from typing import NamedTuple

import numpy as np

from fddsim.kernels.eigenvector import strongest_vectors


class Layers(NamedTuple):
    y: np.ndarray  # [subbands, K·layers, T], each user's strongest layer first
    combiners: np.ndarray  # [subbands, K, layers, antennas]: orthonormal rows, which are conjugated when applied
    band: np.ndarray  # [K, layers, antennas]: those of the band as a whole

    def where(self, users: np.ndarray, other: "Layers") -> "Layers":
        """These for the `users` [K] of a mask, and the `other` for the rest."""
        rows, each = users.repeat(self.band.shape[1])[:, None], users[:, None, None]
        return Layers(*map(np.where, (rows, each, each), self, other))


def combine_antennas(y: np.ndarray, layers: int = 1, last: np.ndarray | None = None) -> Layers:
    """Combine each user's antennas to layers. Its measurements y are [subbands, K, antennas, T].

        layer l = u_lᴴ·y[n, k]
        u_l = the l-th strongest left singular vector of y[n, k]

    The result has the layers as `y` [subbands, K·layers, T], the `combiners` [subbands, K, layers, antennas], and those
    of the whole `band` [K, layers, antennas].

    A singular vector's phase is arbitrary, and would spoil the band for a compressor. So each is turned toward the
    band's, and that toward the `last` round's `band`.
    """
    N, K, antennas, _ = y.shape
    if antennas == 1:
        return Layers(y[:, :, 0], np.ones((N, K, 1, 1)), np.ones((K, 1, 1)))
    covariances = y @ y.conj().swapaxes(-1, -2)
    band = _toward(_strongest(covariances.sum(axis=0), layers), np.ones(antennas) if last is None else last)
    combiners = _toward(_strongest(covariances, layers), band) if N > 1 else band[None]
    return Layers(combined(y, combiners), combiners, band)


def combine_along(y: np.ndarray, guess: np.ndarray) -> Layers:
    """With one set of combiners for the band, drawn from the strongest toward `guess` [subbands, K·layers, T].

    Their layers come nearest to the sum of the strongest layers and the guess. So a guess that is far larger than the
    measurements decides alone, and a faint one sets only the phase. Following a poor guess alone costs 3% of the rate.
    """
    N, K, antennas, T = y.shape
    if antennas == 1:
        return combine_antennas(y)
    overlaps = np.sum(guess.reshape(N, K, -1, T).conj() @ y.swapaxes(-1, -2), axis=0)
    covariances = np.sum(y @ y.conj().swapaxes(-1, -2), axis=0)
    strongest = _toward(_strongest(covariances, overlaps.shape[1]), overlaps)
    left, _, right = np.linalg.svd(overlaps + strongest @ covariances.conj(), full_matrices=False)
    band = left @ right
    return Layers(combined(y, band[None]), band[None], band)


def combined(values: np.ndarray, combiners: np.ndarray) -> np.ndarray:
    """Channels or measurements [subbands, K, antennas, n] as rows [subbands, K·layers, n]."""
    N, K, antennas, size = values.shape
    if antennas == 1:
        return values[:, :, 0]
    return (combiners.conj() @ values).reshape(N, K * combiners.shape[2], size)


def _strongest(covariances: np.ndarray, count: int) -> np.ndarray:
    if count > 1:
        return np.linalg.eigh(covariances)[1].swapaxes(-1, -2)[..., ::-1, :][..., :count, :]
    *batch, n, _ = covariances.shape
    vectors = np.zeros((math.prod(batch), n), complex)
    strongest_vectors(np.array(covariances, complex, order="C").reshape(-1, n, n), np.empty((n, n), complex), vectors)
    return vectors.reshape(*batch, 1, n)


def _toward(vectors: np.ndarray, reference: np.ndarray) -> np.ndarray:
    return vectors * np.exp(-1j * np.angle(np.vecdot(reference, vectors)))[..., None]
