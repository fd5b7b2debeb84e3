"""Each link's K-factor and spreads, correlated with each other and with its shadowing (step 4)."""

from typing import NamedTuple

import numpy as np

from fddsim.channels.urban.drop import Links
from fddsim.channels.urban.parameters import LARGE_SCALE, NLOS, Parameters, Table
from fddsim.channels.urban.path_loss import STREET_HEIGHT

_WIDEST_AZIMUTH, _WIDEST_ZENITH = 104.0, 52.0


class LargeScale(NamedTuple):
    """All are [K]."""

    k_db: np.ndarray  # of no use without a line of sight
    ds: np.ndarray  # seconds
    asd: np.ndarray
    asa: np.ndarray
    zsd: np.ndarray
    zsa: np.ndarray
    cluster_zsd: np.ndarray  # the spread within a cluster
    zod_offset: np.ndarray  # of the clusters' mean zenith from the straight line to the user


def large_scale(tables: Parameters, links: Links, rng: np.random.Generator) -> LargeScale:
    zeniths = {name: values[links.outdoor_state] for name, values in tables.by_outdoor_state.items()}
    own = tables.of(links.state) | {"zsd_mean": _mean_log_zsd(zeniths, links), "zsd_std": zeniths["zsd_std"]}
    independent = np.column_stack([links.shadowing, rng.standard_normal((len(links.state), len(LARGE_SCALE) - 1))])
    correlated = np.sum(tables.mixing[links.state] * independent[:, None], axis=2)

    def drawn(name: str) -> np.ndarray:
        return own[f"{name}_mean"] + own[f"{name}_std"] * correlated[:, LARGE_SCALE.index(name)]

    return LargeScale(
        k_db=drawn("k"),
        ds=10 ** drawn("ds"),
        asd=np.minimum(10 ** drawn("asd"), _WIDEST_AZIMUTH),
        asa=np.minimum(10 ** drawn("asa"), _WIDEST_AZIMUTH),
        zsd=np.minimum(10 ** drawn("zsd"), _WIDEST_ZENITH),
        zsa=np.minimum(10 ** drawn("zsa"), _WIDEST_ZENITH),
        cluster_zsd=3 / 8 * 10 ** own["zsd_mean"],
        zod_offset=_zod_offset(zeniths, links),
    )


def _mean_log_zsd(own: Table, links: Links) -> np.ndarray:
    above = links.height - own["zsd_height_m"]
    by_height = np.abs(above) * np.where(above > 0, own["zsd_per_m_above"], own["zsd_per_m_below"])
    return np.maximum(own["zsd_floor"], own["zsd_constant"] + own["zsd_per_km"] * links.distance / 1e3 + by_height)


def _zod_offset(own: Table, links: Links) -> np.ndarray:
    exponent = own["offset_a"] * np.log10(np.maximum(own["offset_b"], links.distance)) + own["offset_c"]
    exponent += own["offset_per_m"] * (links.height - STREET_HEIGHT)
    return np.where(links.outdoor_state == NLOS, own["offset_e"] - 10**exponent, 0.0)
