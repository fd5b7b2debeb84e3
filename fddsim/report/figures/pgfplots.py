"""A chart as a pgfplots picture that holds its data."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fddsim.report.figures.axes import Axis
from fddsim.report.figures.chart import Chart, Series
from fddsim.report.figures.style import Look, Size
from fddsim.report.figures.tex import tex

_MOST_STEPS = 250  # of a distribution; TeX runs out of memory at some ten thousand points
_MARKS = {  # each of Matplotlib's, and how far it is turned
    **{"o": ("*", 0), "s": ("square*", 0), "D": ("square*", 45), "d": ("diamond*", 0), "8": ("oplus*", 0)},
    **{"^": ("triangle*", 0), "v": ("triangle*", 180), "<": ("triangle*", 90), ">": ("triangle*", 270)},
    **{"*": ("star", 0), "P": ("+", 0), "X": ("x", 0), "p": ("pentagon*", 0), "h": ("diamond*", 90)},
    **{"H": ("pentagon*", 180), "1": ("Mercedes star", 180), "2": ("Mercedes star", 0)},
}


class Measures(NamedTuple):
    """Of the Matplotlib figure, whose layout the picture follows."""

    width: float  # of a panel, in inches
    height: float
    legend_columns: int
    legend_at: tuple[float, float]  # the centre of a legend inside the panel, as fractions of it


def measured(figure: Figure, axes: Axes) -> Measures:
    box, legend = axes.get_window_extent(), next(iter(figure.legends), axes.get_legend())
    boxes = [text.get_window_extent() for text in legend.get_texts()] if legend else [box]
    whole = legend.get_window_extent() if legend else box
    centre = axes.transAxes.inverted().transform(whole.get_points().mean(axis=0))
    columns = len({round(each.x0) for each in boxes})
    return Measures(box.width / figure.dpi, box.height / figure.dpi, columns, (centre[0], centre[1]))


def picture(chart: Chart, size: Size, legend: str, measures: Measures) -> str:
    """Both axes must have their limits."""
    rows, columns = size.grid(len(chart.panels))
    options = [
        f"group style={{group size={columns} by {rows}, y descriptions at=edge left",
        "horizontal sep=8pt, vertical sep=50pt}",
        f"scale only axis, width={measures.width - 0.15 * (1 + (legend == 'right')) / columns:.2f}in",
        f"height={measures.height:.2f}in",
        rf"/tikz/font=\fontsize{{{size.font}}}{{{1.2 * size.font:g}}}\selectfont, grid=major, grid style={{black!12}}",
        "unbounded coords=jump, scaled ticks=false, tick label style={/pgf/number format/.cd, fixed, precision=6}",
        *_axis("x", chart.x),
        *_axis("y", chart.y),
        f"legend cell align=left, legend columns={measures.legend_columns}",
        f"legend style={{draw=none, {_legend_place(legend, columns, measures)}}}",
    ]
    if slant := chart.x.slant(len(chart.panels)):
        options.append(f"xticklabel style={{/tikz/.cd, yshift=-4pt, rotate={slant}, anchor=east}}")
    lines = [
        r"% Needs \usepackage{amsmath,amssymb,pgfplots}, \usepgfplotslibrary{groupplots} and \pgfplotsset{compat=1.16}."
    ]
    lines += [r"\begin{tikzpicture}"]
    lines += [rf"\definecolor{{curve{n}}}{{HTML}}{{{look.color[1:]}}}" for n, (_, look) in enumerate(chart.curves)]
    lines += [r"\begin{groupplot}[", *(f"  {option}," for option in options), "]"]
    for position, (title, panel) in enumerate(chart.panels):
        heading = "\n".join(filter(None, [title, "" if position else chart.note]))
        lines.append(rf"\nextgroupplot[title={{{tex(heading)}}}]" if heading else r"\nextgroupplot")
        if position == {"right": columns - 1, "below": (rows - 1) * columns}.get(legend, 0) and legend != "none":
            levels = {series.curve for _, each in chart.panels for series in each if series.is_level}
            for n, (label, look) in enumerate(chart.curves):
                pen = _pen(n, look, chart) + (", mark=none" if n in levels else "")
                lines.append(rf"\addlegendimage{{{pen}}}\addlegendentry{{{tex(label)}}}")
        lines += [line for series in panel for line in _plots(series, chart)]
    return "\n".join([*lines, r"\end{groupplot}", r"\end{tikzpicture}", ""])


def _axis(name: str, axis: Axis) -> Iterator[str]:
    yield f"{name}label={{{tex(axis.title)}}}, {name}min={axis.limits[0]:.8g}, {name}max={axis.limits[1]:.8g}"
    if axis.log:
        yield f"{name}mode=log"
    if axis.ticks:
        names = ",".join(
            f"{{{tex(label)}}}" for label in axis.names or axis.labels or (f"{tick:g}" for tick in axis.ticks)
        )
        yield f"{name}tick={{{','.join(f'{tick:g}' for tick in axis.ticks)}}}, {name}ticklabels={{{names}}}"


def _legend_place(legend: str, columns: int, measures: Measures) -> str:
    if legend == "right":
        return "at={(1.02,1)}, anchor=north west"
    if legend == "below":
        return f"at={{({columns / 2:g},0)}}, anchor=north, yshift=-28pt"
    across, up = measures.legend_at
    sides = ("south", "north")[int(up > 0.5)], ("west", "east")[int(across > 0.5)]
    corner = f"{0.98 if across > 0.5 else 0.02},{0.98 if up > 0.5 else 0.02}"
    return f"at={{({corner})}}, anchor={' '.join(sides)}, fill opacity=0.8, text opacity=1"


def _pen(curve: int, look: Look, chart: Chart) -> str:
    mark, turn = _MARKS[look.marker]
    dashes = " ".join(f"{('on', 'off')[n % 2]} {0.8 * length:g}pt" for n, length in enumerate(look.dashes))
    line = "only marks" if chart.x.names else f"dash pattern={dashes}" if dashes else "solid"
    fill = f"curve{curve}" + {"full": "", "none": "!0"}.get(look.fill, "!40")
    marks = f"mark={mark}, mark size=1.6pt, mark options={{solid, thin, rotate={turn}, fill={fill}}}"
    return f"curve{curve}, thick, {line}, {marks}"


def _plots(series: Series, chart: Chart) -> Iterator[str]:
    pen, (left, right) = _pen(series.curve, chart.curves[series.curve][1], chart), np.array(chart.x.limits, float)
    if not np.isfinite(series.y).any():
        return
    if chart.is_distribution:
        series = series.to_edges(left, right)
    x, y, marks = series.x, series.y, series.marks
    kept = np.arange(len(x))
    if series.is_level:
        x, y, kept = np.array([left, right]), y[[0, 0]], np.arange(2)
    elif chart.is_distribution and len(x) > 2 * _MOST_STEPS:
        levels = np.searchsorted(np.abs(y - y[0]), np.linspace(0, 1, _MOST_STEPS), "right") - 1
        kept = np.unique([*levels, *kept[:20], *kept[-20:], *marks])
    if series.band and (known := np.isfinite(series.band).all(axis=0)).any():
        at, low, high = x[known], *(edge[known] for edge in series.band)
        low = np.maximum(low, (chart.y.limits[0] or 0) / 10) if chart.y.log else low
        if chart.x.names or len(at) == 1:
            for place, *ends in zip(at, low, high, strict=True):
                yield _plot(f"curve{series.curve}, mark=-", [place, place], ends) + ";"
        else:
            outline = np.r_[at, at[::-1]], np.r_[low, high[::-1]]
            yield _plot(f"draw=none, fill=curve{series.curve}, fill opacity=0.2", *outline) + " -- cycle;"
    if not chart.x.names:
        yield _plot(f"{pen}, mark=none", x[kept], y[kept]) + ";"
    if marks:
        yield _plot(f"{pen}, only marks", x[marks], y[marks]) + ";"
    if series.faint:
        yield _plot(f"{pen}, only marks, opacity=0.3", *series.faint) + ";"


def _plot(options: str, x: Iterable[float], y: Iterable[float]) -> str:
    points = " ".join(f"({a:.7g},{b:.7g})" for a, b in zip(x, y, strict=True))
    return rf"\addplot[{options}, forget plot] coordinates {{{points}}}"
