"""One sector's users, as its array sees them."""

from dataclasses import replace

import numpy as np

from fddsim.arrays.geometry import AntennaArray
from fddsim.channels.departures import scattering_toward
from fddsim.channels.rays import Scattering
from fddsim.channels.urban.drop import Network
from fddsim.channels.urban.serving import Serving


def urban_scattering(
    array: AntennaArray, network: Network, serving: Serving, K: int, rng: np.random.Generator
) -> Scattering:
    """A new drop's rays at the uplink carrier, with the users' SIRs. Each user's antennas face a random way."""
    for_drop, for_rays, for_bearings = rng.spawn(3)
    own, sir = serving(network, K, for_drop, for_rays)
    power = own.power * network.stack.gain(own.aod, own.zod)
    specular = np.zeros(power.shape, bool)
    specular[:, 0] = own.power[:, 0] > 0
    arrival = np.radians([own.aoa + 360 * for_bearings.random((K, 1)), own.zoa])
    # Rays without power all get one direction and one delay, so that sums over the distinct ones skip them.
    aod, zod, delay = (np.where(power > 0, values, 0) for values in (own.aod, own.zod, own.delay))
    scattering = scattering_toward(array, aod, zod, delay, power, specular, arrival)
    return replace(scattering, sir=sir).polarized(array, own.xpr_db)
