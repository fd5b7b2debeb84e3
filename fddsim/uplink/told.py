"""An angle-delay covariance in few enough bits for the base station to tell its user. Not in the paper."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fddsim.arrays.angle_delay import AngleDelay, slant_modes
from fddsim.arrays.geometry import AntennaArray
from fddsim.uplink.angle_delay import downlink_lags, grid_shape, power_on_grid

_LEVEL_BITS, _STEP_DB = 4, 2.5  # a point's power lies up to 37.5 dB below the strongest's


@dataclass(frozen=True, eq=False)
class ToldPrior:
    """The prior of `informed`: each user's strongest points on a grid of delays and angles.

        a point's power ∝ 10^(−0.25·level),    level = 0, …, 15
        bits = points·(⌈log₂(size of the grid)⌉ + 4)

    The base station calls `from_uplink` and `pack`, the users call `unpack`, and both call `covariance`. The `array`
    and the `subbands` are the cell's, which it announces once to all users.
    """

    array: AntennaArray
    subbands: int
    places: np.ndarray  # [K, points] on the flattened grid
    levels: np.ndarray  # [K, points] steps below the strongest

    @classmethod
    def from_uplink(
        cls,
        Y: np.ndarray,
        antennas: np.ndarray,
        noise: float,
        array: AntennaArray,
        subbands: int,
        points: int = 128,
        iterations: int = 4,
    ) -> "ToldPrior":
        """The base station's side, from the arguments of `estimate_angle_delay`."""
        power = power_on_grid(Y, antennas, noise, array, subbands, iterations)[2].reshape(len(Y), -1)
        places = np.sort(np.argpartition(-power, min(points, power.shape[1]) - 1)[:, :points])
        decibels = 10 * np.log10(np.maximum(np.take_along_axis(power, places, axis=1), 1e-300))
        levels = np.rint((decibels.max(axis=1, keepdims=True) - decibels) / _STEP_DB).astype(int)
        return cls(array, subbands, places, np.minimum(levels, 2**_LEVEL_BITS - 1))

    @classmethod
    def unpack(cls, strings: Sequence[str], array: AntennaArray, subbands: int) -> "ToldPrior":
        """The users' side."""
        width = _point_bits(array, subbands)
        points = [[int(bits[n : n + width], 2) for n in range(0, len(bits), width)] for bits in strings]
        return cls(array, subbands, *np.divmod(points, 2**_LEVEL_BITS))

    def pack(self) -> list[str]:
        """Each user's bits."""
        width, points = _point_bits(self.array, self.subbands), self.places * 2**_LEVEL_BITS + self.levels
        return ["".join(f"{point:0{width}b}" for point in own) for own in points.tolist()]

    @property
    def bits(self) -> int:
        """For one user."""
        return self.places.shape[1] * _point_bits(self.array, self.subbands)

    def covariance(self, gain: np.ndarray | float = 1.0) -> AngleDelay:
        """Both sides: at each user's mean power per antenna, shared equally by the two polarisations."""
        K, shape, pols = len(self.places), grid_shape(self.array, self.subbands), self.array.polarizations
        power, told = np.zeros((K, math.prod(shape))), 10 ** (-_STEP_DB * self.levels / 10)
        np.put_along_axis(power, self.places, told / told.sum(axis=1, keepdims=True), axis=1)
        lags = downlink_lags(power.reshape(K, *shape), self.array, self.subbands)
        return AngleDelay(slant_modes(K, pols), np.ones((K, pols)) * np.reshape(gain, (-1, 1)), lags)


def _point_bits(array: AntennaArray, subbands: int) -> int:
    return (math.prod(grid_shape(array, subbands)) - 1).bit_length() + _LEVEL_BITS
