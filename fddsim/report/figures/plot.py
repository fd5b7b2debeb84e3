"""Result figures: distributions for a single point, and curves with their 95% bands for a sweep."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fddsim.errors import InputError
from fddsim.report.figures.chart import chart, set_scale
from fddsim.report.figures.drawing import draw_into, new_figure
from fddsim.report.figures.letters import missing_letters_ignored
from fddsim.report.figures.pgfplots import measured, picture
from fddsim.report.figures.style import FORMATS, LEGENDS, save, size_of
from fddsim.report.output import checked_format, writing
from fddsim.results.reader import ResultArrays


def plot(
    results: ResultArrays | Sequence[ResultArrays],
    output: str | os.PathLike[str] | None = None,
    *,
    metric: str = "sum_rate",
    schemes: Sequence[str] | None = None,
    size: str | Sequence[float] = "column",
    x: str | None = None,
    by: str | None = None,
    at: Mapping[str, Any] | None = None,
    cdf: bool = False,
    bands: bool = True,
    labels: Mapping[str, str] | None = None,
    legend: str = "below",
    xlim: Sequence[float | None] | None = None,
    ylim: Sequence[float | None] | None = None,
    xscale: str | None = None,
    yscale: str | None = None,
    ax: Axes | None = None,
    baseline: str | None = None,
) -> Figure:
    """Draw one result, or several overlaid, and save the figure if `output` (.png, .pdf, .svg or .tex) is given.

    A sweep is drawn against the key `x`, by default the one with the most values. `at` fixes keys, `by` gives a curve
    for each value of one, and any others make panels. With `x="feedback_bits"` each family of schemes is one curve, and
    `x="scheme"` sets the schemes' means side by side. `labels` renames schemes, files and keys; mathematics stands
    between dollars. With a `baseline`, each scheme is drawn as its ratio to that one.

    The other arguments are the flags of `fddsim plot`. It returns a Matplotlib figure, which keeps its fonts and layout
    as you edit and save it. With `ax`, it draws one panel into your own figure, in that figure's style.
    """
    files = [results] if isinstance(results, ResultArrays) else list(results)
    if not files or not all(isinstance(file, ResultArrays) for file in files):
        raise TypeError("plot takes opened results; pass a path to open_results first")
    ending = output and checked_format(Path(output), [*FORMATS, "tex"], [file.path for file in files])
    dimensions, legend = size_of(size), legend.replace("-", " ").replace("_", " ")
    if legend not in LEGENDS:
        raise InputError(f"the legend cannot be {legend!r}; choose from {', '.join(LEGENDS)}")
    drawn = chart(files, metric, schemes, x, by, at or {}, cdf, bands, labels, baseline)
    if drawn.names_curves and legend == "below":
        legend = "none"
    set_scale(drawn, "x", xscale, xlim)
    set_scale(drawn, "y", yscale, ylim)
    with missing_letters_ignored():  # they matter only once Matplotlib makes a picture
        if ax is None:
            figure = new_figure(drawn, dimensions, legend)
            ax = figure.axes[0]
        else:
            draw_into(drawn, ax, legend)
            figure = ax.figure.figure
        if output and ending == "tex":
            drawn.x.limits, drawn.y.limits = ax.get_xlim(), ax.get_ylim()
            with writing(Path(output)) as temporary:
                temporary.write_text(picture(drawn, dimensions, legend, measured(figure, ax)), encoding="utf-8")
    if output and ending != "tex":
        save(figure, Path(output))
    return figure
