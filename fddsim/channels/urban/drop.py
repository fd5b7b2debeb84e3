"""Users among 19 sites of three sectors, and their links to those sites (steps 1 to 3)."""

from typing import NamedTuple

import numpy as np

from fddsim.channels.antenna import Stack, wrapped
from fddsim.channels.urban.parameters import INDOOR, LOS, NLOS, Parameters
from fddsim.channels.urban.path_loss import STREET_HEIGHT, environment_height, line_of_sight_chance, path_loss_db

_RING = np.exp(1j * np.radians(np.arange(0, 360, 60)))
_SITES = np.concatenate([[0], _RING, 2 * _RING, _RING + np.roll(_RING, 1)])  # x + jy, in distances between sites
BORESIGHTS = np.array([0.0, 120.0, 240.0])  # each sector faces a neighbouring site
# Users are drawn out to the second ring of sites, since a line of sight can win them from far away.
_RADIUS = 2.0
LONGEST_LINK = _RADIUS + 2  # in distances between sites
_HEXAGON_RADIUS = 3**-0.5  # to the corners of the area that is nearest to a site
_CANDIDATES = 256  # drawn at a time, whatever K is, so that a larger K extends a smaller drop
_FLOOR_HEIGHT, _DEEPEST_INDOORS = 3.0, 25.0


class Network(NamedTuple):
    tables: Parameters
    isd_m: float
    indoor: float  # the share of users
    stack: Stack


class Links(NamedTuple):
    """From a site to a user. All have one shape: [K] for serving links, or [K, sites]."""

    distance: np.ndarray  # along the ground
    height: np.ndarray  # of the user
    azimuth: np.ndarray  # from the boresight of the serving sector, or else of the site's first
    zenith: np.ndarray
    outdoor_state: np.ndarray  # LOS or NLOS
    state: np.ndarray  # the same, or INDOOR
    shadowing: np.ndarray  # in standard deviations; positive means more power
    gain: np.ndarray  # linear: the path loss and the shadowing, without the antenna

    def at(self, *index: np.ndarray | slice | int) -> "Links":
        return Links(*(values[index] for values in self))


def drop(network: Network, K: int, rng: np.random.Generator) -> tuple[Links, np.ndarray]:
    """The serving links and linear SIRs of K users, with every antenna's gain taken along the straight line.

    The centre site's sectors are alike, so the users of all three count as one sector's.
    """
    batches, sirs = [], np.empty(0)
    while len(sirs) < K:
        links = _candidates(network, _RADIUS, rng)
        power = links.gain * network.stack.gain(links.azimuth - BORESIGHTS[:, None, None], links.zenith)
        sector, site, sir = strongest(power)
        kept = site == 0
        served = links.at(kept, 0)
        batches.append(served._replace(azimuth=wrapped(served.azimuth - BORESIGHTS[sector[kept]])))
        sirs = np.append(sirs, sir[kept])
    return _first(K, batches), sirs[:K]


def around_centre(network: Network, K: int, rng: np.random.Generator) -> Links:
    """[K, sites], for users in the centre site's hexagon, whichever site serves them."""
    batches, found = [], 0
    while found < K:
        links = _candidates(network, _HEXAGON_RADIUS, rng)
        batches.append(links.at(links.distance.argmin(axis=1) == 0))
        found += len(batches[-1].gain)
    return _first(K, batches)


def strongest(power: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each user's best sector, that sector's site, and the linear SIR, from the powers [sectors, K, sites]."""
    users = np.arange(power.shape[1])
    site = power.max(axis=0).argmax(axis=1)
    sector = power[:, users, site].argmax(axis=0)
    serving = power[sector, users, site]
    return sector, site, serving / (power[:, users].sum(axis=(0, 2)) - serving)


def _first(K: int, batches: list[Links]) -> Links:
    return Links(*(np.concatenate(values)[:K] for values in zip(*batches, strict=True)))


def _candidates(network: Network, radius: float, rng: np.random.Generator) -> Links:
    """[users, sites], for a batch of users within that radius of the centre, less those too close to a mast."""
    tables = network.tables
    area, turn = rng.random((2, _CANDIDATES, 1))
    offset = network.isd_m * (radius * np.sqrt(area) * np.exp(2j * np.pi * turn) - _SITES)
    distance = np.abs(offset)
    is_indoor, height, depth = _buildings(network.indoor, rng)

    has_sight = rng.random(distance.shape) < line_of_sight_chance(tables, distance - depth, height)
    outdoor_state = np.where(has_sight, LOS, NLOS)
    state = np.where(is_indoor, INDOOR, outdoor_state)
    environment = environment_height(tables, distance, height, rng.random((2, *distance.shape)))
    shadowing = rng.standard_normal(distance.shape)
    gain_db = tables.by_state["sf_std"][state] * shadowing
    gain_db -= path_loss_db(tables, distance, height, environment, has_sight)
    links = Links(
        distance=distance,
        height=np.broadcast_to(height, distance.shape),
        azimuth=np.angle(offset, deg=True),
        zenith=90 + np.degrees(np.arctan2(tables.site["height_m"] - height, distance)),
        outdoor_state=outdoor_state,
        state=state,
        shadowing=shadowing,
        gain=10 ** (gain_db / 10),
    )
    return links.at(distance.min(axis=1) >= tables.site["closest_m"])


def _buildings(indoor: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Whether each candidate is indoors, its height, and its distance behind the wall. Each is [candidates, 1]."""
    shape = _CANDIDATES, 1
    is_indoor = rng.random(shape) < indoor
    floors = rng.integers(4, 8, shape, endpoint=True)
    height = STREET_HEIGHT + _FLOOR_HEIGHT * np.floor(floors * rng.random(shape)) * is_indoor
    depth = _DEEPEST_INDOORS * rng.random((2, *shape)).min(axis=0) * is_indoor
    return is_indoor, height, depth
