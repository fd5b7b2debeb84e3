"""Each link's clusters: their delays, powers and central angles (steps 5 to 7)."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval

from fddsim.channels.urban.drop import Links
from fddsim.channels.urban.large_scale import LargeScale
from fddsim.channels.urban.parameters import INDOOR, LOS, Parameters

_WEAKEST = 10 ** (-25 / 10)  # clusters below this share of the strongest are removed
# Polynomials in the K-factor in dB that make up for a line of sight: equations 7.5-3, 7.5-10 and 7.5-15.
_DELAY_SCALING = (0.7705, -0.0433, 0.0002, 0.000017)
_AZIMUTH_SCALING = (1.1035, -0.028, -0.002, 0.0001)
_ZENITH_SCALING = (1.3086, 0.0339, -0.0077, 0.0002)


class Clusters(NamedTuple):
    """N is the most clusters of any state. Those that a link lacks have no power."""

    delay: np.ndarray  # [K, N], seconds
    power: np.ndarray  # [K, N], without the line of sight
    direct_power: np.ndarray  # [K]: that of the line of sight, which has the first cluster's delay and angles
    angles: np.ndarray  # [K, 4, N]: the azimuths of departure and arrival, and then the zeniths


def clusters(tables: Parameters, links: Links, spreads: LargeScale, rng: np.random.Generator) -> Clusters:
    own = tables.of(links.state[:, None])
    K, N = len(links.state), int(tables.by_state["clusters"].max())
    for_delays, for_powers, for_signs, for_angles = rng.spawn(4)
    exists = np.arange(N) < own["clusters"]

    waits = np.sort(np.where(exists, for_delays.standard_exponential((K, N)), np.inf))
    waits = np.where(exists, waits - waits[:, :1], 0)
    delay = own["delay_scaling"] * spreads.ds[:, None] * waits / _for_sight(_DELAY_SCALING, links, spreads)

    shadowing = 10 ** (own["cluster_shadowing"] * for_powers.standard_normal((K, N)) / 10)
    power = exists * np.exp(-waits * (own["delay_scaling"] - 1)) * shadowing
    k_factor = np.where(links.state == LOS, 10 ** (spreads.k_db / 10), 0)
    power /= (1 + k_factor[:, None]) * power.sum(axis=1, keepdims=True)
    direct_power = k_factor / (1 + k_factor)

    with_direct = np.where(exists, power, power[:, :1])
    with_direct[:, 0] += direct_power
    weakness = np.log(with_direct.max(axis=1, keepdims=True) / with_direct)
    azimuths = 2 / 1.4 * np.sqrt(weakness) / (own["azimuth_scaling"] * _for_sight(_AZIMUTH_SCALING, links, spreads))
    zeniths = weakness / (own["zenith_scaling"] * _for_sight(_ZENITH_SCALING, links, spreads))
    signs = np.where(for_signs.random((K, 4, N)) < 0.5, -1, 1)
    angles = (
        signs * np.stack([azimuths, azimuths, zeniths, zeniths], axis=1) + for_angles.standard_normal((K, 4, N)) / 7
    )
    angles *= np.column_stack([spreads.asd, spreads.asa, spreads.zsd, spreads.zsa])[..., None]
    angles -= np.where(links.state[:, None, None] == LOS, angles[..., :1], 0)
    angles += _mean_angles(links, spreads)[..., None]

    power[power < _WEAKEST * power.max(axis=1, keepdims=True)] = 0
    return Clusters(delay, power, direct_power, angles)


def _for_sight(polynomial: tuple[float, ...], links: Links, spreads: LargeScale) -> np.ndarray:
    """[K, 1]: its value for links with a line of sight, and 1 for the others."""
    return np.where(links.state == LOS, polyval(spreads.k_db, polynomial), 1)[:, None]


def _mean_angles(links: Links, spreads: LargeScale) -> np.ndarray:
    arrival_zenith = np.where(links.state == INDOOR, 90, 180 - links.zenith)
    return np.column_stack([links.azimuth, links.azimuth + 180, links.zenith + spreads.zod_offset, arrival_zenith])
