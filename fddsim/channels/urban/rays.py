"""Each link's rays: 20 for each cluster, and the line of sight (steps 7 to 9 and 11)."""

from typing import NamedTuple

import numpy as np

from fddsim.channels.cdl import RAY_OFFSETS
from fddsim.channels.urban.clusters import clusters
from fddsim.channels.urban.drop import Links
from fddsim.channels.urban.large_scale import large_scale
from fddsim.channels.urban.parameters import Parameters

# Table 7.5-5: the rays of each sub-cluster, numbered from 1, and its delay in units of the cluster's delay spread.
_SUB_CLUSTERS = {0.0: (1, 2, 3, 4, 5, 6, 7, 8, 19, 20), 1.28: (9, 10, 11, 12, 17, 18), 2.56: (13, 14, 15, 16)}
_OFFSETS = np.array([RAY_OFFSETS[ray - 1] for rays in _SUB_CLUSTERS.values() for ray in rays])
_LAGS = np.array([lag for lag, rays in _SUB_CLUSTERS.items() for _ in rays])
_LEAST_CLUSTER_DS_NS = 0.25


class Rays(NamedTuple):
    """All are [K, R], before any antenna's pattern. Rays that a link lacks have no power.

    The first is the line of sight. Those of one cluster or sub-cluster are adjacent, and have exactly equal delays.
    """

    delay: np.ndarray  # seconds
    power: np.ndarray
    xpr_db: np.ndarray
    aod: np.ndarray
    aoa: np.ndarray
    zod: np.ndarray
    zoa: np.ndarray


def rays(tables: Parameters, links: Links, rng: np.random.Generator) -> Rays:
    for_spreads, for_clusters, for_coupling, for_xpr = rng.spawn(4)
    spreads = large_scale(tables, links, for_spreads)
    centres = clusters(tables, links, spreads, for_clusters)
    own, (K, N), size = tables.of(links.state), centres.power.shape, len(_OFFSETS)

    is_split = centres.power >= np.sort(centres.power)[:, -2:-1]  # the two strongest
    lags = is_split[..., None] * _LAGS
    cluster_ds = 1e-9 * np.maximum(own["cluster_ds_ns"], _LEAST_CLUSTER_DS_NS)
    delay = centres.delay[..., None] + cluster_ds[:, None, None] * lags

    # Lags are over 1 apart, so sorting shuffles the rays within each sub-cluster, or else within the whole cluster.
    coupling = np.argsort(for_coupling.random((K, 4, N, size)) + lags[:, None])
    widths = np.column_stack([own["cluster_asd"], own["cluster_asa"], spreads.cluster_zsd, own["cluster_zsa"]])
    angles = centres.angles[..., None] + widths[..., None, None] * _OFFSETS[coupling]
    aod, aoa, zod, zoa = (_joined(centres.angles[:, n, 0], angles[:, n]) for n in range(4))

    power = _joined(centres.direct_power, np.repeat(centres.power / size, size, axis=1))
    xpr_db = own["xpr_mean"][:, None] + own["xpr_std"][:, None] * for_xpr.standard_normal(power.shape)
    return Rays(_joined(np.zeros(K), delay), power, xpr_db, aod, aoa, _folded(zod), _folded(zoa))


def _joined(direct: np.ndarray, scattered: np.ndarray) -> np.ndarray:
    return np.column_stack([direct, scattered.reshape(len(direct), -1)])


def _folded(zenith: np.ndarray) -> np.ndarray:
    """Into 0° to 180°."""
    return np.abs(zenith - 360 * np.round(zenith / 360))
