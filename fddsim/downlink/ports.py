"""Pilots that are aimed at one user each, and span the band. Not in the paper."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np


@dataclass(frozen=True, eq=False)
class Ports:
    """Each user's orthonormal ports."""

    variances: np.ndarray  # [K, P] expected of the channel's coefficient on each port; 0 where it is not sent
    vectors: np.ndarray  # [K, P, subbands, M]
    sent: np.ndarray  # [K, P]
    count: int  # the pilots that they take in each subband
    amplitude: np.ndarray | float  # [K, P] or [K, 1]: at power P, a port v is heard as √P·amplitude·vᴴh in unit noise
    layers: int = 1  # so many rows in turn are one user's, and have the same ports
    aired: np.ndarray | None = None  # what its pilots carry, where other users' ports are sent on them too
    unseen: np.ndarray = field(default_factory=lambda: np.zeros(1))  # [K] the power that its measurements miss
    mixed = False
    is_summed = True  # over the band as it is heard, except while the user searches

    @property
    def array_gain(self) -> float:
        return np.max(self.amplitude) ** 2 * self.vectors[0, 0].size

    def sound(self, H: np.ndarray) -> np.ndarray:
        """Each port's sum over the band, scaled so that the noise on it has variance 1."""
        K, P = self.sent.shape
        rows = H.swapaxes(0, 1).reshape(K, -1, self.vectors[0, 0].size)
        coefficients = (rows.conj() @ self._on_air.reshape(K, P, -1).swapaxes(1, 2)).conj()
        return ((self.amplitude * self.sent)[:, None] * coefficients).reshape(1, -1, P)

    def hear(self, H: np.ndarray, P: float, noise: np.ndarray) -> np.ndarray:
        K, ports, subbands, M = self.vectors.shape
        parts = H.reshape(subbands, K, -1, M) @ self._on_air.transpose(2, 0, 3, 1).conj()
        heard = (np.sqrt(P) * self.amplitude * self.sent)[:, None] * parts
        return (heard + self.sent[:, None] * noise.reshape(parts.shape) / np.sqrt(subbands)).reshape(
            subbands, -1, ports
        )

    def matched(self, heard: np.ndarray) -> np.ndarray:
        """The user's side: each port's part in each subband, weighted by how strong it is expected to be.

        Unweighted, the energy hardly changes with the delay, which only moves it from one port to another.
        """
        return heard * np.sqrt(self.variances)[:, None]

    def measured(self, heard: np.ndarray, turns: np.ndarray | None) -> np.ndarray:
        """The user's side: [1, K, antennas, P], from what it heard and any `turns` [subbands, K] of its search."""
        if turns is None or len(heard) == 1:
            return heard
        return np.sum(heard * turns[..., None, None], axis=0, keepdims=True)

    def for_layers(self, layers: int) -> Self:
        if layers == 1:
            return self
        rows = np.arange(len(self.sent)).repeat(layers)
        return replace(
            self,
            variances=self.variances[rows],
            vectors=self.vectors[rows],
            sent=self.sent[rows],
            amplitude=np.broadcast_to(self.amplitude, self.sent.shape)[rows]
            if np.ndim(self.amplitude)
            else self.amplitude,
            unseen=np.broadcast_to(self.unseen, len(self.sent))[rows],
            layers=layers,
        )

    def coordinates(self, y: np.ndarray, P: float) -> tuple[np.ndarray, float]:
        return self.wiener_gains(P) * y, 0.0

    def confined(self, H: np.ndarray, error: np.ndarray | None) -> tuple[np.ndarray, np.ndarray | None]:
        return H, error

    def as_sent(self, P: float) -> dict[str, Any]:
        level = np.sqrt(P) * self.amplitude * self.sent
        return {"ports": level[..., None, None] * self._on_air, "port_variances": self.variances}

    def combine(self, weights: np.ndarray) -> np.ndarray:
        """The sums of the ports with weights [1, K, P], as channels [subbands, K, M]."""
        K, P, subbands, M = self.vectors.shape
        sums = (weights * self.sent).swapaxes(0, 1).astype(self.vectors.dtype) @ self.vectors.reshape(K, P, -1)
        return np.ascontiguousarray(sums.reshape(K, subbands, M).swapaxes(0, 1), complex)

    def wiener_gains(self, P: float, noise: np.ndarray | float = 1.0) -> np.ndarray:
        """What turns measurements into the coefficients' conditional means, [K, P]."""
        level = np.sqrt(P) * self.amplitude
        return self.variances * level / (self.variances * level**2 + noise)

    def explained(self, P: float) -> np.ndarray:
        """The variances of those means, [K, P]."""
        return self.wiener_gains(P) * np.sqrt(P) * self.amplitude * self.variances

    @property
    def _on_air(self) -> np.ndarray:
        return self.vectors if self.aired is None else self.aired


def aimed_ports(variances: np.ndarray, vectors: np.ndarray, sent: np.ndarray, is_paid: bool) -> Ports:
    """Each on a pilot of its own."""
    count = int(sent.sum())
    return Ports(variances * sent, vectors, sent, count, _amplitude(count, vectors.shape[3], is_paid))


def shared_ports(variances: np.ndarray, vectors: np.ndarray, groups: np.ndarray, is_paid: bool) -> Ports:
    """The users of one of the `groups` [K] share their pilots and those pilots' power, and hear each other's ports."""
    together, count = groups[:, None] == groups, len(set(groups.tolist())) * variances.shape[1]
    amplitude = _amplitude(count, vectors.shape[3], is_paid) / np.sqrt(together.sum(axis=1, keepdims=True))
    aired = np.tensordot(together, vectors, axes=1)
    return Ports(variances, vectors, np.ones(variances.shape, bool), count, amplitude, aired=aired)


def grouped(overlaps: np.ndarray, size: int) -> np.ndarray:
    """[K], each user's among the fewest groups of at most that size.

    The users choose in turn, those who overlap the most first. Each joins the group that it overlaps the least.
    """
    groups, count = np.full(len(overlaps), -1), math.ceil(len(overlaps) / size)
    for user in np.argsort(-overlaps.sum(axis=1), kind="stable"):
        members = groups == np.arange(count)[:, None]
        groups[user] = np.where(members.sum(axis=1) < size, members @ overlaps[user], np.inf).argmin()
    return groups


def _amplitude(count: int, M: int, is_paid: bool) -> float:
    """A pilot that `is_paid` for in symbols has a common pilot's energy. Otherwise all together have that of M."""
    return 1.0 if is_paid else math.sqrt(M / count)
