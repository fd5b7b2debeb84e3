"""One trial's channels on given rays, at each of a user's antennas and at any time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fddsim.arrays.geometry import AntennaArray
from fddsim.channels.rays import Scattering
from fddsim.channels.taps import Taps
from fddsim.streams import Streams, complex_normal

Downlink = Callable[[float], np.ndarray]  # from a time in seconds to the channels [subbands, K, user antennas, M]


class Terminals(NamedTuple):
    """What the downlink depends on, at the users' end."""

    antennas: int = 1  # the vertical ones first
    doppler_hz: float = 0.0  # the largest shift
    times: tuple[float, ...] = (0.0,)  # all that will be asked for, in seconds


@dataclass(frozen=True, eq=False)
class Fading:
    """The gains are independent between the links and the L snapshots. The uplink is from a user's first antenna."""

    scattering: Scattering
    array: AntennaArray
    L: int
    frequencies: np.ndarray
    streams: Streams

    @cached_property
    def gain(self) -> np.ndarray:
        return np.ones(len(self.scattering.u))

    def uplink(self, antennas: np.ndarray) -> np.ndarray:
        rays = self.scattering
        gains = self.streams.per_user("uplink gains", len(rays.u), self.L, rays.u.shape[1])
        return Taps(rays, self.array, self.frequencies)(rays.faded(gains, rays.power), antennas)

    def downlink(self, terminals: Terminals) -> Downlink:
        taps = Taps(self.scattering.at_carrier(self.array.carrier_ratio), self.array, self.frequencies)
        shifts = terminals.doppler_hz * self._closing_speeds() if terminals.doppler_hz else None
        at = taps.moving(self._amplitudes(terminals.antennas), shifts)
        return lambda time: np.ascontiguousarray(at(time).transpose(2, 0, 1, 3))

    def _amplitudes(self, antennas: int) -> np.ndarray:
        """[K, antennas, R], such that E‖h‖² = M on average over a user's antennas."""
        rays = self.scattering
        K, R = rays.u.shape
        gains = complex_normal(self.streams("downlink gains"), K, 1, R)
        vertical = rays.faded(gains, rays.power)
        if antennas == 1:
            return vertical
        # A line of sight has the matrix diag(1, −1), so its horizontal part has the phase of its vertical part.
        in_line = -np.tile(gains[..., : R // self.array.polarizations], self.array.polarizations)
        gains = np.where(rays.specular[:, None], in_line, complex_normal(self.streams("horizontal gains"), K, 1, R))
        pair = np.concatenate([vertical, rays.faded(gains, rays.horizontal)], axis=1)
        pair *= np.sqrt(2 / np.sum(rays.power + rays.horizontal, axis=1))[:, None, None]
        azimuth, zenith = self._arrivals
        places = np.exp(1j * np.pi * np.arange(antennas // 2)[:, None] * np.sin(zenith) * np.sin(azimuth))
        return (pair[:, :, None] * np.tile(places, self.array.polarizations)[:, None]).reshape(K, antennas, R)

    def _closing_speeds(self) -> np.ndarray:
        """[K, paths]: the share of a user's speed that is toward each ray."""
        azimuth, zenith = self._arrivals
        heading = 2 * np.pi * self.streams("headings").random((len(azimuth), 1, 1))
        return (np.sin(zenith) * np.cos(azimuth - heading))[:, 0]

    @cached_property
    def _arrivals(self) -> np.ndarray:
        """[2, K, 1, paths]: azimuth and zenith. Where they are unknown, rays come evenly from around the horizon."""
        rays, pols = self.scattering, self.array.polarizations
        azimuth = np.angle(self.streams.per_user("arrivals", len(rays.u), rays.u.shape[1] // pols))
        angles = np.stack([azimuth, np.full_like(azimuth, np.pi / 2)])
        if rays.arrival is not None:
            angles = np.where(np.isnan(rays.arrival), angles, rays.arrival)
        return angles[:, :, None]
