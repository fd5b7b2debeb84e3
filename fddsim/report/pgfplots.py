"""A chart as a pgfplots picture that holds its data."""

from collections.abc import Iterable, Iterator

import numpy as np

from fddsim.report.chart import Axis, Chart, Series
from fddsim.report.style import Look, Size
from fddsim.report.tex import tex

_MOST_STEPS = 250  # of a distribution; TeX runs out of memory at some ten thousand points
_MARKS = {  # each of Matplotlib's, and how far it is turned
    **{"o": ("*", 0), "s": ("square*", 0), "D": ("square*", 45), "d": ("diamond*", 0), "8": ("oplus*", 0)},
    **{"^": ("triangle*", 0), "v": ("triangle*", 180), "<": ("triangle*", 90), ">": ("triangle*", 270)},
    **{"*": ("star", 0), "P": ("+", 0), "X": ("x", 0), "p": ("pentagon*", 0), "h": ("diamond*", 90)},
    "H": ("pentagon*", 180),
}
_CORNERS = {"upper left": "north west", "upper right": "north east", "lower left": "south west"}


def picture(chart: Chart, size: Size, legend: str) -> str:
    """Both axes must have their limits."""
    rows, columns = size.grid(len(chart.panels))
    is_grid = len(chart.panels) > 1
    options = [
        f"group style={{group size={columns} by {rows}, y descriptions at=edge left",
        "horizontal sep=8pt, vertical sep=50pt}",
        f"scale only axis, width={(size.width - 0.6) / columns - 0.1 * is_grid:.2f}in",
        f"height={size.height_for(rows) / rows - 0.5:.2f}in",
        rf"/tikz/font=\fontsize{{{size.font}}}{{{1.2 * size.font:g}}}\selectfont, grid=major, grid style={{black!12}}",
        "unbounded coords=jump, scaled ticks=false, tick label style={/pgf/number format/.cd, fixed, precision=6}",
        *_axis("x", chart.x),
        *_axis("y", chart.y),
        f"legend cell align=left, {_legend_place(legend, is_grid, size)}",
    ]
    lines = [r"% Needs \usepackage{pgfplots}, \usepgfplotslibrary{groupplots} and \pgfplotsset{compat=1.16}."]
    lines += [r"\begin{tikzpicture}"]
    lines += [rf"\definecolor{{curve{n}}}{{HTML}}{{{look.color[1:]}}}" for n, (_, look) in enumerate(chart.curves)]
    lines += [r"\begin{groupplot}[", *(f"  {option}," for option in options), "]"]
    for position, (title, panel) in enumerate(chart.panels):
        heading = "\n".join(filter(None, [title, "" if position else chart.note]))
        lines.append(rf"\nextgroupplot[title={{{tex(heading)}}}]" if heading else r"\nextgroupplot")
        if position == (columns - 1 if legend == "right" else 0) and legend != "none":
            levels = {series.curve for _, each in chart.panels for series in each if len(series.y) > len(series.x)}
            for n, (label, look) in enumerate(chart.curves):
                pen = _pen(n, look, chart) + ", mark=none" * (n in levels)
                lines.append(rf"\addlegendimage{{{pen}}}\addlegendentry{{{tex(label)}}}")
        lines += [line for series in panel for line in _plots(series, chart)]
    return "\n".join([*lines, r"\end{groupplot}", r"\end{tikzpicture}", ""])


def _axis(name: str, axis: Axis) -> Iterator[str]:
    yield f"{name}label={{{tex(axis.title)}}}, {name}min={axis.limits[0]:.8g}, {name}max={axis.limits[1]:.8g}"
    if axis.log:
        yield f"{name}mode=log"
    if axis.names or (axis.ticks and axis.log):
        names = ",".join(f"{{{tex(label)}}}" for label in axis.names or (f"{tick:g}" for tick in axis.ticks))
        yield f"{name}tick={{{','.join(f'{tick:g}' for tick in axis.ticks)}}}, {name}ticklabels={{{names}}}"


def _legend_place(legend: str, is_grid: bool, size: Size) -> str:
    if legend == "right":
        return "legend pos=outer north east, legend style={draw=none}"
    if legend != "below":
        return f"legend pos={_CORNERS.get(legend, 'south east')}, legend style={{draw=none}}"
    place = "at={(0,1)}, anchor=south west, yshift=22pt" if is_grid else "at={(0.5,0)}, anchor=north, yshift=-28pt"
    return f"legend columns={max(1, int(size.width / size.font * 4.6))}, legend style={{draw=none, {place}}}"


def _pen(curve: int, look: Look, chart: Chart) -> str:
    mark, turn = _MARKS[look.marker]
    dashes = " ".join(f"{('on', 'off')[n % 2]} {0.8 * length:g}pt" for n, length in enumerate(look.dashes))
    line = "only marks" if chart.x.names else f"dash pattern={dashes}" if dashes else "solid"
    fill = f"curve{curve}" + {"full": "", "none": "!0"}.get(look.fill, "!40")
    marks = f"mark={mark}, mark size=1.6pt, mark options={{solid, thin, rotate={turn}, fill={fill}}}"
    return f"curve{curve}, thick, {line}, {marks}"


def _plots(series: Series, chart: Chart) -> Iterator[str]:
    x, y, marks = series.x, series.y, series.marks
    pen = _pen(series.curve, chart.curves[series.curve][1], chart)
    if not np.isfinite(y).any():
        return
    if len(y) > len(x):
        x, y = np.array(chart.x.limits, float), y[[0, 0]]
    elif chart.is_distribution:
        levels = np.searchsorted(np.abs(y - y[0]), np.linspace(0, 1, _MOST_STEPS), "right") - 1
        tails = np.r_[0:20, len(x) - 20 : len(x)].clip(0, len(x) - 1)
        kept = np.arange(len(x)) if len(x) <= 2 * _MOST_STEPS else np.unique([*levels, *tails, *marks])
        marks = (np.searchsorted(kept, marks) + 1).tolist()
        x, y = (
            np.r_[min(chart.x.limits[0] or 0, x[0]), x[kept], max(chart.x.limits[1] or 0, x[-1])],
            np.pad(y[kept], 1, "edge"),
        )
    if series.band and (known := np.isfinite(series.band).all(axis=0)).any():
        at, low, high = x[known], *(edge[known] for edge in series.band)
        low = np.maximum(low, (chart.y.limits[0] or 0) / 10) if chart.y.log else low
        if chart.x.names or len(at) == 1:
            for place, *ends in zip(at, low, high, strict=True):
                yield _plot(f"curve{series.curve}", [place, place], ends) + ";"
        else:
            outline = np.r_[at, at[::-1]], np.r_[low, high[::-1]]
            yield _plot(f"draw=none, fill=curve{series.curve}, fill opacity=0.2", *outline) + " -- cycle;"
    marked = f"mark indices={{{','.join(str(mark + 1) for mark in marks)}}}" if marks else "mark=none"
    yield _plot(f"{pen}, {marked}", x, y) + ";"


def _plot(options: str, x: Iterable[float], y: Iterable[float]) -> str:
    points = " ".join(f"({a:.7g},{b:.7g})" for a, b in zip(x, y, strict=True))
    return rf"\addplot[{options}, forget plot] coordinates {{{points}}}"
