"""The table with a row for each scheme, which also ends a run."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from fddsim.report.horizontal import SCHEME
from fddsim.report.measures import has_metric, heading, places, samples, units
from fddsim.report.points import Spelling, caption, points
from fddsim.report.selection import Selection
from fddsim.report.statistics import decibels, fifth_percentile, number_format
from fddsim.report.tables.cells import BASELINE, figure_cells, figure_notes, star, star_notes
from fddsim.report.tables.table import Cell, Column, Row, Table
from fddsim.report.troubles import missed_targets, troubles
from fddsim.results.layout import all_versions
from fddsim.results.reader import ResultArrays
from fddsim.simulation.metrics import DIAGNOSTICS, METRICS, QUANTITIES


class SchemeRows:
    """A row for each scheme at each sweep point, or at each of those where `kept` [axes...] is true."""

    def __init__(self, results: ResultArrays, names: Spelling, kept: np.ndarray | None = None) -> None:
        chosen = {index: point for index, point in points(results) if kept is None or kept[index]}
        self._indices = list(chosen)
        self._of = {
            scheme: [Row(names.point(p), names.scheme(scheme), (*p.items(), (SCHEME, scheme))) for p in chosen.values()]
            for scheme in results.schemes
        }
        self.all = [row for block in zip(*self._of.values(), strict=True) for row in block]

    def at_points(self, values: np.ndarray) -> np.ndarray:
        """[axes..., trials, ...] as [points, trials, ...]."""
        return np.stack([values[index] for index in self._indices])

    def column(self, title: str, units: str, cells: dict[str, list[Cell]]) -> Column:
        """From some schemes' cells at each point."""
        return Column(title, units, {row: cell for s in cells for row, cell in zip(self._of[s], cells[s], strict=True)})


def summary(
    results: ResultArrays, baseline: str | None = None, metrics: Sequence[str] = (), names: Spelling | None = None
) -> Table:
    """Each scheme's figures, or those `metrics`, at each sweep point, with its paired difference from a `baseline`."""
    rows = SchemeRows(results, names or Spelling())
    columns = [column for metric in metrics or ["sum_rate"] for column in _columns(results, rows, metric, baseline)]
    notes = [*figure_notes(results, metrics or ["sum_rate"]), *star_notes(results, metrics or ["nmse"])]
    if baseline is not None:
        notes.append(f"Difference is the figure to its left minus that of {baseline}, paired trial by trial.")
    if not metrics:
        columns += _usual_columns(results, rows, baseline)
        notes.append("For the users at the edge: fddsim show FILE --metric user_rate_p5,fairness,unserved")
    for name, versions in all_versions(results.contributors.values()).items():
        if len(versions) > 1:
            notes.append(f"Versions of {name} that contributed: {', '.join(versions)}.")
    whole = results.whole if isinstance(results, Selection) else results
    warnings = [*troubles(results), *(f"warning: {line}" for line in (*results.warnings, *missed_targets(whole)))]
    return Table(caption(results), "Scheme", rows.all, columns, notes, warnings)


def _columns(results: ResultArrays, rows: SchemeRows, metric: str, baseline: str | None) -> Iterator[Column]:
    data = {s: rows.at_points(samples(results, s, metric)) for s in results.schemes if has_metric(results, s, metric)}
    label, unit = heading(results, metric)
    for end, place in places(results, metric).items():
        title = f"{label}, {QUANTITIES[metric].axis} {end[1:]}" if end else label
        cells = {s: figure_cells(own[place], metric, None, star(results, s, metric), end) for s, own in data.items()}
        yield rows.column(title, unit, cells)
        if baseline is not None and metric not in DIAGNOSTICS:
            reference = rows.at_points(samples(results, baseline, metric))[place]
            cells = {s: figure_cells(own[place], metric, reference, end=end) for s, own in data.items()}
            if baseline in cells:
                cells[baseline] = [cell._replace(text=BASELINE) for cell in cells[baseline]]
            yield rows.column("Difference", unit, cells)


def _usual_columns(results: ResultArrays, rows: SchemeRows, baseline: str | None) -> Iterator[Column]:
    """Those after the sum-rate. One that would say nothing new is left out."""

    def stored(name: str) -> dict[str, np.ndarray]:
        return {s: rows.at_points(results.metric(s, name)) for s in results.schemes if name in results.metrics(s)}

    def column(title: str, unit: str, data: dict[str, np.ndarray], text: Callable[[np.ndarray], str]) -> Column:
        return rows.column(title, unit, {s: [Cell(text(values)) for values in own] for s, own in data.items()})

    def differs(data: dict[str, np.ndarray], other: dict[str, np.ndarray]) -> bool:
        return any(np.any(values != other.get(scheme)) for scheme, values in data.items())

    rates, pilots, errors, served = map(stored, ["sum_rate", "pilots", "nmse", "served"])
    yield column("5th percentile", units([results], "sum_rate"), rates, _percentile)
    if any(np.any(values > 0) for values in errors.values()):
        cells = {s: [Cell(star(results, s, "nmse") + _nmse(values)) for values in own] for s, own in errors.items()}
        yield rows.column(*heading(results, "nmse"), cells)
    yield column("SGCS", "", stored("sgcs"), lambda values: f"{values.mean():.3f}")
    if any(np.any(values != results.users) for values in served.values()):
        yield column("Served", "streams", served, _count)
    yield column("Pilots", "", pilots, _count)
    bits = stored("feedback_bits")
    # Where bits are sent, the values are what the base station rebuilds from those, and no further cost.
    feedback = {s: np.where(bits.get(s, 0), 0, values) for s, values in stored("feedback").items()}
    if differs({s: own for s, own in feedback.items() if own.any() or not np.any(bits.get(s))}, pilots):
        yield column("Feedback", "values", feedback, _count_or_dash)
    yield column("Feedback", units([results], "feedback_bits"), bits, _count_or_dash)
    for name, quantity in METRICS.items():
        if quantity.is_usual and differs(stored(name), rates):
            yield from _columns(results, rows, name, baseline)


def _percentile(values: np.ndarray) -> str:
    value = float(fifth_percentile(values))
    return format(value, number_format(value))


def _nmse(values: np.ndarray) -> str:
    if np.isnan(values).any():
        return "-"
    return f"{decibels(np.median(values)):.1f}" if np.median(values) else "exact"


def _count(values: np.ndarray) -> str:
    """A count, or its mean with a decimal where it varies between trials."""
    is_whole = values.min() == values.max() == round(values.max())
    return f"{values.mean():.{0 if is_whole else 1}f}"


def _count_or_dash(values: np.ndarray) -> str:
    return _count(values) if values.any() else "-"
