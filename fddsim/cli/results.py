"""The commands that read results: show, plot and export. Their imports wait, to keep --help fast."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from fddsim.cli.console import console, note

if TYPE_CHECKING:
    from fddsim.results.reader import Results

ResultPath = Annotated[Path, Argument(metavar="FILE", help="A result file; its run may be unfinished.")]


def show(
    file: ResultPath,
    other: Annotated[Path | None, Argument(metavar="[OTHER]", help="A second result, to compare with FILE.")] = None,
    baseline: Annotated[
        str | None, Option(metavar="NAME", help="Add each scheme's paired difference from this one.")
    ] = None,
) -> None:
    """Print a result's summary table, and the config that made it, or the differences between two.

    Example: fddsim show results/run.h5 --baseline jomp
    """
    from fddsim.report.tables import summary
    from fddsim.results.reader import open_results

    if other:
        from fddsim.report.comparison import comparison

        with open_results(file) as first, open_results(other) as second:
            return console().print(comparison(first, second, baseline))
    with open_results(file) as results:
        console().print(summary(results, baseline))
        console().print("\nConfig", style="bold")
        console().print(results.config.rstrip(), soft_wrap=True)


def plot(
    files: Annotated[list[Path], Argument(metavar="FILE", help="Result files; several are overlaid.")],
    output: Annotated[
        Path | None,
        Option("-o", "--output", metavar="OUT", help="A .png, .pdf or .svg file. Default: a PNG beside FILE."),
    ] = None,
    metric: Annotated[
        str, Option(metavar="NAME", help="Any stored metric or diagnostic, such as nmse or user_rate.")
    ] = "sum_rate",
    schemes: Annotated[
        list[str] | None, Option(metavar="A,B", help="Draw only these schemes. May be repeated.")
    ] = None,
    size: Annotated[str, Option(metavar="column|slide", help="An IEEE column, or a 16:9 slide.")] = "column",
    x: Annotated[
        str | None,
        Option("--x", metavar="KEY", help="The swept key on the x axis, or feedback_bits; other keys make panels."),
    ] = None,
) -> None:
    """Draw CCDFs for a single point, or mean curves with 95% bands for a sweep.

    Example: fddsim plot results/run.h5 -o rates.pdf --schemes hybrid,jomp
    """
    from fddsim.report import figures
    from fddsim.results.reader import open_results

    with ExitStack() as stack:
        opened = [stack.enter_context(open_results(file)) for file in dict.fromkeys(files)]
        known = {scheme for results in opened for scheme in results.schemes}
        chosen = [name for text in schemes for name in _names(text, known)] if schemes else None
        output = output or files[0].with_suffix(".png")
        figures.plot(opened, output, metric=metric, schemes=chosen, size=size, x=x)
        _report(output, opened)


def export(
    file: ResultPath,
    output: Annotated[Path, Option("-o", "--output", metavar="OUT", help="A .csv, .json or .mat file.")],
    summary: Annotated[
        bool, Option("--summary", help="Write means, intervals and percentiles instead of every trial.")
    ] = False,
) -> None:
    """Write a result as CSV, JSON or a MATLAB file.

    Example: fddsim export results/run.h5 -o trials.csv
    """
    from fddsim.report.export import export as write
    from fddsim.report.names import identifiers
    from fddsim.results.reader import open_results

    with open_results(file) as results:
        write(results, output, summary=summary)
        if summary and results.axes and output.suffix.lower() == ".csv":
            for name, prefix in identifiers(results.schemes).items():
                if prefix != name:
                    note(f"The columns of scheme {name} start with {prefix}_")
        _report(output, [results])


def _names(text: str, known: set[str]) -> list[str]:
    """A list separated by commas, unless it is itself a scheme's name."""
    if text in known:
        return [text]
    return [name if name in known else name.strip() for name in text.split(",") if name.strip()]


def _report(output: Path, sources: "list[Results]") -> None:
    from fddsim.report.labels import extent, is_partial

    for results in filter(is_partial, sources):
        note(f"{results.path}: {extent(results)}")
    console().print(f"Wrote {output}", soft_wrap=True)
