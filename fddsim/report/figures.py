"""Result figures: CCDFs for a single point, and means with their 95% bands for a sweep."""

import math
import os
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from fddsim.errors import InputError
from fddsim.report.curves import Curve, Slice, against_key, file_names, horizontal_key, select
from fddsim.report.families import BITS, against_bits
from fddsim.report.labels import extent, is_numeric, is_partial, value_text
from fddsim.report.output import checked_format
from fddsim.report.statistics import ccdf, decibels, mean_interval, per_trial, pooled
from fddsim.report.style import FORMATS, Look, Size, figure_style, looks, save
from fddsim.results.layout import QUANTITIES, AxisValue, axis_units
from fddsim.results.reader import Results

MAX_PANELS = 24
_FILLS = ("full", "none", "left", "right", "bottom", "top")  # of the markers, for each overlaid file
_AXIS_NAMES = {
    "snr_dl": "Downlink SNR",
    "snr_ul": "Uplink SNR",
    "T": "Downlink pilots T",
    "M": "Array size M",
    "m": "Uplink sketch size m",
    "K": "Cell load K",
    "L": "Uplink pilots L",
    "q": "Oversampling q",
    BITS: "Feedback per user",
}

Pen = dict[str, Any]  # the arguments of Line2D that style a curve


def plot(
    results: Results | Sequence[Results],
    output: str | os.PathLike[str] | None = None,
    *,
    metric: str = "sum_rate",
    schemes: Sequence[str] | None = None,
    size: str = "column",
    x: str | None = None,
) -> Figure:
    """Draw one result, or several overlaid, and save the figure if `output` (.png, .pdf or .svg) is given.

    `metric` is any stored metric or diagnostic, and `size` is "column" or "slide". A sweep is drawn against
    the key `x`, by default the one with the most values, with a panel for each value of the other keys. With
    `x="feedback_bits"`, schemes that differ only in their feedback's settings make one curve.
    """
    files = [results] if isinstance(results, Results) else list(results)
    if not all(isinstance(file, Results) for file in files):
        raise TypeError("plot takes opened results; pass a path to open_results first")
    if not 1 <= len(files) <= len(_FILLS):
        raise InputError(f"a figure overlays 1 to {len(_FILLS)} files, not {len(files)}")
    if output is not None:
        checked_format(Path(output), FORMATS, [file.path for file in files])
    curves = select(files, metric, [schemes] if isinstance(schemes, str) else schemes)
    if x == BITS:
        curves = against_bits(files, curves)
    else:
        x = horizontal_key(files, x)
        curves = against_key(files, curves, x)
    with figure_style(size) as dimensions:
        figure = _draw(files, curves, metric, x, dimensions)
    if output is not None:
        save(figure, Path(output))
    return figure


def _draw(files: list[Results], curves: list[Curve], metric: str, x: str | None, size: Size) -> Figure:
    parts = list(dict.fromkeys(title for curve in curves for title in curve.slices))
    if len(parts) > MAX_PANELS:
        raise InputError(
            f"against {x}, this sweep needs {len(parts)} panels and a figure holds {MAX_PANELS}; "
            "sweep fewer values, or export the summary"
        )
    figure, grid = _grid(len(parts), size)
    look = looks(curve.name for curve in curves)
    pens = [_pen(look[curve.name], curve.file, size) for curve in curves]
    ticks = [value for curve in curves for part in curve.slices.values() for value in part.x]
    names = [] if is_numeric(ticks) else list(dict.fromkeys(map(value_text, ticks)))
    for axes, title in zip(grid, parts, strict=True):
        axes.set_title(title if len(grid) == 1 else title.replace(", ", "\n"), parse_math=False)
        for number, (curve, pen) in enumerate(zip(curves, pens, strict=True)):
            part, phase = curve.slices.get(title), (number + 0.5) / len(curves)
            if part and x:
                _draw_means(axes, curve, part, metric, pen, names, phase)
            elif part:
                _draw_ccdf(axes, curve.values[part.indices[0]], metric, pen, phase)
    _label_axes(grid, metric, x, ticks, names)

    handles = [Line2D([], [], **(pen | {"linestyle": "none"} if names else pen)) for pen in pens]
    for handle, curve in zip(handles, curves, strict=True):
        if x and not any(part.x for part in curve.slices.values()):  # a level
            handle.set_marker("none")
    margin = _add_legend(figure, handles, [curve.label + _omitted(curve, metric, x) for curve in curves])
    margin += _mark_partial(figure, files)
    room = 0 if size.is_column else size.height / 3  # a slide keeps its shape unless the legend is huge
    figure.set_figheight(figure.get_figheight() + max(0, margin - room))
    # The layout is settled here, under this style, so that every later saving gives the same picture.
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    return figure


def _grid(count: int, size: Size) -> tuple[Figure, list[Axes]]:
    columns = (1 if count <= 3 else 2) if size.is_column else math.ceil(count / math.ceil(count / 4))
    rows = math.ceil(count / columns)
    height = 1.5 * rows + 0.4 if size.is_column else 1.8 * rows + 1.8
    figure = Figure(figsize=(size.width, max(size.height, height)))
    FigureCanvasAgg(figure)
    grid = list(figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).flat)
    for spare in range(count, len(grid)):
        grid[spare].remove()
        grid[spare - columns].tick_params(labelbottom=True)
    return figure, grid[:count]


