"""A chart in Matplotlib."""

import math
import textwrap
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.mathtext import MathTextParser
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from fddsim.errors import InputError
from fddsim.report.figures.chart import Chart, Series
from fddsim.report.figures.editable import StyledAxes, StyledFigure
from fddsim.report.figures.style import Look, Size, figure_style, style_settings
from fddsim.report.figures.titles import DOLLAR


def new_figure(chart: Chart, size: Size, legend: str) -> Figure:
    with figure_style(size):
        rows, columns = size.grid(len(chart.panels))
        figure = StyledFigure(figsize=(size.width, size.height_for(rows)))
        figure.settings = style_settings(size)
        FigureCanvasAgg(figure)
        cells = figure.subplots(
            rows, columns, sharex=True, sharey=True, squeeze=False, subplot_kw={"axes_class": StyledAxes}
        )
        grid = list(cells.flat)
        for spare in range(len(chart.panels), len(grid)):
            grid[spare].remove()
            grid[spare - columns].tick_params(labelbottom=True)
        grid = grid[: len(chart.panels)]
        handles = _draw(chart, grid, size.font)
        margin = 0.0
        if legend == "below":
            margin = _legend_below(figure, handles)
        elif legend == "right":
            _legend(figure, handles, loc="outside right upper")
        elif legend != "none":
            _legend(grid[0], handles, loc=legend, frameon=True, edgecolor="none", borderpad=0.3).set_in_layout(False)
        if chart.note:
            note = "\n".join(_wrapped(line, 60) for line in chart.note.splitlines())
            margin += figure.suptitle(note, style="italic").get_window_extent().height / figure.dpi
        room = size.height / 3 if size.font > 12 else 0  # a slide keeps its shape unless the legend is huge
        figure.set_figheight(figure.get_figheight() + (0 if size.is_exact else max(0, margin - room)))
        figure.draw_without_rendering()
    return figure


def draw_into(chart: Chart, axes: Axes, legend: str) -> None:
    """In the style of the figure that the user has made."""
    if len(chart.panels) > 1:
        raise InputError(f"this needs {len(chart.panels)} panels, and `ax` is one; use `at` or `by`")
    earlier = [line for line in axes.lines if not str(line.get_label()).startswith("_")]
    handles = earlier + _draw(chart, [axes], axes.xaxis.label.get_fontproperties().get_size_in_points())
    if chart.note:
        axes.set_title(chart.note, loc="right", style="italic", size="small")
    if legend != "none":
        beside: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
        _legend(axes, handles, **beside if legend == "right" else {"loc": legend.replace("below", "best")})


def _draw(chart: Chart, grid: list[Axes], font: float) -> list[Line2D]:
    """Returns a line of each curve, for the legend."""
    for text in [chart.x.title, chart.y.title, *chart.x.names, *(pair[0] for pair in (*chart.curves, *chart.panels))]:
        _check_mathematics(text)
    first, lines = grid[0], {}
    first.set(xscale="log" if chart.x.log else "linear", yscale="log" if chart.y.log else "linear")
    for axes, (title, panel) in zip(grid, chart.panels, strict=True):
        if title:
            axes.set_title(title.replace(", ", "\n") if len(grid) > 1 and len(title) > 30 else title)
        for series in panel:
            label, look = chart.curves[series.curve]
            lines[series.curve] = _draw_series(axes, series, _pen(look, font) | {"label": label}, bool(chart.x.names))
    _label_axes(grid, chart)
    first.autoscale_view()
    for name, axis in ("x", chart.x), ("y", chart.y):
        own = getattr(first, f"get_{name}lim")()
        low, high = (found if limit is None else limit for limit, found in zip(axis.limits, own, strict=True))
        if axis.limits != (None, None):
            if low >= high:
                raise InputError(
                    f"{name}lim leaves nothing to draw, as the values lie from {own[0]:.4g} to {own[1]:.4g}"
                )
            getattr(first, f"set_{name}lim")(low, high)
    if chart.is_distribution:
        drawn = [
            (line, series)
            for axes, (_, panel) in zip(grid, chart.panels, strict=True)
            for line, series in zip(axes.lines[-len(panel) :], panel, strict=True)
            if len(series.x)
        ]
        _reach_edges(drawn, first)
        first.callbacks.connect("xlim_changed", partial(_reach_edges, drawn))
    return [lines[n] for n in sorted(lines)]


def _reach_edges(drawn: list[tuple[Line2D, Series]], axes: Axes) -> None:
    for line, series in drawn:
        whole = series.to_edges(*sorted(axes.get_xlim()))
        line.set(data=(whole.x, whole.y), markevery=whole.marks)


