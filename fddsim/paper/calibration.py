"""`uma` and `umi` against the percentiles of 3GPP's calibration campaign, which `calibration.csv` holds."""

import csv
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fddsim.channels.urban.drop import Network, drop
from fddsim.channels.urban.rays import rays
from fddsim.config.load import load_scenario
from fddsim.paper.claims import Verdict, weakest
from fddsim.paper.spreads import circular_spread, rms_spread
from fddsim.sources.urban import Urban

PERCENTILES = (5, 20, 50, 80, 95)
USERS = 5_000  # of each scenario, which take a few seconds
SIR_MARGIN_DB = 1.0
SPREAD_MARGIN = 0.15  # the companies' own UMa medians stray further: by up to 17% in ASD, and 35% in delay spread
_ARRAY = {"carrier_ghz": 6, "row_spacing": 5}
_CHANNEL = {"release": 16, "stack": 10, "tilt_deg": 12}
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
    rows = list(csv.DictReader(line for line in lines if not line.startswith("#")))
    found = []
    for seed, scenario in enumerate(("uma", "umi")):
        samples = measured(_network(scenario), USERS, np.random.default_rng(seed))
        references = {row["metric"]: row for row in rows if row["scenario"] == scenario}
        for metric, values in samples.items():
            reference = np.array([float(references[metric][f"p{percentile}"]) for percentile in PERCENTILES])
            found.append(Curve(scenario, metric, np.sort(values), reference))
    return tuple(found)


def measured(network: Network, count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Each metric of that many users' serving links. The spreads are without the antenna's pattern."""
    (links, sir), spreads = drop(network, count, rng), []
    for first in range(0, count, _AT_A_TIME):
        own = rays(network.tables, links.at(slice(first, first + _AT_A_TIME)), rng)
        of_angles = (circular_spread(angles, own.power) for angles in (own.aod, own.zod, own.aoa, own.zoa))
        spreads.append([1e9 * rms_spread(own.delay, own.power), *of_angles])
    names = "delay_spread_ns", "asd_deg", "zsd_deg", "asa_deg", "zsa_deg"
    return {"sir_db": 10 * np.log10(sir), **dict(zip(names, np.hstack(spreads), strict=True))}


def _network(model: str) -> Network:
    scenario = load_scenario({"array": _ARRAY, "channel": {"model": model, **_CHANNEL}})
    assert isinstance(scenario.channel, Urban)
    return scenario.channel.network(scenario.cell)


def _verdict(low: float, high: float) -> Verdict:
    """Of an interval of differences, in margins."""
    if low > 1 or high < -1:
        return Verdict.FAILS
    return Verdict.HOLDS if low >= -1 and high <= 1 else Verdict.INCONCLUSIVE
