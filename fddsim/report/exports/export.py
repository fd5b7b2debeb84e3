"""Results for other programs: CSV, JSON and MATLAB files, per trial or summarised."""

import csv
import json
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from fddsim.config.grid import columns
from fddsim.errors import InputError
from fddsim.report.exports.matfile import write_mat
from fddsim.report.exports.names import identifiers, spreadsheet_text
from fddsim.report.exports.tex_table import tabular
from fddsim.report.figures.titles import Titles
from fddsim.report.measures import figures, has_metric, places, samples
from fddsim.report.output import checked_format, writing
from fddsim.report.points import Spelling, points, value_text
from fddsim.report.selection import Names, Selection, checked_metrics
from fddsim.report.statistics import decibels, fifth_percentile, mean_interval, pooled
from fddsim.report.tables.choice import chosen_table
from fddsim.report.tables.table import Table
from fddsim.results.cells import per_trial
from fddsim.results.reader import ResultArrays
from fddsim.simulation.metrics import DERIVED, METRICS, QUANTITIES

Record = dict[str, Any]  # a row, by the names of its columns


def export(
    results: ResultArrays,
    output: str | os.PathLike[str],
    *,
    summary: bool = False,
    labels: Mapping[str, str] | None = None,
    metric: Names = None,
    schemes: Names = None,
    baseline: str | None = None,
    x: str | None = None,
    at: Mapping[str, Any] | None = None,
    within: Sequence[float] = (),
    reach: float | None = None,
) -> None:
    """Write every trial, or with `summary` each point's statistics, as .csv, .json or .mat; or a table, as .tex.

    A `baseline` implies `summary`. With `x`, `within` or `reach`, every format holds the table that `show` prints.
    """
    path, results = Path(output), Selection(results, schemes, at)
    metrics = checked_metrics(results, metric)
    ending = checked_format(path, ["csv", "json", "mat", "tex"], [results.path])
    summary, write = summary or baseline is not None, _write_json if ending == "json" else _write_mat
    if ending == "tex":
        titles = Titles([results], labels)
        text = tabular(chosen_table(results, metrics, baseline, x, within, reach, titles))
        titles.require_all_used()
        with writing(path) as temporary:
            temporary.write_text(text, encoding="utf-8")
    elif labels:
        raise InputError("labels are for .tex tables; data files keep the schemes' names")
    elif x or within or reach is not None:
        data = _table_data(chosen_table(results, metrics, baseline, x, within, reach, Spelling()))
        if ending == "csv":
            _write_columns(path, data)
        else:
            write(results, path, {"table": data})
    elif ending != "csv":
        write(results, path, _contents(results, summary, metrics, baseline))
    elif summary:
        _write_columns(path, _by_column((_wide_summary if results.axes else summary_rows)(results, metrics, baseline)))
    else:
        # Excel takes a file for UTF-8 only if it starts with a byte-order mark, which would confuse TeX.
        write_table(path, *_trial_table(results, metrics), bom=not f"{results.schemes}{results.axes}".isascii())


def statistics(
    results: ResultArrays, scheme: str, metrics: Sequence[str] = (), baseline: str | None = None
) -> dict[str, np.ndarray]:
    """A scheme's summary, each entry [axes...]: the mean of those metrics or of all, with intervals and percentiles."""
    found = {}
    usual = [*(name for name in METRICS if not METRICS[name].by_place), *DERIVED]
    for name in (name for name in metrics or usual if has_metric(results, scheme, name)):
        values, quantity = samples(results, scheme, name), QUANTITIES[name]
        for end, place in places(results, name).items():
            if quantity.in_db:  # its name holds its mean, although its figure is the median
                found[name], found[f"{name}_ci95"] = mean_interval(values)
                found[f"{name}_db"] = decibels(found[name])
                found[f"{name}_median_db"] = decibels(np.median(values, axis=-1))
            else:
                found |= figures(values[place], name, None, end)
            if quantity.has_tail:
                found[f"{name}_p5"] = fifth_percentile(pooled(values, name))
            if baseline is not None and has_metric(results, baseline, name):
                found |= figures(values[place], name, samples(results, baseline, name)[place], end)
    return found


def _each_trial(results: ResultArrays, scheme: str, metrics: Sequence[str]) -> dict[str, np.ndarray]:
    names = [name for name in metrics if has_metric(results, scheme, name)] if metrics else results.metrics(scheme)
    return {name: results.metric(scheme, name) for name in names if name not in results.diagnostics}


def _diagnostics(results: ResultArrays, metrics: Sequence[str]) -> dict[str, np.ndarray]:
    return {name: results.diagnostic(name) for name in results.diagnostics if name in metrics or not metrics}


def summary_rows(results: ResultArrays, metrics: Sequence[str] = (), baseline: str | None = None) -> Iterator[Record]:
    """The summary in long form: a row for each scheme and sweep point."""
    for scheme in results.schemes:
        found = statistics(results, scheme, metrics, baseline)
        for index, point in points(results):
            numbers = {name: float(values[index]) for name, values in found.items()}
            yield {**point, "scheme": scheme, "trials": results.trials, **numbers}


def write_table(path: Path, header: Sequence[str], rows: Iterable[Iterable[Any]], *, bom: bool = False) -> None:
    """Write a CSV file in which text stays text and numbers keep every digit."""

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            return spreadsheet_text(value)
        return value_text(value) if isinstance(value, bool) else value

    encoding = "utf-8-sig" if bom else "utf-8"
    with writing(path) as temporary, open(temporary, "w", encoding=encoding, newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(cell, header))
        writer.writerows(map(cell, row) for row in rows)


