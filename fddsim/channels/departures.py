"""Separate rays, given by their angles of departure, as an array sees them."""

import numpy as np

from fddsim.arrays.geometry import AntennaArray
from fddsim.channels.rays import Extent, Scattering

_SUPPORT_POWER = 0.99  # the true support is that of the strongest rays, which hold this much of the power


def scattering_toward(
    array: AntennaArray,
    azimuth: np.ndarray,
    zenith: np.ndarray,
    delay: np.ndarray,
    power: np.ndarray,
    specular: np.ndarray,
    arrival: np.ndarray,
) -> Scattering:
    """From rays [K, R] with angles in degrees and powers of any scale. The rest is as in `Scattering`."""
    power = power / power.sum(axis=1, keepdims=True)
    u = array.spacing * np.sin(np.radians(zenith)) * np.sin(np.radians(azimuth))
    v = -array.row_spacing * np.cos(np.radians(zenith))
    strong = np.where(_strongest(power), u, np.nan)
    return Scattering(u, v, delay, power, specular, Extent(strong, strong, v), arrival=arrival)


def _strongest(power: np.ndarray) -> np.ndarray:
    descending = -np.sort(-power, axis=1)
    last = (descending.cumsum(axis=1) < _SUPPORT_POWER).sum(axis=1, keepdims=True)
    return power >= np.take_along_axis(descending, last, axis=1)
