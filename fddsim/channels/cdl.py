"""The clustered delay line profiles CDL-A to CDL-E of 3GPP TR 38.901, section 7.7.1.

`cdl.csv` holds the standard's delays, powers, angles, per-cluster spreads and cross-polarisation ratios.
"""

from functools import cache
from pathlib import Path

import numpy as np

from fddsim.arrays.geometry import AntennaArray
from fddsim.channels.antenna import element_gain
from fddsim.channels.departures import scattering_toward
from fddsim.channels.rays import Scattering

# Table 7.5-3: the angles of a cluster's rays from its centre, in units of its spread.
RAY_OFFSETS = np.outer(
    [0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551], [1, -1]
).ravel()


def cdl_scattering(
    array: AntennaArray, profile: str, K: int, sector: float, rng: np.random.Generator, delay_spread: float
) -> Scattering:
    """The profile's rays at the uplink carrier, turned per user to a bearing within ±`sector` radians."""
    rows = _table(profile)
    draws = rng.random((K, 1 + len(rows) * len(RAY_OFFSETS)))
    bearing = np.degrees(sector) * (2 * draws[:, :1] - 1)
    pairing = draws[:, 1:].reshape(K, len(rows), -1).argsort(axis=-1)

    diffuse = (rows["specular"] == 0)[:, None]
    exists = diffuse | (np.arange(len(RAY_OFFSETS)) == 0)
    azimuth = (rows["aod_deg"][:, None] + diffuse * rows["c_asd_deg"][:, None] * RAY_OFFSETS)[exists] + bearing
    zenith = (rows["zod_deg"][:, None] + diffuse * rows["c_zsd_deg"][:, None] * RAY_OFFSETS[pairing])[:, exists]
    share = exists / exists.sum(axis=1, keepdims=True)
    power = (10 ** (rows["power_db"][:, None] / 10) * share)[exists] * element_gain(azimuth, zenith)
    specular = np.broadcast_to((exists & ~diffuse)[exists], power.shape)
    delay = np.broadcast_to((delay_spread * rows["delay_norm"][:, None] * exists)[exists], power.shape)

    draws = rng.spawn(1)[0].random((K, 1 + 2 * len(rows) * len(RAY_OFFSETS)))
    offsets = diffuse * RAY_OFFSETS[draws[:, 1:].reshape(K, 2, len(rows), -1).argsort(axis=-1)]
    arrival_azimuth = (rows["aoa_deg"][:, None] + rows["c_asa_deg"][:, None] * offsets[:, 0])[:, exists]
    arrival_zenith = (rows["zoa_deg"][:, None] + rows["c_zsa_deg"][:, None] * offsets[:, 1])[:, exists]
    arrival = np.radians([arrival_azimuth + 360 * draws[:, :1], arrival_zenith])
    rays = scattering_toward(array, azimuth, zenith, delay, power, specular, arrival)
    return rays.polarized(array, rows["xpr_db"][0])


@cache
def _table(profile: str) -> np.ndarray:
    table = np.genfromtxt(Path(__file__).with_name("cdl.csv"), None, delimiter=",", names=True, encoding="utf-8")
    return table[table["model"] == profile]
