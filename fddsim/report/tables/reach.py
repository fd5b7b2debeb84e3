"""The table of where each scheme reaches a share of a baseline."""

import math

from rich.console import Group, RenderableType
from rich.text import Text

from fddsim.report.crossings import Crossing
from fddsim.report.points import extent, point_text
from fddsim.report.tables.text_table import Column, Table
from fddsim.results.reader import ResultArrays
from fddsim.simulation.metrics import QUANTITIES


def reach_table(
    results: ResultArrays, found: list[Crossing], baseline: str, share: float, metric: str
) -> RenderableType:
    schemes = list(dict.fromkeys(each.scheme for each in found))
    headings = list(dict.fromkeys(point_text(each.at) for each in found))
    columns = [
        Column(title, "", {scheme: ["-"] * len(headings) for scheme in schemes})
        for title in (found[0].key, "95% interval", "Best share")
    ]
    for each in found:
        for column, cell in zip(columns, (_verdict(each), _interval(each), f"{each.best:.1%}"), strict=True):
            column.cells[each.scheme][headings.index(point_text(each.at))] = cell
    note = (
        "Crossings are interpolated linearly between the points that were run. Intervals come from resampling trials."
    )
    bound = "at most " if QUANTITIES[metric].better == "less" else ""
    return Group(
        Text(f"{results.path}: {extent(results)}", style="bold"),
        Text(f"Where each scheme has {bound}{100 * share:g}% of the {metric} of {baseline}"),
        Table(schemes, headings, columns),
        Text(),
        Text(note, style="dim"),
    )


def _verdict(crossing: Crossing) -> str:
    if crossing.value == math.inf:
        return f"not reached by {crossing.span[1]:.4g}"
    if crossing.value == -math.inf:
        return f"already at {crossing.span[0]:.4g}"
    return f"{'from' if crossing.rises else 'up to'} {crossing.value:.4g}"


def _interval(crossing: Crossing) -> str:
    if math.isnan(crossing.low):
        return "n/a"
    if (crossing.low, crossing.high) == (-math.inf, math.inf):
        return "undecided"
    beyond = {-math.inf: f"≤ {crossing.span[0]:.4g}", math.inf: f"> {crossing.span[1]:.4g}"}
    ends = [beyond.get(end, f"{end:.4g}") for end in (crossing.low, crossing.high)]
    return " to ".join(dict.fromkeys(ends))
