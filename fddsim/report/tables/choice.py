"""Which table the options of `show` and `export` ask for."""

from collections.abc import Sequence

from fddsim.errors import InputError
from fddsim.report.families import BITS
from fddsim.report.horizontal import SCHEME
from fddsim.report.points import Spelling
from fddsim.report.selection import Selection
from fddsim.report.tables.reach import reach_table
from fddsim.report.tables.summary import summary
from fddsim.report.tables.sweep import sweep_table
from fddsim.report.tables.table import Table


def chosen_table(
    results: Selection,
    metrics: Sequence[str],
    baseline: str | None,
    x: str | None,
    within: Sequence[float],
    reach: float | None,
    names: Spelling,
) -> Table:
    if within and (x not in (None, BITS) or reach is not None):
        raise InputError(f"--within goes with --x {BITS}, and not with another --x or with --reach")
    if not all(bits > 0 for bits in within):
        raise InputError("--within takes numbers of bits above zero, as in 32,62")
    if reach is not None:
        if baseline is None:
            raise InputError("--reach needs one file and a --baseline")
        return reach_table(results, baseline, reach, metrics or ["sum_rate"], x, names)
    if x == SCHEME:
        return summary(results, baseline, metrics or ["sum_rate"], names)
    if x or within:
        return sweep_table(results, x or BITS, within, metrics or ["sum_rate"], baseline, names)
    return summary(results, baseline, metrics, names)