def _table_data(table: Table) -> dict[str, list[Any]]:
    """A column's scheme starts the names of its data, as in a sweep's summary."""
    prefixes = identifiers(column.scheme for column in table.columns)
    found: dict[str, dict[Any, Any]] = {}
    for column in table.columns:
        prefix = f"{prefixes[column.scheme]}_" if column.scheme else ""
        for row, cell in column.cells.items():
            for name, value in cell.data.items():
                found.setdefault(prefix + name, {})[row.place] = value
    rows = dict.fromkeys(row.place for row in table.rows)
    keys = _by_column(_named(dict(place)) for place in rows)
    return keys | {name: [values.get(place, np.nan) for place in rows] for name, values in found.items()}


def _by_column(records: Iterable[Record]) -> dict[str, list[Any]]:
    """What a row lacks is NaN."""
    rows = list(records)
    names = dict.fromkeys(name for row in rows for name in row)
    return {name: [row.get(name, np.nan) for row in rows] for name in names}


def _write_columns(path: Path, data: dict[str, list[Any]]) -> None:
    write_table(path, list(data), zip(*data.values(), strict=True))


def _trial_table(results: ResultArrays, metrics: Sequence[str]) -> tuple[list[str], Iterator[list[Any]]]:
    """A metric with a further axis is left out unless it is asked for, and then has a column for each place on that."""
    shared = _diagnostics(results, metrics)
    stored = {*shared, *(name for scheme in results.schemes for name in results.metrics(scheme))}
    names = list(metrics) or [name for name in QUANTITIES if name in stored and not QUANTITIES[name].axis]
    chosen = {column: (name, place) for name in names for column, place in _columns(results, name).items()}

    def rows() -> Iterator[list[Any]]:
        for scheme in results.schemes:
            found = _each_trial(results, scheme, names) | shared
            own = [found[name][place] if name in found else None for name, place in chosen.values()]
            for index, point in points(results):
                lists = [[None] * results.trials if v is None else v[index].tolist() for v in own]
                yield from ([*point.values(), scheme, *row] for row in zip(results.trial_indices, *lists, strict=True))

    return [*columns(results.axes), "scheme", "trial", *chosen], rows()


def _columns(results: ResultArrays, metric: str) -> dict[str, Any]:
    """Each column's name, and its index into the metric."""
    axis = QUANTITIES[metric].axis
    return {f"{metric}_{n}": (..., n) for n in range(results.header.lengths[axis])} if axis else {metric: ...}


def _wide_summary(results: ResultArrays, metrics: Sequence[str], baseline: str | None) -> Iterator[Record]:
    """A row for each sweep point and a column for each curve, which is the shape that pgfplots draws."""
    curves = {
        f"{prefix}_{name}": values
        for scheme, prefix in identifiers(results.schemes).items()
        for name, values in statistics(results, scheme, metrics, baseline).items()
    }
    for index, point in points(results):
        numbers = {name: float(values[index]) for name, values in curves.items()}
        yield _named(point) | {"trials": results.trials} | numbers


def _named(point: Mapping[str, Any]) -> Record:
    """With an identifier for each key."""
    return {name: point[key] for key, name in identifiers(point).items()}


def _contents(results: ResultArrays, summary: bool, metrics: Sequence[str], baseline: str | None) -> dict[str, Any]:
    """What JSON and .mat files hold, beside the sweep and the config. Arrays keep the result file's shapes."""
    diagnostics = _diagnostics(results, metrics)
    if summary:
        schemes = {scheme: statistics(results, scheme, metrics, baseline) for scheme in results.schemes}
        diagnostics = {name: per_trial(values, name).mean(axis=-1) for name, values in diagnostics.items()}
    else:
        schemes = {scheme: _each_trial(results, scheme, metrics) for scheme in results.schemes}
    stored = {*diagnostics, *(name for entries in schemes.values() for name in entries)}
    return {
        **({} if summary else {"trial_indices": np.array(results.trial_indices)}),
        "units": {name: quantity.units for name, quantity in QUANTITIES.items() if name in stored},
        "schemes": schemes,
        "diagnostics": diagnostics,
    }


def _description(results: ResultArrays) -> Record:
    return {name: getattr(results, name) for name in ("config", "versions", "trials", "planned_trials")}


def _write_json(results: ResultArrays, path: Path, contents: dict[str, Any]) -> None:
    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(entry) for key, entry in value.items()}
        if isinstance(value, list):
            return list(map(plain, value))
        if isinstance(value, np.ndarray | np.generic | float):
            return np.where(np.isfinite(value), np.asarray(value, dtype=object), np.array(None)).tolist()
        return value

    contents = {"axes": results.axes, "axis_order": list(results.axes), **_description(results), **contents}
    with writing(path) as temporary:
        temporary.write_text(json.dumps(plain(contents), allow_nan=False) + "\n", encoding="utf-8")


def _write_mat(results: ResultArrays, path: Path, contents: dict[str, Any]) -> None:
    def matlab(value: Any) -> Any:
        """Numbers become doubles, since MATLAB rounds any arithmetic that involves an integer."""
        if isinstance(value, dict):
            return {field: matlab(value[key]) for key, field in identifiers(value).items()}
        if isinstance(value, list) and any(isinstance(entry, str) for entry in value):
            return [value_text(entry) for entry in value]
        return value if isinstance(value, str) else np.asarray(value, dtype=float)

    contents = _description(results) | contents
    if "schemes" in contents:
        contents["schemes"] = {name: {"name": name, **entries} for name, entries in contents["schemes"].items()}
    if results.axes:  # not called "axes", which would hide MATLAB's function of that name
        contents |= {"sweep": columns(results.axes), "sweep_keys": list(results.axes)}
    with writing(path) as temporary, open(temporary, "wb") as file:
        write_mat(file, matlab(contents))
