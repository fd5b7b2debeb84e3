"""A file's carriers and spacings: where they are found, and which values cannot be right."""

import math
from typing import NamedTuple

import numpy as np

from fddsim.channel_files.axes import bracketed
from fddsim.errors import InputError

KEYS = ("f_ul", "f_dl", "spacing_m", "row_spacing_m")

_SPEED_OF_LIGHT = 299_792_458.0
_CARRIERS = (1e6, 1e13)  # Hz
_MOST_GHZ = 300  # a larger number without its unit is more likely in MHz
_FACTOR = 100  # no spacing is further than this from a wavelength, and no carrier from the other


class Scalar(NamedTuple):
    name: str  # of the variable, or of the config's key
    value: float


def as_scalar(name: str, values: np.ndarray) -> Scalar:
    if values.size == 1 and values.dtype.kind in "iuf" and 0 < values.item() < math.inf:
        return Scalar(name, float(values.item()))
    found = repr(values.item()) if values.size == 1 else f"an array of shape {bracketed(values.shape)}"
    raise InputError(f"{name} must be one positive number, not {found}")


def in_wavelengths(scalars: dict[str, Scalar]) -> dict[str, float]:
    """The keys of `array` that follow from them, after checking their units."""
    for key in ("f_ul", "f_dl"):
        if key in scalars and not _CARRIERS[0] <= scalars[key].value <= _CARRIERS[1]:
            name, value = scalars[key]
            unit = "GHz" if value < _MOST_GHZ else "MHz"
            example = f", as in {key}: {value:g} {unit}" if value < _CARRIERS[0] else ""
            raise InputError(
                f"{name} = {value:g} is no carrier in Hz; save it in Hz, or give it in the config{example}"
            )
    if "f_ul" not in scalars:
        return {}
    up, found = scalars["f_ul"], {}
    for key, own, unit, scale in (
        ("carrier_ratio", "f_dl", "Hz", 1),
        ("spacing", "spacing_m", "metres", _SPEED_OF_LIGHT),
        ("row_spacing", "row_spacing_m", "metres", _SPEED_OF_LIGHT),
    ):
        if own in scalars:
            name, value = scalars[own]
            found[key] = value / up.value if own == "f_dl" else value * up.value / scale
            if not 1 / _FACTOR <= found[key] <= _FACTOR:
                raise InputError(
                    f"{name} = {value:g} and {up.name} = {up.value:g} make the {key.replace('_', ' ')} "
                    f"{found[key]:.3g}{'' if own == 'f_dl' else ' wavelengths'}, which cannot be; "
                    f"save them in {unit} and Hz, or give {own} and f_ul in the config with their units"
                )
    return found
