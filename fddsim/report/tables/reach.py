"""The table of where each scheme reaches a share of a baseline."""

import math
from collections.abc import Sequence

from fddsim.report.crossings import Crossing, crossings
from fddsim.report.horizontal import SCHEME
from fddsim.report.points import Spelling, caption
from fddsim.report.tables.table import Cell, Column, Row, Table
from fddsim.results.reader import ResultArrays
from fddsim.simulation.metrics import QUANTITIES

_NOTE = "Crossings are interpolated linearly between the points that were run. Intervals come from resampling trials."


def reach_table(
    results: ResultArrays, baseline: str, share: float, metrics: Sequence[str], x: str | None, names: Spelling
) -> Table:
    """With a block of rows for each metric, and each value of any other swept keys."""
    blocks: dict[str, list[Row]] = {}
    verdicts, intervals, shares = {}, {}, {}
    for metric in metrics:
        bound = "at most " if QUANTITIES[metric].better == "less" else ""
        title = f"To reach {bound}{100 * share:g}% of the {names.metric(metric)} of {names.scheme(baseline)}"
        for each in crossings(results, baseline, share, metric, None, x):
            block, name = f"{title}, at {names.point(each.at)}" if each.at else title, f"{metric}_reach"
            row = Row(block, names.family(each.scheme, each.members), (*each.at.items(), (SCHEME, each.scheme)))
            blocks.setdefault(block, []).append(row)
            verdicts[row] = Cell(_verdict(each), {name: each.value, f"{name}_text": _verdict(each)})
            intervals[row] = Cell(_interval(each), {f"{name}_low": each.low, f"{name}_high": each.high})
            shares[row] = Cell(f"{each.best:.1%}", {f"{metric}_best_share": each.best})
    titles = {names.axis(each.key): verdicts, "95% interval": intervals, "Best share": shares}
    rows = [row for block in blocks.values() for row in block]
    return Table(caption(results), "Scheme", rows, [Column(title, "", own) for title, own in titles.items()], [_NOTE])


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
