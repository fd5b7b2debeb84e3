"""Users among 19 sites of three sectors, of whom those that the centre site serves are kept (steps 1 to 3)."""

from typing import NamedTuple

import numpy as np

from fddsim.channels.antenna import Stack, wrapped
from fddsim.channels.urban.parameters import INDOOR, LOS, NLOS, Parameters
from fddsim.channels.urban.path_loss import STREET_HEIGHT, environment_height, line_of_sight_chance, path_loss_db

_RING = np.exp(1j * np.radians(np.arange(0, 360, 60)))
_SITES = np.concatenate([[0], _RING, 2 * _RING, _RING + np.roll(_RING, 1)])  # x + jy, in distances between sites
_BORESIGHTS = np.array([0.0, 120.0, 240.0])  # each sector faces a neighbouring site
# Users are drawn out to the second ring of sites, since a line of sight can win them from far away.
_RADIUS = 2.0
LONGEST_LINK = _RADIUS + 2  # in distances between sites
_CANDIDATES = 256  # drawn at a time, whatever K is, so that a larger K extends a smaller drop
_FLOOR_HEIGHT, _DEEPEST_INDOORS = 3.0, 25.0


class Network(NamedTuple):
    tables: Parameters
    isd_m: float
    indoor: float  # the share of users
    stack: Stack


class Users(NamedTuple):
    """Each user's link to its serving sector. All are [K]."""

    distance: np.ndarray  # along the ground
    height: np.ndarray
    azimuth: np.ndarray  # from the sector's boresight
    zenith: np.ndarray
    outdoor_state: np.ndarray  # LOS or NLOS
    state: np.ndarray  # the same, or INDOOR
    shadowing: np.ndarray  # in standard deviations; positive means more power
    sir: np.ndarray  # linear


def drop(network: Network, K: int, rng: np.random.Generator) -> Users:
    """The centre site's sectors are alike, so the users of all three count as one sector's."""
    batches, found = [], 0
    while found < K:
        batches.append(_served_by_centre(network, rng))
        found += len(batches[-1].sir)
    return Users(*(np.concatenate(values)[:K] for values in zip(*batches, strict=True)))


def _served_by_centre(network: Network, rng: np.random.Generator) -> Users:
    """Those of a batch of candidates. Links are [candidates, sites]."""
    tables = network.tables
    area, turn = rng.random((2, _CANDIDATES, 1))
    offset = network.isd_m * (_RADIUS * np.sqrt(area) * np.exp(2j * np.pi * turn) - _SITES)
    distance = np.abs(offset)
    is_indoor, height, depth = _buildings(network.indoor, rng)

    has_sight = rng.random(distance.shape) < line_of_sight_chance(tables, distance - depth, height)
    outdoor_state = np.where(has_sight, LOS, NLOS)
    state = np.where(is_indoor, INDOOR, outdoor_state)
    environment = environment_height(tables, distance, height, rng.random((2, *distance.shape)))
    shadowing = rng.standard_normal(distance.shape)
    gain_db = tables.by_state["sf_std"][state] * shadowing
    gain_db -= path_loss_db(tables, distance, height, environment, has_sight)

    azimuth = np.angle(offset, deg=True) - _BORESIGHTS[:, None, None]
    zenith = 90 + np.degrees(np.arctan2(tables.site["height_m"] - height, distance))
    power = 10 ** (gain_db / 10) * network.stack.gain(azimuth, zenith)  # [sectors, candidates, sites]
    is_served = power.max(axis=0).argmax(axis=1) == 0
    (kept,) = np.nonzero(is_served & (distance.min(axis=1) >= tables.site["closest_m"]))
    sector = power[:, kept, 0].argmax(axis=0)
    serving = power[sector, kept, 0]
    return Users(
        distance=distance[kept, 0],
        height=height[kept, 0],
        azimuth=wrapped(azimuth[sector, kept, 0]),
        zenith=zenith[kept, 0],
        outdoor_state=outdoor_state[kept, 0],
        state=state[kept, 0],
        shadowing=shadowing[kept, 0],
        sir=serving / (power[:, kept].sum(axis=(0, 2)) - serving),
    )


def _buildings(indoor: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Whether each candidate is indoors, its height, and its distance behind the wall. Each is [candidates, 1]."""
    shape = _CANDIDATES, 1
    is_indoor = rng.random(shape) < indoor
    floors = rng.integers(4, 8, shape, endpoint=True)
    height = STREET_HEIGHT + _FLOOR_HEIGHT * np.floor(floors * rng.random(shape)) * is_indoor
    depth = _DEEPEST_INDOORS * rng.random((2, *shape)).min(axis=0) * is_indoor
    return is_indoor, height, depth
