"""A figure as numbers and words, for Matplotlib or pgfplots to draw."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fddsim.errors import InputError, InputWarning
from fddsim.report.curves import Curve, Slice, baseline_of, file_names, select
from fddsim.report.families import BITS, envelope
from fddsim.report.figures.axes import Axis, axes_of
from fddsim.report.figures.style import Look, looks, variant
from fddsim.report.figures.titles import Titles, plain
from fddsim.report.horizontal import SCHEME, along, horizontal
from fddsim.report.measures import against, interval, is_pooled, shown
from fddsim.report.points import chooses_beams, extent, is_numeric, is_partial, value_text
from fddsim.report.selection import Names, fixed_values, values_of
from fddsim.report.statistics import ccdf, pooled
from fddsim.results.reader import ResultArrays
from fddsim.simulation.metrics import DERIVED, DIAGNOSTICS, QUANTITIES

MAX_PANELS = 24


class Series(NamedTuple):
    """A curve in one panel."""

    curve: int
    x: np.ndarray
    y: np.ndarray
    marks: list[int]  # the points that get a marker
    band: tuple[np.ndarray, np.ndarray] | None = None
    faint: tuple[np.ndarray, np.ndarray] | None = None  # x and y of a family's points that are off its envelope

    @property
    def is_level(self) -> bool:
        """A value with no place on the x axis, drawn right across."""
        return len(self.y) > len(self.x)

    def to_edges(self, left: float, right: float) -> "Series":
        """A distribution, continued flat to those limits."""
        x = np.r_[min(left, self.x[0]), self.x, max(right, self.x[-1])]
        return self._replace(x=x, y=np.pad(self.y, 1, "edge"), marks=[mark + 1 for mark in self.marks])


@dataclass
class Chart:
    panels: list[tuple[str, list[Series]]]  # each with its title
    curves: list[tuple[str, Look]]  # each with its label
    x: Axis
    y: Axis
    is_distribution: bool
    note: str  # on unfinished runs and shards
    names_curves: bool  # the x axis does, so no legend is needed


def chart(
    files: Sequence[ResultArrays],
    metric: str,
    schemes: Names,
    x: str | None,
    by: str | None,
    at: Mapping[str, Any],
    cdf: bool,
    bands: bool,
    labels: Mapping[str, str] | None,
    baseline: str | None = None,
) -> Chart:
    """The arguments are `plot`'s."""
    if cdf and x:
        raise InputError("a CDF has the metric on its x axis; choose a point with --at, or curves with --by")
    chosen, fixed = select(files, metric, schemes), fixed_values(files, at)
    if by in fixed:
        raise InputError(f"{by} cannot both be fixed and tell the curves apart")
    groups = [{by: value} for value in values_of(files, by)] if by else [{}]
    if cdf and QUANTITIES[metric].by_place:
        raise InputError(f"{metric} has a value for each {QUANTITIES[metric].axis}, and so no single distribution")
    if not cdf:
        x = horizontal(files, metric, x, [*fixed, *groups[0]])
    if x is None and is_pooled(metric):
        if cdf:
            raise InputError(f"{metric} is one number, and has no distribution; draw that of {DERIVED[metric].source}")
        x = SCHEME
    titles, names = Titles(files, labels), file_names(files)
    drawn: list[tuple[Curve, int, str]] = []
    for n, group in enumerate(groups):
        for curve in along(files, chosen, metric, x, fixed | group):
            title = (
                titles.name(curve.name)
                if metric in DIAGNOSTICS
                else titles.family(curve.name, curve.members, curve.file)
            )
            title += f" ({titles.name(names[curve.file])})" if len(files) > 1 and metric not in DIAGNOSTICS else ""
            title += f", {titles.point(group)}" if group else ""
            drawn.append((curve, curve.file * len(groups) + n, title + _remarks(files[curve.file], curve, metric, x)))
    look = looks(curve.name for curve, *_ in drawn)
    order = list(dict.fromkeys((curve.file, curve.name) for curve, *_ in drawn))
    drawn.sort(key=lambda each: order.index((each[0].file, each[0].name)))
    curves = [curve for curve, *_ in drawn]
    if x == SCHEME:  # each curve has a tick of its own
        curves = [
            curve._replace(slices={key: part._replace(x=[str(n)]) for key, part in curve.slices.items()})
            for n, curve in enumerate(curves)
        ]

    keys = list(dict.fromkeys(panel for curve in curves for panel in curve.slices))
    if len(keys) > MAX_PANELS:
        raise InputError(f"this needs {len(keys)} panels and a figure holds {MAX_PANELS}; take a slice with --at")
    ticks = [value for curve in curves for part in curve.slices.values() for value in part.x]
    words = [] if is_numeric(ticks) else list(dict.fromkeys(map(value_text, ticks)))
    panels = []
    for key in keys:
        series = []
        for n, curve in ((n, curve) for n, curve in enumerate(curves) if key in curve.slices):
            part, phase = curve.slices[key], 0.5 if x == SCHEME else (n + 0.5) / len(curves)
            values = curve.along(part)
            reference = None if baseline is None else baseline_of(files, curve, part, baseline, metric)
            if x is None:
                each = values[0] if reference is None else _ratios(values[0], reference[0], f"{metric} of {baseline}")
                series.append(_distribution(n, each, metric, phase, cdf))
                continue
            figures = interval(values, metric) if reference is None else against(values, reference, metric, np.divide)
            kept = envelope(part.x, figures.value, metric) if x == BITS else list(range(len(values)))
            series.append(_centres(n, [shown(each, metric) for each in figures], part, kept, words, phase, bands))
        panels.append((titles.point(dict(key)), series))

    tick_names = [title for *_, title in drawn] if x == SCHEME else list(map(titles.name, words))
    across, up = axes_of(files, metric, x, ticks, tick_names, cdf, titles, baseline)
    count = len(files) * len(groups)
    styled = [
        (title, variant(look[curve.name], n, count, by is not None and len(look) == 1)) for curve, n, title in drawn
    ]
    partial = [plain(f"{name}: {extent(file)}") for name, file in zip(names, files, strict=True) if is_partial(file)]
    titles.require_all_used()
    return Chart(panels, styled, across, up, x is None, "\n".join(partial), x == SCHEME)


