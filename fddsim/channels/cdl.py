"""The clustered delay line profiles CDL-A to CDL-E of 3GPP TR 38.901, section 7.7.1.

`cdl.csv` holds the standard's delays, powers, angles, per-cluster spreads and cross-polarisation ratios.
"""

from functools import cache
from pathlib import Path

import numpy as np

from fddsim.arrays.geometry import AntennaArray
from fddsim.channels.rays import Extent, Scattering

_OFFSETS = np.outer([0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551], [1, -1]).ravel()
_SUPPORT_POWER = 0.99  # the true support is that of the strongest rays, which hold this much of the power


def cdl_scattering(
    array: AntennaArray, profile: str, K: int, sector: float, rng: np.random.Generator, delay_spread: float
) -> Scattering:
    """The profile's rays at the uplink carrier, turned per user to a bearing within ±`sector` radians."""
    rows = _table(profile)
    draws = rng.random((K, 1 + len(rows) * len(_OFFSETS)))
    bearing = np.degrees(sector) * (2 * draws[:, :1] - 1)
    pairing = draws[:, 1:].reshape(K, len(rows), -1).argsort(axis=-1)

    diffuse = (rows["specular"] == 0)[:, None]
    exists = diffuse | (np.arange(len(_OFFSETS)) == 0)
    azimuth = (rows["aod_deg"][:, None] + diffuse * rows["c_asd_deg"][:, None] * _OFFSETS)[exists] + bearing
    zenith = (rows["zod_deg"][:, None] + diffuse * rows["c_zsd_deg"][:, None] * _OFFSETS[pairing])[:, exists]
    share = exists / exists.sum(axis=1, keepdims=True)
    power = (10 ** (rows["power_db"][:, None] / 10) * share)[exists] * _element_gain(azimuth, zenith)
    power /= power.sum(axis=1, keepdims=True)

    u = array.spacing * np.sin(np.radians(zenith)) * np.sin(np.radians(azimuth))
    v = -array.row_spacing * np.cos(np.radians(zenith))
    specular = np.broadcast_to((exists & ~diffuse)[exists], u.shape)
    delay = np.broadcast_to((delay_spread * rows["delay_norm"][:, None] * exists)[exists], u.shape)
    strong = np.where(_strongest(power), u, np.nan)

    draws = rng.spawn(1)[0].random((K, 1 + 2 * len(rows) * len(_OFFSETS)))
    offsets = diffuse * _OFFSETS[draws[:, 1:].reshape(K, 2, len(rows), -1).argsort(axis=-1)]
    arrival_azimuth = (rows["aoa_deg"][:, None] + rows["c_asa_deg"][:, None] * offsets[:, 0])[:, exists]
    arrival_zenith = (rows["zoa_deg"][:, None] + rows["c_zsa_deg"][:, None] * offsets[:, 1])[:, exists]
    arrival = np.radians([arrival_azimuth + 360 * draws[:, :1], arrival_zenith])
    rays = Scattering(u, v, delay, power, specular, Extent(strong, strong, v), arrival=arrival)
    return rays.polarized(array, rows["xpr_db"][0])


def _element_gain(azimuth: np.ndarray, zenith: np.ndarray) -> np.ndarray:
    """The standard's element: 65° beamwidth in both planes and a 30 dB floor. Angles in degrees."""
    off_axis = ((azimuth + 180) % 360 - 180) ** 2 + (zenith - 90) ** 2
    return 10 ** (-np.minimum(12 * off_axis / 65**2, 30) / 10)


def _strongest(power: np.ndarray) -> np.ndarray:
    descending = -np.sort(-power, axis=1)
    last = (descending.cumsum(axis=1) < _SUPPORT_POWER).sum(axis=1, keepdims=True)
    return power >= np.take_along_axis(descending, last, axis=1)


@cache
def _table(profile: str) -> np.ndarray:
    table = np.genfromtxt(Path(__file__).with_name("cdl.csv"), None, delimiter=",", names=True, encoding="utf-8")
    return table[table["model"] == profile]
