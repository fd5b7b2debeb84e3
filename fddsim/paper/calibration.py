"""`uma` and `umi` against the percentiles of 3GPP's calibration campaign, which `calibration.csv` holds."""

import csv
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fddsim.channels.urban.drop import Network, drop
from fddsim.channels.urban.rays import rays
from fddsim.channels.urban.serving import through_rays
from fddsim.config.load import load_scenario
from fddsim.paper.claims import Verdict, weakest
from fddsim.paper.spreads import circular_spread, rms_spread
from fddsim.sources.urban import Urban

PERCENTILES = (5, 20, 50, 80, 95)
USERS = 5_000  # of each curve, which take a few seconds
SIR_MARGIN_DB = 1.0
SPREAD_MARGIN = 0.15  # the companies' own UMa medians stray further: by up to 17% in ASD, and 35% in delay spread
# The elements of a port. The campaign's first part gives the SIR along the straight line. Its second part gives the
# spreads with a panel of four rows, and the SIR through the rays with single elements (R1-165975, configuration 2).
_STACK_FOR_SIR, _STACK_FOR_SPREADS, _STACK_FOR_RAYS = 10, 4, 1
_ELEMENT_SPACING, _TILT_DEG, _CARRIER_GHZ = 0.5, 12, 6
_AT_A_TIME = 100  # users whose rays stay in the cache


class Curve(NamedTuple):
    scenario: str
    metric: str
    samples: np.ndarray  # ours, sorted
    reference: np.ndarray  # at PERCENTILES

    @property
    def ours(self) -> np.ndarray:
        return np.percentile(self.samples, PERCENTILES)

    @property
    def verdicts(self) -> list[Verdict]:
        """At each percentile, by whether the 95% interval of ours lies within the margin or outside it."""
        share = np.array(PERCENTILES) / 100
        doubt = 1.96 * np.sqrt(share * (1 - share) / len(self.samples))
        low, high = np.quantile(self.samples, [share - doubt, share + doubt]) - self.reference
        margin = SIR_MARGIN_DB if self.metric == "sir_db" else SPREAD_MARGIN * self.reference
        return list(map(_verdict, low / margin, high / margin))

    @property
    def verdict(self) -> Verdict:
        return weakest(self.verdicts)


@cache
def curves() -> tuple[Curve, ...]:
    """Always from the same seed."""
    lines = Path(__file__).with_suffix(".csv").read_text(encoding="utf-8").splitlines()
    rows = csv.DictReader(line for line in lines if not line.startswith("#"))
    references = {(row["scenario"], row["metric"]): [float(row[f"p{each}"]) for each in PERCENTILES] for row in rows}
    return tuple(
        Curve(scenario, metric, np.sort(values), np.array(references[scenario, metric]))
        for scenario, metric, values in _samples()
    )


def _samples() -> Iterator[tuple[str, str, np.ndarray]]:
    for seed, model in enumerate(("uma", "umi")):
        _, sir = drop(network(model, _STACK_FOR_SIR), USERS, np.random.default_rng(seed))
        yield model, "sir_db", 10 * np.log10(sir)
        for metric, values in spreads(network(model, _STACK_FOR_SPREADS), np.random.default_rng(seed)).items():
            yield model, metric, values
    single, rng = network("uma", _STACK_FOR_RAYS), np.random.default_rng(0)
    sirs = [through_rays(single, _AT_A_TIME, rng, rng).sir for _ in range(USERS // _AT_A_TIME)]
    yield "uma with rays", "sir_db", 10 * np.log10(np.concatenate(sirs))


def spreads(network: Network, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Each spread of the users' serving links, without the antenna's pattern."""
    (links, _), found = drop(network, USERS, rng), []
    for first in range(0, USERS, _AT_A_TIME):
        own = rays(network.tables, links.at(slice(first, first + _AT_A_TIME)), rng)
        of_angles = (circular_spread(angles, own.power) for angles in (own.aod, own.zod, own.aoa, own.zoa))
        found.append([1e9 * rms_spread(own.delay, own.power), *of_angles])
    names = "delay_spread_ns", "asd_deg", "zsd_deg", "asa_deg", "zsa_deg"
    return dict(zip(names, np.hstack(found), strict=True))


def network(model: str, stack: int) -> Network:
    array = {"carrier_ghz": _CARRIER_GHZ, "row_spacing": stack * _ELEMENT_SPACING}
    channel = {"model": model, "release": 16, "stack": stack, "tilt_deg": _TILT_DEG}
    scenario = load_scenario({"array": array, "channel": channel})
    assert isinstance(scenario.channel, Urban)
    return scenario.channel.network(scenario.cell)


def _verdict(low: float, high: float) -> Verdict:
    """Of an interval of differences, in margins."""
    if low > 1 or high < -1:
        return Verdict.FAILS
    return Verdict.HOLDS if low >= -1 and high <= 1 else Verdict.INCONCLUSIVE
