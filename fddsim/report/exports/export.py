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
from fddsim.report.exports.tex_table import table
from fddsim.report.measures import has_metric, interval, samples
from fddsim.report.output import checked_format, writing
from fddsim.report.points import points, value_text
from fddsim.report.selection import Names, checked_metrics, with_schemes
from fddsim.report.statistics import decibels, fifth_percentile, mean_interval, pooled
from fddsim.results.cells import per_trial
from fddsim.results.reader import ResultArrays
from fddsim.simulation.metrics import DERIVED, METRICS, QUANTITIES


def export(
    results: ResultArrays,
    output: str | os.PathLike[str],
    *,
    summary: bool = False,
    labels: Mapping[str, str] | None = None,
    metric: Names = None,
    schemes: Names = None,
) -> None:
    """Write every trial, or with `summary` each point's statistics, as .csv, .json or .mat; or a table, as .tex."""
    path, results = Path(output), with_schemes(results, schemes)
    metrics = checked_metrics(results, metric)
    writers = {"csv": _write_csv, "json": _write_json, "mat": _write_mat}
    ending = checked_format(path, [*writers, "tex"], [results.path])
    if ending == "tex":
        with writing(path) as temporary:
            temporary.write_text(table(results, labels, metrics), encoding="utf-8")
    elif labels:
        raise InputError("labels are for .tex tables; data files keep the schemes' names")
    else:
        writers[ending](results, path, summary, metrics)


def statistics(results: ResultArrays, scheme: str, metrics: Sequence[str] = ()) -> dict[str, np.ndarray]:
    """A scheme's summary, each entry [axes...]: the mean of those metrics or of all, with intervals and percentiles."""
    found = {}
    usual = [*(name for name in METRICS if not METRICS[name].by_place), *DERIVED]
    for name in (name for name in metrics or usual if has_metric(results, scheme, name)):
        values = samples(results, scheme, name)
        if name in DERIVED:
            found[name], found[f"{name}_low"], found[f"{name}_high"] = interval(values, name)
        elif QUANTITIES[name].by_place:
            for column, place in _columns(results, name).items():
                found[column], found[f"{column}_ci95"] = mean_interval(values[place])
        else:
            found[name], found[f"{name}_ci95"] = mean_interval(per_trial(values, name))
        if QUANTITIES[name].has_tail:
            found[f"{name}_p5"] = fifth_percentile(pooled(values, name))
        if QUANTITIES[name].in_db:
            found[f"{name}_db"] = decibels(found[name])
            found[f"{name}_median_db"] = decibels(np.median(pooled(values, name), axis=-1))
    shared = {
        name: per_trial(results.diagnostic(name), name).mean(axis=-1) for name in metrics if name in results.diagnostics
    }
    return found | shared


def _each_trial(results: ResultArrays, scheme: str, metrics: Sequence[str]) -> dict[str, np.ndarray]:
    names = [name for name in metrics if has_metric(results, scheme, name)] if metrics else results.metrics(scheme)
    return {name: results.metric(scheme, name) for name in names}


def _diagnostics(results: ResultArrays, metrics: Sequence[str]) -> dict[str, np.ndarray]:
    return {name: results.diagnostic(name) for name in results.diagnostics if name in metrics or not metrics}


def summary_rows(results: ResultArrays, metrics: Sequence[str] = ()) -> Iterator[dict[str, Any]]:
    """The summary in long form: a row for each scheme and sweep point."""
    for scheme in results.schemes:
        found = statistics(results, scheme, metrics)
        for index, point in points(results):
            figures = {name: float(values[index]) for name, values in found.items()}
            yield {**point, "scheme": scheme, "trials": results.trials, **figures}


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


def _write_csv(results: ResultArrays, path: Path, summary: bool, metrics: Sequence[str]) -> None:
    if summary and results.axes:
        write_table(path, *_wide_summary(results, metrics))
        return
    # Excel takes a file for UTF-8 only if it starts with a byte-order mark, which would confuse TeX.
    bom = not summary and not f"{results.schemes}{results.axes}".isascii()
    if summary:
        rows = list(summary_rows(results, metrics))
        header = list(dict.fromkeys(name for row in rows for name in row))
        write_table(path, header, ([row.get(name, np.nan) for name in header] for row in rows))
    else:
        write_table(path, *_trial_table(results, metrics), bom=bom)