def _check_mathematics(text: str) -> None:
    if len(DOLLAR.findall(text)) % 2:
        raise InputError(f"the label {text} has an odd number of dollars; write \\$ for a plain one")
    try:
        for line in filter(DOLLAR.search, text.splitlines()):
            MathTextParser("path").parse(line)
    except ValueError as error:
        raise InputError(f"cannot typeset the label {text}: {str(error).strip().splitlines()[-1]}") from None


def _pen(look: Look, font: float) -> dict[str, Any]:
    return {
        "color": look.color,
        "linestyle": (0, look.dashes) if look.dashes else "solid",
        "marker": look.marker,
        "markersize": font * {"*": 0.75, "s": 0.44, "D": 0.42, "o": 0.48}.get(look.marker, 0.55),
        "fillstyle": "full" if look.fill == "none" else look.fill,
        "markerfacecolor": "white" if look.fill == "none" else look.color,
        "markerfacecoloralt": "white",
    }


def _draw_series(axes: Axes, series: Series, pen: dict[str, Any], is_named: bool) -> Line2D:
    """A line and its band against numbers; markers and error bars against names."""
    if series.is_level:
        level: dict[str, Any] = pen | {"marker": "none"}
        return axes.axhline(series.y[0], **level)
    marked: dict[str, Any] = pen | ({"linestyle": "none"} if is_named else {})
    (line,) = axes.plot(series.x, series.y, markevery=series.marks, **marked)
    if series.band and (is_named or len(series.x) == 1):
        axes.vlines(series.x, *series.band, color=pen["color"])
        axes.scatter([*series.x, *series.x], np.ravel(series.band), pen["markersize"] ** 2, pen["color"], marker="_")
    elif series.band:
        axes.fill_between(series.x, *series.band, color=pen["color"], alpha=0.2, linewidth=0)
    if series.faint:
        axes.scatter(
            *series.faint, pen["markersize"] ** 2, pen["color"], marker=pen["marker"], alpha=0.3, linewidths=0.6
        )
    return line


def _label_axes(grid: list[Axes], chart: Chart) -> None:
    first, x = grid[0], chart.x
    if x.names:
        slant: dict[str, Any] = {
            "rotation": x.slant(len(grid)),
            "ha": "right",
            "va": "center",
            "rotation_mode": "anchor",
        }
        for axes in grid:
            axes.set_xticks(x.ticks, x.names, **slant if slant["rotation"] else {})
            axes.grid(visible=False, axis="x")
    elif x.ticks:
        first.set_xticks(x.ticks, x.labels or [f"{tick:g}" for tick in x.ticks])
        first.xaxis.set_minor_locator(NullLocator())
    elif x.integers and not x.log:
        first.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))
    elif x.log and 4 < max(first.get_xlim()) / min(first.get_xlim()) < 300:  # Matplotlib's own labels would overlap
        first.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        first.xaxis.set_major_formatter("{x:g}")
        first.xaxis.set_minor_locator(NullLocator())
    (first.set_ylabel if len(grid) == 1 else first.figure.supylabel)(_wrapped(chart.y.title, 42))
    for axes in grid:
        if axes.xaxis.get_major_ticks()[0].label1.get_visible():
            axes.set_xlabel(_wrapped(x.title, 60 if len(grid) == 1 else 30))


def _wrapped(text: str, width: int) -> str:
    return text if "$" in text else textwrap.fill(text, width)


def _legend(owner: Any, handles: list[Line2D], **options: Any) -> Any:
    """The labels are set afterwards, as Matplotlib would drop one that starts with an underscore."""
    legend = owner.legend(handles, ["-"] * len(handles), **options)
    for text, handle in zip(legend.get_texts(), handles, strict=True):
        label = str(handle.get_label())
        has_mathematics = bool(DOLLAR.search(label))
        text.set(text=label if has_mathematics else _wrapped(label.replace(r"\$", "$"), 36), parse_math=has_mathematics)
    return legend


def _legend_below(figure: Figure, handles: list[Line2D]) -> float:
    """In as many columns as fit. Returns its height in inches."""
    balanced = {math.ceil(len(handles) / rows) for rows in range(math.ceil(len(handles) / 6), len(handles) + 1)}
    for columns in sorted(balanced, reverse=True):
        legend = _legend(figure, handles, loc="outside lower center", ncols=columns)
        box = legend.get_window_extent()
        if columns == 1 or box.width <= 0.98 * figure.bbox.width:
            break
        legend.remove()
    return box.height / figure.dpi
