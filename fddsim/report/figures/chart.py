"""A figure as numbers and words, for Matplotlib or pgfplots to draw."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fddsim.config.grid import columns
from fddsim.errors import InputError, InputWarning
from fddsim.report import curves as selection
from fddsim.report.curves import Curve, Slice
from fddsim.report.families import BITS, against_bits, envelope
from fddsim.report.figures.style import Look, looks, variant
from fddsim.report.figures.titles import Titles, plain
from fddsim.report.measures import against, interval, is_pooled, shown
from fddsim.report.points import chooses_beams, extent, is_numeric, is_partial, value_text
from fddsim.report.statistics import ccdf, pooled
from fddsim.results.layout import axis_units
from fddsim.results.reader import ResultArrays
from fddsim.simulation.metrics import DERIVED, DIAGNOSTICS, QUANTITIES

MAX_PANELS = 24
_MOST_TICKS = 9
_SCHEME = "scheme"  # in place of a key, where the schemes only stand side by side
Limits = tuple[float | None, float | None]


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
class Axis:
    title: str
    log: bool = False
    limits: Limits = (None, None)
    ticks: list[float] = field(default_factory=list)  # where they are not automatic
    names: list[str] = field(default_factory=list)  # of the ticks, if they are no numbers
    integers: bool = False
    labels: list[str] = field(default_factory=list)  # of ticks at numbers, where they say more than those


@dataclass
class Chart:
    panels: list[tuple[str, list[Series]]]  # each with its title
    curves: list[tuple[str, Look]]  # each with its label
    x: Axis
    y: Axis
    is_distribution: bool
    note: str  # on unfinished runs and shards


def chart(
    files: Sequence[ResultArrays],
    metric: str,
    schemes: Sequence[str] | None,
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
    chosen, fixed = selection.select(files, metric, schemes), selection.fixed_values(files, at)
    if by in fixed:
        raise InputError(f"{by} cannot both be fixed and tell the curves apart")
    groups = [{by: value} for value in selection.values_of(files, by)] if by else [{}]
    own_axis = QUANTITIES[metric].axis
    if QUANTITIES[metric].by_place:
        if cdf or x not in (None, own_axis):
            raise InputError(
                f"{metric} is drawn {own_axis} by {own_axis}; choose points with --at, or curves with --by"
            )
        x = own_axis
    elif x != BITS and not cdf:
        x = selection.horizontal_key(files, x, [*fixed, *groups[0]])
    if x is None and is_pooled(metric):
        if cdf:
            raise InputError(f"{metric} is one number, and has no distribution; draw that of {DERIVED[metric].source}")
        x = _SCHEME
    titles, names = Titles(files, labels), selection.file_names(files)
    drawn: list[tuple[Curve, int, str]] = []
    for n, group in enumerate(groups):
        if x == BITS:
            found = against_bits(files, chosen, fixed | group)
        elif x and x == own_axis:
            found = selection.against_own_axis(files, chosen, fixed | group)
        elif x == _SCHEME:
            found = [
                curve._replace(slices={key: part._replace(x=[" "]) for key, part in curve.slices.items()})
                for curve in selection.against_key(files, chosen, None, fixed | group)
            ]
        else:
            found = selection.against_key(files, chosen, x, fixed | group)
        for curve in found:
            title = titles.name(curve.name) if metric in DIAGNOSTICS else titles.family(curve)
            title += f" ({titles.name(names[curve.file])})" if len(files) > 1 and metric not in DIAGNOSTICS else ""
            title += f", {titles.point(group)}" if group else ""
            drawn.append((curve, curve.file * len(groups) + n, title + _remarks(files[curve.file], curve, metric, x)))
    look = looks(curve.name for curve, *_ in drawn)
    order = list(dict.fromkeys((curve.file, curve.name) for curve, *_ in drawn))
    drawn.sort(key=lambda each: order.index((each[0].file, each[0].name)))
    curves = [curve for curve, *_ in drawn]

    keys = list(dict.fromkeys(panel for curve in curves for panel in curve.slices))
    if len(keys) > MAX_PANELS:
        raise InputError(f"this needs {len(keys)} panels and a figure holds {MAX_PANELS}; take a slice with --at")
    ticks = [value for curve in curves for part in curve.slices.values() for value in part.x]
    words = [] if is_numeric(ticks) else list(dict.fromkeys(map(value_text, ticks)))
    panels = []
    for key in keys:
        series = []
        for n, curve in ((n, curve) for n, curve in enumerate(curves) if key in curve.slices):
            part, phase = curve.slices[key], (n + 0.5) / len(curves)
            values = curve.along(part)
            reference = None if baseline is None else selection.baseline_of(files, curve, part, baseline, metric)
            if x is None:
                each = values[0] if reference is None else _ratios(values[0], reference[0], f"{metric} of {baseline}")
                series.append(_distribution(n, each, metric, phase, cdf))
                continue
            figures = interval(values, metric) if reference is None else against(values, reference, metric, np.divide)
            kept = envelope(part.x, figures.value, metric) if x == BITS else list(range(len(values)))
            series.append(_centres(n, [shown(each, metric) for each in figures], part, kept, words, phase, bands))
        panels.append((titles.point(dict(key)), series))

    horizontal, vertical = _axes(metric, x, ticks, words, cdf, titles, baseline)
    _name_linked_keys(horizontal, files, x, titles)
    count = len(files) * len(groups)
    styled = [
        (title, variant(look[curve.name], n, count, by is not None and len(look) == 1)) for curve, n, title in drawn
    ]
    partial = [plain(f"{name}: {extent(file)}") for name, file in zip(names, files, strict=True) if is_partial(file)]
    titles.require_all_used()
    return Chart(panels, styled, horizontal, vertical, x is None, "\n".join(partial))


def _axes(
    metric: str, x: str | None, ticks: list[Any], words: list[str], cdf: bool, titles: Titles, baseline: str | None
) -> tuple[Axis, Axis]:
    quantity = QUANTITIES[metric]
    value = f"{quantity.label} ({'dB' if quantity.in_db else quantity.units})"
    if baseline is not None:
        value = f"{quantity.label} relative to {titles.scheme(baseline)}"
    if x is None:
        return Axis(titles.name(metric, value)), Axis("CDF" if cdf else "CCDF", limits=(0, 1.02))
    if baseline is None and metric not in DERIVED:
        value = value if value[:2].isupper() else value[0].lower() + value[1:]
        value = f"{'Mean' if quantity.quantile is None else 'Median'} {value}"
    vertical = Axis(titles.name(metric, value))
    if words:
        names, places = list(map(titles.name, words)), list(map(float, range(len(words))))
        return Axis(
            "" if x == _SCHEME else titles.axis(x), limits=(-0.5, len(words) - 0.5), ticks=places, names=names
        ), vertical
    values = sorted(set(ticks))
    is_log = axis_units(x) != "dB" and _is_geometric(values)
    is_whole = all(isinstance(tick, int) for tick in ticks)
    chosen = values[:: math.ceil(len(values) / _MOST_TICKS)] if is_log else []
    return Axis(titles.axis(x), is_log, ticks=chosen, integers=is_whole), vertical


def _name_linked_keys(axis: Axis, files: Sequence[ResultArrays], x: str | None, titles: Titles) -> None:
    """Where keys move together with `x`, the title names them all, and a tick has a line for each."""
    linked = [columns({name: values}) for file in files for name, values in file.axes.items()]
    linked = [own for own in linked if x in own and len(own) > 1]
    if not x or not linked or any(own.keys() != linked[0].keys() for own in linked):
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
