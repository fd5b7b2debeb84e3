"""Scattering as weighted rays, and the channels, covariances and supports that follow from it."""

from dataclasses import dataclass

import numpy as np

from fddsim.geometry import LinearArray, Spectrum, bins_touched, steering_factors
from fddsim.streams import Streams, complex_normal


@dataclass(frozen=True)
class Scattering:
    """Each user's rays at one carrier: h = Σ_r √power_r·g_r·a(u_r), so that E‖h‖² = M."""

    u: np.ndarray  # [K, R] spatial frequencies
    power: np.ndarray  # [K, R], each row summing to 1
    specular: np.ndarray  # [K, R], true where |g| = 1 instead of g ~ CN(0, 1)
    extent: np.ndarray  # [K, C, 2] the intervals of u that make up the support; NaN rows are padding

    def at_carrier(self, ratio: float) -> "Scattering":
        """The same scatterers, seen at `ratio` times the frequency."""
        return Scattering(ratio * self.u, self.power, self.specular, ratio * self.extent)

    def channels(self, gains: np.ndarray, M: int, antennas: np.ndarray | None = None) -> np.ndarray:
        """Channels [K, L, M] from CN(0, 1) `gains` [K, L, R], or [K, L, m] at the given antennas alone."""
        if self.specular.any():
            gains = np.where(self.specular[:, None], gains / np.abs(gains), gains)
        gains = gains * np.sqrt(self.power)[:, None]
        coarse, fine = steering_factors(self.u, M)
        K, L, _ = gains.shape
        if antennas is None:
            weighted = gains[:, :, None] * coarse.transpose(1, 0, 2)[:, None]
            return (weighted @ fine.transpose(1, 2, 0)[:, None]).reshape(K, L, -1)[..., :M]
        high, low = np.divmod(antennas, len(fine))
        return np.stack([gains[k] @ (coarse[high, k] * fine[low, k]).T for k in range(K)])

    def support(self, array: LinearArray) -> np.ndarray:
        """The true support on the M-point grid, [K, M]."""
        users, clusters = np.nonzero(~np.isnan(self.extent[..., 0]))
        low, high = self.extent[users, clusters].T
        return bins_touched(users, low, high, len(self.u), array.M)

    def spectrum(self, array: LinearArray) -> Spectrum:
        """The true covariances."""
        u, column = np.unique(self.u, return_inverse=True)
        power = np.zeros((len(self.u), len(u)))
        np.add.at(power, (np.arange(len(self.u))[:, None], column.reshape(self.u.shape)), self.power)
        return Spectrum(array.M, u, power)


@dataclass(frozen=True, eq=False)
class Fading:
    """One trial's channels on given rays. The gains are independent between the links and the L subcarriers."""

    scattering: Scattering
    array: LinearArray
    L: int
    streams: Streams

    def uplink(self, antennas: np.ndarray) -> np.ndarray:
        K, R = self.scattering.u.shape
        return self.scattering.channels(self.streams.per_user("uplink gains", K, self.L, R), self.array.M, antennas)

    def downlink(self) -> np.ndarray:
        gains = complex_normal(self.streams("downlink gains"), *self.scattering.u.shape)
        return self.scattering.at_carrier(self.array.carrier_ratio).channels(gains[:, None], self.array.M)[:, 0]