def _pen(look: Look, file: int, size: Size) -> Pen:
    fill = _FILLS[file]
    return {
        "color": look.color,
        "linestyle": (0, look.dashes) if look.dashes else "solid",
        "marker": look.marker,
        "markersize": size.font * {"*": 0.75, "s": 0.44, "D": 0.42, "o": 0.48}.get(look.marker, 0.55),
        "fillstyle": "full" if fill == "none" else fill,
        "markerfacecolor": "white" if fill == "none" else look.color,
        "markerfacecoloralt": "white",
    }


def _shown(values: np.ndarray, metric: str) -> np.ndarray:
    return decibels(values) if metric == "nmse" else values


def _draw_ccdf(axes: Axes, stored: np.ndarray, metric: str, pen: Pen, phase: float) -> None:
    """A staircase from 1 to 0. `phase` staggers the markers, so that equal curves do not hide each other."""
    values, above = ccdf(pooled(stored, metric))
    values = _shown(values, metric)
    if not np.isfinite(values).any():
        return
    steps = np.repeat(values, 2), np.repeat([1, *above], 2)[1:-1]
    axes.plot(*steps, **pen | {"marker": "none"})
    levels = 0.05 + 0.9 * (np.arange(4) + phase) / 4
    axes.plot(values[np.searchsorted(-above, -levels)], levels, **pen | {"linestyle": "none"})


def _draw_means(axes: Axes, curve: Curve, part: Slice, metric: str, pen: Pen, names: list[str], phase: float) -> None:
    """A line and its band against numbers; markers and error bars, side by side, against `names`."""
    estimate = mean_interval(per_trial(np.stack([curve.values[index] for index in part.indices]), metric))
    mean, low, high = (_shown(values, metric) for values in (estimate.mean, estimate.low, estimate.high))
    if not part.x:
        axes.axhline(mean[0], **pen | {"marker": "none"})
        return
    if names:
        x = np.array([names.index(value_text(value)) for value in part.x]) + 0.6 * (phase - 0.5)
        pen = pen | {"linestyle": "none"}
    else:
        x = np.array(part.x, dtype=float)
    axes.plot(x, mean, **pen | {"markevery": math.ceil(len(x) / 16) if not names else 1})
    # An interval that reaches zero has no lower end in dB: it runs off the axes, without stretching them.
    axes.update_datalim(np.column_stack([np.tile(x, 2), np.concatenate([low, high])]))
    limits = axes.dataLim.frozen()
    low = np.where(np.isneginf(low), mean - 1000, low)
    if names or len(x) == 1:
        axes.vlines(x, low, high, color=pen["color"])
    else:
        axes.fill_between(x, low, high, color=pen["color"], alpha=0.2, linewidth=0)
    axes.dataLim.set(limits)


def _omitted(curve: Curve, metric: str, x: str | None) -> str:
    """What the legend must say of an NMSE of zero, which has no place on a dB axis."""
    if metric != "nmse" or np.all(curve.values.any(axis=-1) if x else curve.values):
        return ""
    return ": zeros not drawn" if curve.values.any() else ": exact, not drawn"


def _label_axes(grid: list[Axes], metric: str, x: str | None, ticks: list[AxisValue], names: list[str]) -> None:
    first, quantity = grid[0], QUANTITIES[metric]
    value = f"{quantity.label} ({'dB' if metric == 'nmse' else quantity.units})"
    if x is None:
        labels = value, "CCDF"
        first.set_ylim(0, 1.02)
    else:
        units = axis_units(x)
        mean = value if value[:2].isupper() else value[0].lower() + value[1:]
        labels = _AXIS_NAMES.get(x, x) + f" ({units})" * (units != "1"), textwrap.fill(f"Mean {mean}", 42)
    if names:
        slant: dict[str, Any] = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
        crowded = max(map(len, names)) * len(names) * min(len(grid), 2) > 50
        for axes in grid:
            axes.set_xticks(range(len(names)), names, parse_math=False, **slant if crowded else {})
            axes.grid(visible=False, axis="x")
        first.set_xlim(-0.5, len(names) - 0.5)
    elif x and all(isinstance(tick, int) for tick in ticks):
        first.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    if len(grid) == 1:
        first.set_ylabel(labels[1])
    else:
        first.figure.supylabel(labels[1])
    for axes in grid:
        if axes.xaxis.get_major_ticks()[0].label1.get_visible():
            axes.set_xlabel(textwrap.fill(labels[0], 60 if len(grid) == 1 else 30), parse_math=False)


def _add_legend(figure: Figure, handles: list[Line2D], labels: list[str]) -> float:
    """Put the legend below the axes, in as many columns as fit. Returns its height in inches."""
    balanced = {math.ceil(len(labels) / rows) for rows in range(math.ceil(len(labels) / 6), len(labels) + 1)}
    for columns in sorted(balanced, reverse=True):
        # The labels are set afterwards: Matplotlib would drop "_x" and typeset "$x$".
        legend = figure.legend(handles, ["-"] * len(handles), loc="outside lower center", ncols=columns)
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set(text=textwrap.fill(label, 36), parse_math=False)
        box = legend.get_window_extent()
        if columns == 1 or box.width <= 0.98 * figure.bbox.width:
            break
        legend.remove()
    return box.height / figure.dpi


def _mark_partial(figure: Figure, files: list[Results]) -> float:
    """Say above the axes which files are unfinished runs or shards. Returns that note's height in inches."""
    named = zip(file_names(files), files, strict=True)
    lines = [textwrap.fill(f"{name}: {extent(file)}", 60) for name, file in named if is_partial(file)]
    if not lines:
        return 0
    return figure.suptitle("\n".join(lines), style="italic", parse_math=False).get_window_extent().height / figure.dpi
