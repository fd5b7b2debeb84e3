"""The base station's antenna in 3GPP TR 38.901, section 7.3. Angles are in degrees, and gains are of power."""

from typing import NamedTuple

import numpy as np


def element_gain(azimuth: np.ndarray, zenith: np.ndarray) -> np.ndarray:
    """The standard's element, relative to its peak: 65° beamwidth in both planes and a 30 dB floor."""
    off_axis = wrapped(azimuth) ** 2 + (zenith - 90) ** 2
    return 10 ** (-np.minimum(12 * off_axis / 65**2, 30) / 10)


def wrapped(azimuth: np.ndarray) -> np.ndarray:
    """Into ±180°. NumPy's remainder gives the same, several times more slowly."""
    shifted = azimuth + 180
    return shifted - 360 * np.floor(shifted / 360) - 180


class Stack(NamedTuple):
    """Elements one above the other that feed one port, with phases that tilt its beam down."""

    elements: int
    spacing: float  # of the elements, in wavelengths
    tilt_deg: float

    def gain(self, azimuth: np.ndarray, zenith: np.ndarray) -> np.ndarray:
        """The port's, relative to one element's peak."""
        if self.elements == 1:
            return element_gain(azimuth, zenith)
        step = _nearest_alias(self.spacing * np.cos(np.radians(zenith)) + self._tilt_step)
        return element_gain(azimuth, zenith) * (self.elements * (np.sinc(self.elements * step) / np.sinc(step)) ** 2)

    @property
    def favoured_v(self) -> float | None:
        """The v of its strongest lobe, for rows one stack apart. Of grating lobes, that is the nearest the horizon."""
        if self.elements == 1:
            return None
        return float(self.elements * _nearest_alias(self._tilt_step))

    @property
    def _tilt_step(self) -> float:
        """In cycles from one element to the next."""
        return float(self.spacing * np.sin(np.radians(self.tilt_deg)))


def _nearest_alias(cycles: np.ndarray | float) -> np.ndarray:
    return cycles - np.round(cycles)
