"""The two ways to find who serves a user, and how strongly the other 56 sectors disturb it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fddsim.channels.urban.drop import BORESIGHTS, Links, Network, around_centre, drop, strongest
from fddsim.channels.urban.rays import Rays, rays

_AT_A_TIME = 8  # users, whose rays to all 19 sites take 10 MB. More at a time are hardly quicker.


class Served(NamedTuple):
    """K users, and the link to each from its own sector."""

    rays: Rays  # with azimuths from that sector's boresight
    sir: np.ndarray  # [K], linear


Serving = Callable[[Network, int, np.random.Generator, np.random.Generator], Served]


def along_straight_lines(
    network: Network, K: int, for_drop: np.random.Generator, for_rays: np.random.Generator
) -> Served:
    """An antenna's gain is that toward the user, so only the serving link needs rays."""
    links, sir = drop(network, K, for_drop)
    return Served(rays(network.tables, links, for_rays), sir)


def through_rays(network: Network, K: int, for_drop: np.random.Generator, for_rays: np.random.Generator) -> Served:
    """An antenna's gain is its mean over the link's rays, weighted by their powers (TR 36.873, section 8.1).

    All sites are alike, so the users around one site, served by any, are like those that one site serves.
    """
    links = around_centre(network, K, for_drop)
    groups = (links.at(slice(first, first + _AT_A_TIME)) for first in range(0, K, _AT_A_TIME))
    own, sir = zip(*(_served(network, group, for_rays) for group in groups), strict=True)
    return Served(Rays(*map(np.concatenate, zip(*own, strict=True))), np.concatenate(sir))


def _served(network: Network, links: Links, rng: np.random.Generator) -> Served:
    """Of links [K, sites]. A site's three sectors share their rays."""
    K, sites = links.gain.shape
    every = rays(network.tables, Links(*map(np.ravel, links)), rng)
    # Single precision makes the pattern three times as quick, and moves an SIR by less than 0.001 dB.
    aod, zod, boresights = (values.astype(np.float32) for values in (every.aod, every.zod, BORESIGHTS))
    pattern = network.stack.gain(aod - boresights[:, None, None], zod)  # [sectors, links, rays]
    antenna = np.sum(pattern * every.power, axis=2)
    sector, site, sir = strongest(links.gain * antenna.reshape(-1, K, sites))
    own = Rays(*(values[sites * np.arange(K) + site] for values in every))
    boresight = BORESIGHTS[sector, None]
    return Served(own._replace(aod=own.aod - boresight, aoa=own.aoa - boresight), sir)
