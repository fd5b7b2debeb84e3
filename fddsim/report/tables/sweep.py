"""A figure's data as a table: a row for each value on its x axis, and a column for each curve."""

import operator
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fddsim.config.grid import point_values
from fddsim.errors import InputError
from fddsim.report.curves import Curve, Panel, select
from fddsim.report.families import BITS, envelope, families, family_curve
from fddsim.report.horizontal import along, horizontal
from fddsim.report.measures import has_metric, heading, interval, placed
from fddsim.report.points import Spelling, caption
from fddsim.report.selection import Selection
from fddsim.report.tables.cells import BASELINE, figure_cells, figure_notes, star, star_notes
from fddsim.report.tables.table import Cell, Column, Row, Table
from fddsim.simulation.metrics import DIAGNOSTICS, QUANTITIES

Place = tuple[Panel, Panel]  # of a row: the values of its panel's keys, and its own


class Point(NamedTuple):
    """Where a cell's figure comes from."""

    scheme: str
    where: tuple[int, ...]  # the index among the sweep points, and any rounds or layers
    bits: Any = 0


Points = dict[Place, Point]


def sweep_table(
    results: Selection, x: str, within: Sequence[float], metrics: Sequence[str], baseline: str | None, names: Spelling
) -> Table:
    """Each metric, and each difference from the `baseline`, has a block of rows. The first metric picks the points."""
    for metric in metrics:
        horizontal([results], metric, x)
    first, members = metrics[0], []
    if first in DIAGNOSTICS and len(metrics) > 1:
        raise InputError(f"{first} is the same for all schemes; name it after the other metrics")
    curves = along([results], select([results], first, None), first, x, {})
    if x == BITS:
        places = _bit_places(curves, within, first)
        own = [_best(curve, places, first, operator.le if within else operator.eq) for curve in curves]
        references = {}
        if baseline is not None:  # a family keeps to each row's bits, and a single scheme stands at its best point
            members = families(results, results.whole.schemes).get(baseline, [])
            reference = family_curve([results], 0, baseline, members or [baseline], first, {})
            references = _best(reference, places, first, operator.le if members else lambda bits, budget: True)
    else:
        own = [_by_key(results, curve, x) for curve in curves]
        references = {place: Point(baseline or "", point.where) for points in own for place, point in points.items()}
        places = list(references)

    rows: list[Row] = []
    columns = [Column(names.family(curve.name, curve.members), "", {}, curve.name) for curve in curves]
    for metric in metrics:
        label, unit = heading(results, metric)
        blocks: dict[str, Points | None] = {label: None}
        if baseline is not None and metric not in DIAGNOSTICS:
            blocks[f"{label} minus that of {names.family(baseline, members)}"] = references
        for title, less in blocks.items():
            block = {place: _row(f"{title} ({unit})" if unit else title, place, names) for place in places}
            rows += block.values()
            for column, points in zip(columns, own, strict=True):
                column.cells.update({block[at]: cell for at, cell in _cells(results, metric, points, less).items()})

    notes = [*figure_notes(results, metrics), *star_notes(results, metrics)]
    if baseline is not None:
        notes.append("Differences are paired trial by trial.")
    for panel, budget in places if within else ():
        best = [f"{p.scheme} ({p.bits:.4g} bits)" for each in own if (p := each.get((panel, budget))) and p.bits]
        notes.append(f"Best at {Spelling().point(dict(budget + panel))}: {', '.join(best) or 'none'}.")
    return Table(caption(results), " / ".join(names.axis(key) for key, _ in places[0][1]), rows, columns, notes)


def _row(title: str, place: Place, names: Spelling) -> Row:
    panel, own = place
    name = " / ".join(names.value(value) for _, value in own)
    return Row(f"{title}, at {names.point(dict(panel))}" if panel else title, name, panel + own)


def _by_key(results: Selection, curve: Curve, x: str) -> Points:
    """A row also names the keys that move with `x`."""
    found = {}
    for panel, part in curve.slices.items():
        for value, index in zip(part.x, part.indices, strict=True):
            own = {x: value} | point_values(results.axes, index[: len(results.axes)])
            found[panel, tuple(item for item in own.items() if item not in panel)] = Point(curve.name, index)
    return found


def _bit_places(curves: list[Curve], within: Sequence[float], metric: str) -> list[Place]:
    """The budgets, or else the bits that any point has."""
    if within and not QUANTITIES[metric].better:
        raise InputError(f"--within needs a metric in which more or less is better; name one before {metric}")
    return [
        (panel, ((BITS, bits),))
        for panel in curves[0].slices
        for bits in sorted(set(within) or {_rounded(sent) for curve in curves for sent in curve.slices[panel].x})
    ]


def _rounded(bits: Any) -> float:
    """A mean number of bits, as a row names it and a budget counts it."""
    return round(bits, 2)


def _best(curve: Curve, places: list[Place], metric: str, fits: Callable[[float, Any], bool]) -> Points:
    """For each row, the best of a family's points whose bits fit the row's. A level fits every row."""
    figures = {panel: interval(curve.along(part), metric).value for panel, part in curve.slices.items()}
    found = {}
    for panel, own in places:
        bits, indices = curve.slices[panel]
        if allowed := [n for n in range(len(indices)) if not bits or fits(_rounded(bits[n]), dict(own)[BITS])]:
            n = allowed[envelope([], figures[panel][allowed], metric)[0]]
            found[panel, own] = Point(curve.members[indices[n][0]], indices[n][1:], bits[n] if bits else 0)
    return found


def _cells(results: Selection, metric: str, points: Points, less: Points | None) -> dict[Place, Cell]:
    """The figures at those points, or their differences from those at `less`."""
    read = cache(lambda scheme: placed(results, scheme, metric))
    sources = [points] if less is None else [points, less]
    kept = [at for at in points if all(at in own and has_metric(results, own[at].scheme, metric) for own in sources)]
    if not kept:
        return {}

    def stacked(source: Points) -> np.ndarray:
        return np.stack([read(source[at].scheme)[source[at].where] for at in kept])

    reference, mark = (stacked(less), "") if less else (None, star(results, points[kept[0]].scheme, metric))
    found = {}
    for at, (text, data) in zip(kept, figure_cells(stacked(points), metric, reference, mark), strict=True):
        scheme, where, bits = points[at]
        is_baseline = less and less[at][:2] == (scheme, where)
        found[at] = Cell(BASELINE if is_baseline else text, {**data, "scheme": scheme, BITS: bits} if bits else data)
    return found