def _ratios(values: np.ndarray, reference: np.ndarray, name: str) -> np.ndarray:
    """Sample by sample; NaN where there is none."""
    if zeros := np.sum(reference == 0):
        message = f"the {name} is zero in {zeros} samples, which have no ratio and are not drawn"
        warnings.warn(message, InputWarning, 1)
    return values / np.where(reference == 0, np.nan, reference)


def _distribution(curve: int, stored: np.ndarray, metric: str, phase: float, cdf: bool) -> Series:
    """A staircase. `phase` staggers the markers, so that equal curves do not hide each other."""
    values, above = ccdf(pooled(stored, metric))
    x, y = np.repeat(shown(values, metric), 2), np.repeat([1, *above], 2)[1:-1]
    marks = 2 * np.searchsorted(-above, -0.05 - 0.9 * (np.arange(4) + phase) / 4) + 1
    first = int(np.sum(np.isneginf(x)))
    return Series(
        curve,
        x[first:],
        (1 - y if cdf else y)[first:],
        sorted({m - first for m in marks.tolist() if first <= m < len(x)}),
    )


def _centres(
    curve: int, figures: list[np.ndarray], part: Slice, kept: list[int], words: list[str], phase: float, bands: bool
) -> Series:
    """Figures and their 95% intervals, joined at the points that are `kept`. Against `words`, curves stand apart."""
    y, low, high = figures
    if not part.x:
        return Series(curve, np.zeros(0), y[kept[:1]], [])
    x = np.array([words.index(value_text(value)) + 0.6 * (phase - 0.5) for value in part.x] if words else part.x, float)
    marks = list(range(0, len(kept), 1 if words else math.ceil(len(kept) / 16)))
    faint = (np.delete(x, kept), np.delete(y, kept)) if len(kept) < len(x) else None
    return Series(curve, x[kept], y[kept], marks, (low[kept], high[kept]) if bands else None, faint)


def _remarks(file: ResultArrays, curve: Curve, metric: str, x: str | None) -> str:
    """What the legend must say of an NMSE: that it is on chosen beams, or zero, which has no place on a dB axis."""
    if not QUANTITIES[metric].in_db:
        return ""
    if np.all(np.median(curve.values, axis=-1) if x else curve.values):
        return ", on its chosen beams" if chooses_beams(file, (curve.members or [curve.name])[0]) else ""
    return ": zeros not drawn" if curve.values.any() else ": exact, not drawn"


def set_scale(chart: Chart, name: str, scale: str | None, limits: Sequence[float | None] | None) -> None:
    """Apply a user's choices to the axis "x" or "y"."""
    axis: Axis = getattr(chart, name)
    if scale not in (None, "log", "linear") or (scale and axis.names):
        raise InputError(f"{name}scale is log or linear, and only for an axis of numbers; not {scale!r}")
    if scale and axis.log != (scale == "log"):
        axis.log, axis.ticks = scale == "log", axis.ticks if axis.labels else []
        axis.limits = (None, axis.limits[1]) if axis.log else axis.limits
    if limits is not None:
        given = [limit for limit in limits if limit is not None]
        if len(limits) != 2 or not all(map(math.isfinite, given)) or (len(given) == 2 and given[0] >= given[1]):
            raise InputError(f"{name}lim is a lower and a higher limit, as in 0,200; not {limits}")
        low, high = (own if limit is None else limit for limit, own in zip(limits, axis.limits, strict=True))
        axis.limits = low, high
        axis.log = axis.log and (scale == "log" or min(given, default=1) > 0)
    values = np.concatenate([getattr(series, name) for _, panel in chart.panels for series in panel])
    drawn = [] if chart.is_distribution and name == "y" else values[np.isfinite(values)]
    if axis.log and min([*drawn, *(limit for limit in axis.limits if limit is not None)], default=1) <= 0:
        raise InputError(f"the {name} axis has values or limits of zero or below, so it cannot be logarithmic")
