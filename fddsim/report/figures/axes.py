"""A chart's axes: their titles, scales and ticks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fddsim.config.grid import columns
from fddsim.report.figures.titles import Titles, plain
from fddsim.report.horizontal import SCHEME
from fddsim.report.measures import units
from fddsim.report.points import value_text
from fddsim.results.layout import axis_units
from fddsim.results.reader import ResultArrays
from fddsim.simulation.metrics import DERIVED, QUANTITIES

_MOST_TICKS = 9
Limits = tuple[float | None, float | None]


@dataclass
class Axis:
    title: str
    log: bool = False
    limits: Limits = (None, None)
    ticks: list[float] = field(default_factory=list)  # where they are not automatic
    names: list[str] = field(default_factory=list)  # of the ticks, if they are no numbers
    integers: bool = False
    labels: list[str] = field(default_factory=list)  # of ticks at numbers, where they say more than those

    def slant(self, panels: int) -> int:
        """In degrees, so that the names do not overlap."""
        count = len(self.names) * min(panels, 2)
        longest = max((len(line) for name in self.names for line in name.splitlines()), default=0)
        return 0 if longest * count <= 50 else 30 if count <= 12 else 90


def axes_of(
    files: Sequence[ResultArrays],
    metric: str,
    x: str | None,
    ticks: list[Any],
    names: list[str],
    cdf: bool,
    titles: Titles,
    baseline: str | None,
) -> tuple[Axis, Axis]:
    """The x and the y axis. `ticks` are the values of `x`, and `names` stand for them if they are no numbers."""
    quantity = QUANTITIES[metric]
    value = f"{quantity.label} ({units(files, metric)})"
    if baseline is not None:
        value = f"{quantity.label} relative to {titles.scheme(baseline)}"
    if x is None:
        return Axis(titles.name(metric, value)), Axis("CDF" if cdf else "CCDF", limits=(0, 1.02))
    if baseline is None and metric not in DERIVED:
        value = f"{'Mean' if quantity.quantile is None else 'Median'} {titles.metric(metric)} ({units(files, metric)})"
    across = Axis("" if x == SCHEME else titles.axis(x), names=names)
    if names:
        across.limits, across.ticks = (-0.5, len(names) - 0.5), list(map(float, range(len(names))))
    else:
        values = sorted(set(ticks))
        across.log = axis_units(x) != "dB" and _is_geometric(values)
        across.ticks = values[:: math.ceil(len(values) / _MOST_TICKS)] if across.log else []
        across.integers = all(isinstance(tick, int) for tick in ticks)
    _name_linked_keys(across, files, x, titles)
    return across, Axis(titles.name(metric, value))


def _name_linked_keys(axis: Axis, files: Sequence[ResultArrays], x: str, titles: Titles) -> None:
    """Where keys move together with `x`, the title names them all, and a tick has a line for each."""
    linked = [columns({name: values}) for file in files for name, values in file.axes.items()]
    linked = [own for own in linked if x in own and len(own) > 1]
    if not linked or any(own.keys() != linked[0].keys() for own in linked):
        return
    keys = sorted(linked[0], key=lambda key: key != x)
    rows: dict[Any, list[Any]] = {}  # a value of `x` may come with several of the others
    for row in (row for own in linked for row in zip(*(own[key] for key in keys), strict=True)):
        rows.setdefault(row[0], []).append([plain(value_text(value)) for value in row])
    axis.title = titles.name(x, " / ".join(map(titles.short_axis, keys)))
    texts = {
        tick: "\n".join(", ".join(dict.fromkeys(line)) for line in zip(*own, strict=True)) for tick, own in rows.items()
    }
    if axis.names:
        axis.names = list(texts.values()) if len(texts) == len(axis.names) else axis.names
    else:
        axis.ticks = sorted(rows)[:: math.ceil(len(rows) / _MOST_TICKS)]
        axis.labels = [texts[tick] for tick in axis.ticks]


def _is_geometric(values: list[float]) -> bool:
    """As 16, 32, 64, or roughly so, as 1, 2, 5, 10."""
    if len(values) < 3 or values[0] <= 0:
        return False
    steps = np.diff(np.log(values))
    return bool(
        steps.min() > 0.3 and steps.max() < (1.02 if len(values) == 3 or steps.min() < 0.6 else 1.35) * steps.min()
    )
