"""The report's section on the preset `dense_urban`, against the throughput that 3GPP's companies report."""

from collections.abc import Iterator

import numpy as np

from fddsim.report.measures import Interval, interval
from fddsim.results.reader import ResultArrays

# TR 37.910, table 5.4.1.2.1-1a, in bit/s/Hz: the mean of eleven companies, for FDD with 10 MHz and Type II reports.
_THEIR_SECTOR, _THEIR_EDGE = 11.04, 0.37
_COPIES = (4, 1)  # how often the users at the preset's speeds of 3 and 30 km/h count, so that they weigh 80 to 20
_STEPS = {  # the scheme, and its metric of each user
    "Perfect knowledge, and Shannon's rate": ("perfect_csit", "user_rate"),
    "Late `etype2` reports, from noisy pilots": ("etype2", "user_rate"),
    "A chosen MCS, and block errors": ("etype2", "user_decoded"),
    "Pilots and overhead: **our throughput**": ("etype2", "user_throughput"),
}

_INTRODUCTION = """\
## 3GPP's dense urban cell

TR 37.910 (table 5.4.1.2.1-1a) gives the mean throughput of eleven companies' simulators, in a dense city at 4 GHz
with 10 MHz. **We have its figures at second hand**, from the repository HelloSYQ/NR_DL_SLS on GitHub.

Ours are {trials} trials of the preset `dense_urban`. A sector has 32 ports, and ten users with four antennas and up
to two layers. They report with `etype2` and no predictor. The base station uses regularised zero forcing and the
`fair` scheduler. One run at 3 km/h and one at 30 km/h are weighted 80 to 20. Nothing is fitted to the reference.

Each row adds a cost to the row above. Figures are in bit/s/Hz, with their 95% intervals.

| Step | Sector | Share of the row above | User at the 5th percentile |
|---|--:|--:|--:|"""
_ASSUMPTIONS = """\
We do not know the companies' overhead. By our own count, control, all reference signals, the cyclic prefix and the
guard band take 40% of the resources. The pilots are a part of that, and are counted once. Our cell is also simpler
than theirs: other cells are steady noise, a ceiling of 20 dB stands for thermal noise, users of different speeds
never share a cell, the streams are not limited by their demodulation pilots, and retransmissions are not combined.
"""


def dense_urban_lines(results: ResultArrays) -> Iterator[str]:
    yield _INTRODUCTION.format(trials=results.trials)
    above = None
    for step, (scheme, metric) in _STEPS.items():
        sector, edge = _mixed(results, scheme, metric)
        share = f"{sector.value / above:.0%}" if above else ""
        yield f"| {step} | {_cell(sector)} | {share} | {_cell(edge)} |"
        above = float(sector.value)
    yield f"| **TR 37.910** | {_THEIR_SECTOR} | | {_THEIR_EDGE} |"
    yield f"| Ours over theirs | {sector.value / _THEIR_SECTOR:.0%} | | {edge.value / _THEIR_EDGE:.0%} |\n"
    yield _ASSUMPTIONS


def _mixed(results: ResultArrays, scheme: str, metric: str) -> tuple[Interval, Interval]:
    """The sector's sum and the users' 5th percentile. Both speeds of a trial share its users, and are one sample."""
    users = np.hstack(list(np.repeat(results.metric(scheme, metric), _COPIES, axis=0)))  # [trials, copies × K]
    return interval(users.sum(axis=1) / sum(_COPIES), "sum_rate"), interval(users, "user_rate_p5")


def _cell(figure: Interval) -> str:
    return f"{figure.value:.2f}" + ("" if np.isnan(figure.low) else f" ({figure.low:.2f} to {figure.high:.2f})")
