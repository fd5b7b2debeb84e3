"""Pilots that are aimed at one user each, and span the band. Not in the paper."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Ports:
    """Each user's orthonormal ports."""

    variances: np.ndarray  # [K, P] expected of the channel's coefficient on each port; 0 where it is not sent
    vectors: np.ndarray  # [K, P, subbands, M]
    sent: np.ndarray  # [K, P]
    layers: int = 1  # so many rows in turn are one user's, and have the same ports
    power: float | None = None  # of each, over a common pilot's; by default all together have that of M
    mixed = False

    @property
    def count(self) -> int:
        return int(self.sent.sum()) // self.layers

    @property
    def amplitude(self) -> float:
        """A port has its power in every subband, and its sum over the subbands has their noises."""
        return np.sqrt(self.power or self.vectors.shape[3] / self.count)

    @property
    def array_gain(self) -> float:
        return self.amplitude**2 * self.vectors[0, 0].size

    def sound(self, H: np.ndarray) -> np.ndarray:
        """Each port's sum over the band, scaled so that the noise on it has variance 1."""
        K, P = self.sent.shape
        rows = H.swapaxes(0, 1).reshape(K, -1, self.vectors[0, 0].size)
        coefficients = (rows.conj() @ self.vectors.reshape(K, P, -1).swapaxes(1, 2)).conj()
        return (self.amplitude * self.sent[:, None] * coefficients).reshape(1, -1, P)

    def hear(self, H: np.ndarray, P: float, noise: np.ndarray) -> np.ndarray:
        K, ports, subbands, M = self.vectors.shape
        parts = H.reshape(subbands, K, -1, M) @ self.vectors.transpose(2, 0, 3, 1).conj()
        heard = np.sqrt(P) * self.amplitude * parts + noise.reshape(parts.shape) / np.sqrt(subbands)
        return (self.sent[:, None] * heard).reshape(subbands, -1, ports)

    def for_layers(self, layers: int) -> "Ports":
        if layers == 1:
            return self
        variances, vectors, sent = (
            values.repeat(layers, axis=0) for values in (self.variances, self.vectors, self.sent)
        )
        return Ports(variances, vectors, sent, layers, self.power)

    def coordinates(self, y: np.ndarray, P: float) -> tuple[np.ndarray, float]:
        return self.wiener_gains(P) * y, 0.0

    def confined(self, H: np.ndarray, error: np.ndarray | None) -> tuple[np.ndarray, np.ndarray | None]:
        return H, error

    def as_sent(self, P: float) -> dict[str, np.ndarray]:
        level = np.sqrt(P) * self.amplitude * self.sent
        return {"ports": level[..., None, None] * self.vectors, "port_variances": self.variances}

    def combine(self, weights: np.ndarray) -> np.ndarray:
        """The sums of the ports with weights [1, K, P], as channels [subbands, K, M]."""
        K, P, subbands, M = self.vectors.shape
        sums = (weights * self.sent).swapaxes(0, 1) @ self.vectors.reshape(K, P, -1)
        return np.ascontiguousarray(sums.reshape(K, subbands, M).swapaxes(0, 1))

    def wiener_gains(self, P: float, noise: np.ndarray | float = 1.0) -> np.ndarray:
        """What turns measurements into the coefficients' conditional means, [K, P]."""
        level = np.sqrt(P) * self.amplitude
        return self.variances * level / (self.variances * level**2 + noise)

    def explained(self, P: float) -> np.ndarray:
        """The variances of those means, [K, P]."""
        return self.wiener_gains(P) * np.sqrt(P) * self.amplitude * self.variances
