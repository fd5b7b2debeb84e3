"""The summary table that ends a run."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from rich.console import Group, RenderableType
from rich.text import Text

from fddsim.report.measures import against, has_metric, interval, is_mean, samples, shown
from fddsim.report.points import chooses_beams, extent, point_text, points
from fddsim.report.statistics import decibels, fifth_percentile, mean_interval, number_format, paired_difference
from fddsim.report.tables.text_table import Column, Table
from fddsim.report.troubles import missed_targets, troubles
from fddsim.results.cells import per_trial
from fddsim.results.layout import all_versions
from fddsim.results.reader import ResultArrays
from fddsim.simulation.metrics import DIAGNOSTICS, METRICS, QUANTITIES

_PROJECTED = "*"
_HEAVY_REUSE = 4  # from so many uses of each user, the choice of users matters twice as much as the trials' spread


def summary(results: ResultArrays, baseline: str | None = None, metrics: Sequence[str] = ()) -> RenderableType:
    """Each scheme's figures, or those `metrics`, at each sweep point, with its paired difference from a `baseline`."""
    headings = [point_text(point) for _, point in points(results)]
    notes = ["± is the half-width of the mean's 95% interval."]
    if results.trials < 2:
        notes = ["One trial gives no interval."]
    if baseline is not None:
        notes.append(f"Difference is the figure to its left minus that of {baseline}, paired trial by trial.")
    if not all(map(is_mean, metrics)):
        notes.append("Brackets hold a 95% interval.")
    if not metrics:
        notes.append("For the users at the edge: fddsim show FILE --metric user_rate_p5,fairness,unserved")
    projected = [scheme for scheme in results.schemes if chooses_beams(results, scheme)]
    if projected and (not metrics or "nmse" in metrics):
        notes.append(
            f"{_PROJECTED} The estimate of {' and '.join(projected)} keeps only the beams that it chose to serve on. "
            "The power in the others counts as error, so its NMSE can rise while its rate does too."
        )
    if results.population and (uses := results.trials * results.users / results.population) >= _HEAVY_REUSE:
        notes.append(
            f"The trials use each of the file's {results.population} users about {uses:.0f} times. The intervals hold "
            "for those users only; other users of the same scene may give means far outside them."
        )
    for name, versions in all_versions(results.contributors.values()).items():
        if len(versions) > 1:
            notes.append(f"Versions of {name} that contributed: {', '.join(versions)}.")
    return Group(
        Text(f"{results.path}: {extent(results)}", style="bold"),
        Table(results.schemes, headings, list(summary_columns(results, baseline, metrics))),
        Text(),
        *(Text(note, style="dim") for note in notes),
        *(Text(line, style="yellow") for line in troubles(results)),
        *(Text(f"warning: {line}", style="yellow") for line in (*results.warnings, *missed_targets(results))),
    )


def summary_columns(results: ResultArrays, baseline: str | None, metrics: Sequence[str] = ()) -> Iterator[Column]:
    for column in _chosen_columns(results, baseline, metrics) if metrics else _usual_columns(results, baseline):
        for scheme in column.cells if column.title == "NMSE" else ():
            if chooses_beams(results, scheme):
                column.cells[scheme] = [f"{_PROJECTED}{cell}" for cell in column.cells[scheme]]
        yield column


def figure_cells(
    values: np.ndarray, metric: str, indices: Sequence[tuple[int, ...]], reference: np.ndarray | None = None
) -> list[str]:
    """The figure with its interval at each of those points, or its paired difference from a `reference`'s."""
    is_difference = reference is not None
    if is_mean(metric):
        mean = mean_interval(per_trial(values, metric) - (0 if reference is None else per_trial(reference, metric)))
        return [mean.text(index, signed=is_difference) for index in indices]
    how = np.divide if QUANTITIES[metric].in_db else np.subtract  # which is a difference in dB
    found = interval(values, metric) if reference is None else against(values, reference, metric, how)
    figures = shown(np.array(found), metric)
    return [_bracketed([each[index] for each in figures], is_difference) for index in indices]


