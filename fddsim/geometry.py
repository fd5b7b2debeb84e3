"""The uniform linear array: its response, its dictionaries, and intervals on the circle of spatial frequencies.

A direction θ has the spatial frequency u = (d/λ)·sin θ, and the array cannot tell u from u + 1.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

_TOUCHING = 1e-9  # in bins: intervals are closed, and rounding must not decide whether two of them touch


@dataclass(frozen=True)
class LinearArray:
    """M antennas, `spacing` uplink wavelengths apart, that receive from |θ| ≤ `theta_max` radians."""

    M: int
    spacing: float
    carrier_ratio: float
    theta_max: float

    @property
    def u_max(self) -> float:
        """The largest uplink spatial frequency."""
        return self.spacing * math.sin(self.theta_max)

    def response(self, u: np.ndarray) -> np.ndarray:
        """a(u) for the spatial frequencies u [A], as [A, M]."""
        return steering(u, self.M)

    def dictionary(self, q: int = 1) -> np.ndarray:
        """The q times oversampled DFT beams, of norm 1, as the columns of [M, qM]."""
        return self.response(grid(q * self.M)).T / math.sqrt(self.M)

    def from_beams(self, coefficients: np.ndarray) -> np.ndarray:
        return from_beams(coefficients, self)

    def to_beams(self, h: np.ndarray) -> np.ndarray:
        return to_beams(h, self)


@dataclass(frozen=True)
class Spectrum:
    """K covariances as sums over shared directions: R_k = Σ_a power[k, a]·a(u[a])·a(u[a])ᴴ."""

    M: int
    u: np.ndarray  # [A]
    power: np.ndarray  # [K, A], mostly zero; a row sums to that user's mean power per antenna

    @cached_property
    def atoms(self) -> np.ndarray:
        """a(u) for every direction, [A, M]."""
        return steering(self.u, self.M)

    def covariance(self, user: int) -> np.ndarray:
        """One user's R_k, [M, M]."""
        used = np.flatnonzero(self.power[user])
        return (self.atoms[used].T * self.power[user, used]) @ self.atoms[used].conj()


def grid(N: int) -> np.ndarray:
    """The spatial frequencies ℓ/N − 1/2 of the N-point dictionary."""
    return np.arange(N) / N - 0.5


def steering_factors(u: np.ndarray, M: int) -> tuple[np.ndarray, np.ndarray]:
    """Two tables of about √M rows, [B, ...], with a(u)_i = coarse[i // B]·fine[i % B]."""
    size = math.isqrt(M - 1) + 1
    tables = np.ones((2, size, *u.shape), complex)
    for table, step in zip(tables, np.exp(2j * np.pi * np.stack([size * u, u])), strict=True):
        for row in range(1, size):
            np.multiply(table[row - 1], step, out=table[row])
    return tables[0], tables[1]


def steering(u: np.ndarray, M: int) -> np.ndarray:
    """a(u)_i = exp(j2π·i·u) for u [A], as [A, M]."""
    coarse, fine = steering_factors(u, M)
    return (coarse.T[:, :, None] * fine.T[:, None, :]).reshape(len(u), len(coarse) ** 2)[:, :M]


def from_beams(coefficients: np.ndarray, array: LinearArray | None = None) -> np.ndarray:
    """F·x along the last axis, F being the unitary M-point dictionary."""
    return np.fft.ifft(coefficients, norm="ortho") * _alternating(coefficients.shape[-1])


def to_beams(h: np.ndarray, array: LinearArray | None = None) -> np.ndarray:
    """Fᴴ·h along the last axis."""
    return np.fft.fft(h * _alternating(h.shape[-1]), norm="ortho")


def _alternating(M: int) -> np.ndarray:
    return 1.0 - 2.0 * (np.arange(M) % 2)


def bins_touched(users: np.ndarray, low: np.ndarray, high: np.ndarray, K: int, M: int) -> np.ndarray:
    """[K, M] mask of the DFT bins within 1/M, modulo 1, of the intervals [low, high] that belong to `users`."""
    first = np.ceil((low + 0.5) * M - 1 - _TOUCHING).astype(int)
    count = np.floor((high + 0.5) * M + 1 + _TOUCHING).astype(int) - first + 1
    first %= M
    edges = np.zeros((K, 2 * M), int)
    np.add.at(edges, (users, first), 1)
    np.add.at(edges, (users, first + np.minimum(count, M)), -1)
    return edges.cumsum(axis=1).reshape(K, 2, M).sum(axis=1) > 0