def _trial_table(results: ResultArrays, metrics: Sequence[str]) -> tuple[list[str], Iterator[list[Any]]]:
    """A metric with a further axis is left out unless it is asked for, and then has a column for each place on that."""
    shared = _diagnostics(results, metrics)
    stored = {*shared, *(name for scheme in results.schemes for name in results.metrics(scheme))}
    names = list(metrics) or [name for name in QUANTITIES if name in stored and not QUANTITIES[name].axis]
    places = {column: (name, place) for name in names for column, place in _columns(results, name).items()}

    def rows() -> Iterator[list[Any]]:
        for scheme in results.schemes:
            found = _each_trial(results, scheme, names) | shared
            own = [found[name][place] if name in found else None for name, place in places.values()]
            for index, point in points(results):
                lists = [[None] * results.trials if v is None else v[index].tolist() for v in own]
                yield from ([*point.values(), scheme, *row] for row in zip(results.trial_indices, *lists, strict=True))

    return [*columns(results.axes), "scheme", "trial", *places], rows()


def _columns(results: ResultArrays, metric: str) -> dict[str, Any]:
    """Each column's name, and its index into the metric."""
    axis = QUANTITIES[metric].axis
    return {f"{metric}_{n}": (..., n) for n in range(results.header.lengths[axis])} if axis else {metric: ...}


def _wide_summary(results: ResultArrays, metrics: Sequence[str]) -> tuple[list[str], list[list[Any]]]:
    """A row for each sweep point and a column for each curve, which is the shape that pgfplots draws."""
    curves = {
        f"{prefix}_{name}": values
        for scheme, prefix in identifiers(results.schemes).items()
        for name, values in statistics(results, scheme, metrics).items()
    }
    rows = [
        [*point.values(), results.trials, *(float(values[index]) for values in curves.values())]
        for index, point in points(results)
    ]
    return [*identifiers(columns(results.axes)).values(), "trials", *curves], rows


def _contents(results: ResultArrays, summary: bool, metrics: Sequence[str]) -> dict[str, Any]:
    """What JSON and .mat files hold, apart from the sweep. Arrays keep the result file's shapes."""
    diagnostics = _diagnostics(results, metrics)
    if summary:
        schemes = {scheme: statistics(results, scheme, metrics) for scheme in results.schemes}
        diagnostics = {name: per_trial(values, name).mean(axis=-1) for name, values in diagnostics.items()}
    else:
        schemes = {scheme: _each_trial(results, scheme, metrics) for scheme in results.schemes}
    stored = {*diagnostics, *(name for entries in schemes.values() for name in entries)}
    return {
        "config": results.config,
        "versions": results.versions,
        "trials": results.trials,
        "planned_trials": results.planned_trials,
        **({} if summary else {"trial_indices": np.array(results.trial_indices)}),
        "units": {name: quantity.units for name, quantity in QUANTITIES.items() if name in stored},
        "schemes": schemes,
        "diagnostics": diagnostics,
    }


def _write_json(results: ResultArrays, path: Path, summary: bool, metrics: Sequence[str]) -> None:
    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(entry) for key, entry in value.items()}
        if isinstance(value, np.ndarray | np.generic):
            return np.where(np.isfinite(value), np.asarray(value, dtype=object), np.array(None)).tolist()
        return value

    contents = {"axes": results.axes, "axis_order": list(results.axes), **_contents(results, summary, metrics)}
    with writing(path) as temporary:
        temporary.write_text(json.dumps(plain(contents), allow_nan=False) + "\n", encoding="utf-8")


def _write_mat(results: ResultArrays, path: Path, summary: bool, metrics: Sequence[str]) -> None:
    def matlab(value: Any) -> Any:
        """Numbers become doubles, since MATLAB rounds any arithmetic that involves an integer."""
        if isinstance(value, dict):
            return {field: matlab(value[key]) for key, field in identifiers(value).items()}
        if isinstance(value, list) and any(isinstance(entry, str) for entry in value):
            return [value_text(entry) for entry in value]
        return value if isinstance(value, str) else np.asarray(value, dtype=float)

    contents = _contents(results, summary, metrics)
    contents["schemes"] = {name: {"name": name, **entries} for name, entries in contents["schemes"].items()}
    if results.axes:  # not called "axes", which would hide MATLAB's function of that name
        contents |= {"sweep": columns(results.axes), "sweep_keys": list(results.axes)}
    with writing(path) as temporary, open(temporary, "wb") as file:
        write_mat(file, matlab(contents))