def figure_units(metric: str) -> str:
    quantity = QUANTITIES[metric]
    units = "dB" if quantity.in_db else quantity.units
    return f"median, {units}" if quantity.quantile == 0.5 else units


def _chosen_columns(results: ResultArrays, baseline: str | None, metrics: Sequence[str]) -> Iterator[Column]:
    indices = [index for index, _ in points(results)]
    for metric in metrics:
        title, units = QUANTITIES[metric].label, figure_units(metric)
        if metric in DIAGNOSTICS:
            cells = figure_cells(results.diagnostic(metric), metric, indices)
            yield Column(title, units, dict.fromkeys(results.schemes, cells))
            continue
        data = {s: samples(results, s, metric) for s in results.schemes if has_metric(results, s, metric)}
        places: dict[str, Any] = {title: ...}
        if QUANTITIES[metric].by_place and (axis := QUANTITIES[metric].axis):
            places = {f"{title}, {axis} {n}": (..., [n]) for n in range(results.header.lengths[axis])}
        for heading, place in places.items():
            yield Column(heading, units, {s: figure_cells(own[place], metric, indices) for s, own in data.items()})
            if baseline is not None:
                reference = samples(results, baseline, metric)[place]
                gains = {s: figure_cells(own[place], metric, indices, reference) for s, own in data.items()}
                yield Column("Difference", units, gains | {baseline: ["baseline"] * len(indices)})


def _bracketed(figures: list[float], signed: bool) -> str:
    value, low, high = figures
    if not np.isfinite(value):
        return "exact" if value < 0 and not signed else "-"
    form = f"{'+' if signed else ''}{number_format(value, (high - low) / 2)}"
    return f"{value:{form}} [n/a]" if np.isnan(low) else f"{value:{form}} [{low:{form}}, {high:{form}}]"


def _usual_columns(results: ResultArrays, baseline: str | None) -> Iterator[Column]:
    indices = [index for index, _ in points(results)]

    def stored(name: str) -> dict[str, np.ndarray]:
        return {s: results.metric(s, name) for s in results.schemes if name in results.metrics(s)}

    def column(title: str, units: str, data: dict[str, np.ndarray], cell: Callable[[np.ndarray], str]) -> Column:
        return Column(title, units, {s: [cell(values[i]) for i in indices] for s, values in data.items()})

    def differs(data: dict[str, np.ndarray], other: dict[str, np.ndarray]) -> bool:
        return any(np.any(values != other.get(scheme)) for scheme, values in data.items())

    rates, pilots = stored("sum_rate"), stored("pilots")
    yield column("Sum-rate", "bit/s/Hz", rates, _interval)
    if baseline is not None:
        reference = results.metric(baseline)
        gains = {s: paired_difference(rates[s], reference) for s in results.schemes if s != baseline}
        cells = {s: [gain.text(i, signed=True) for i in indices] for s, gain in gains.items()}
        yield Column("Difference", "bit/s/Hz", cells | {baseline: ["baseline"] * len(indices)})
    yield column("5th pct of", "sum-rate", rates, _percentile)
    yield column("NMSE", "median, dB", stored("nmse"), _nmse)
    if similarity := stored("sgcs"):
        yield column("SGCS", "", similarity, lambda values: f"{values.mean():.3f}")
    served = stored("served")
    if any(values.min() < results.users or values.max() > results.users for values in served.values()):
        yield column("Served", "streams", served, _count)
    yield column("Pilots", "", pilots, _count)
    bits = {scheme: values for scheme, values in stored("feedback_bits").items() if values.any()}
    # Where bits are sent, the values are what the base station rebuilds from those, and no further cost.
    feedback = {s: np.where(bits.get(s, 0), 0, values) for s, values in stored("feedback").items()}
    if differs({s: values for s, values in feedback.items() if s not in bits or values.any()}, pilots):
        yield column("Feedback", "values", feedback, _count_or_dash)
    if bits:
        yield column("Feedback", "bits", bits, _count_or_dash)
    for name in (name for name, quantity in METRICS.items() if quantity.is_usual):
        if differs(stored(name), rates):
            yield from _chosen_columns(results, baseline, [name])


def _interval(values: np.ndarray) -> str:
    return mean_interval(values).text()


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
