"""The commands that read results: show, plot and export. Their imports wait, to keep --help fast."""

from collections.abc import Collection
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import fddsim
from fddsim.cli.console import console, note
from fddsim.errors import InputError

if TYPE_CHECKING:
    from fddsim.results.reader import ResultArrays

ResultPath = Annotated[Path, Argument(metavar="FILE", help="A result file; its run may be unfinished.")]
Labels = Annotated[
    list[str] | None,
    Option(
        "--label",
        metavar="NAME=TEXT",
        help="What to print for a scheme, a family, an overlaid file, a swept key or value, or the metric. It "
        "may hold TeX between dollars. Repeatable.",
    ),
]
Schemes = Annotated[
    list[str] | None,
    Option(
        metavar="A,B",
        help="Only these schemes, in this order. `etype2` stands for `etype2_32` and the like, if no scheme "
        "has that name. Repeatable; a name with a comma needs a flag of its own.",
    ),
]
Metrics = Annotated[
    list[str] | None,
    Option(
        "--metric",
        metavar="A,B",
        help="Only these stored or derived metrics, such as net_rate, user_rate_p5 or fairness.",
    ),
]
Baseline = Annotated[
    str | None, Option(metavar="NAME", help="Add the paired differences from this scheme, or along the bits a family.")
]
Rows = Annotated[
    str | None,
    Option(
        "--x",
        metavar="KEY",
        help="A row for each value of this swept key or of feedback_bits, and a column for each scheme. Use "
        "round for round_rate, and layer for layer_sgcs.",
    ),
]
At = Annotated[list[str] | None, Option(metavar="KEY=VALUE", help="Only this slice of a sweep; repeatable.")]
Within = Annotated[
    str | None,
    Option(
        metavar="32,62",
        help="Each family's best within these feedback bits per user and round. The first metric picks the winners.",
    ),
]
Reach = Annotated[
    str | None,
    Option(
        metavar="90%",
        help="Where each scheme first reaches this share of the baseline: along --x, or else the swept key "
        "with the most values.",
    ),
]
Limits = Annotated[
    str | None, Option(metavar="LOW,HIGH", help="The axis's limits, as in --ylim=-30,10. Either may be left empty.")
]
Scale = Annotated[str | None, Option(metavar="log|linear", help="The axis's scale.")]


def show(
    file: ResultPath,
    other: Annotated[Path | None, Argument(metavar="[OTHER]", help="A second result, to compare with FILE.")] = None,
    baseline: Baseline = None,
    metrics: Metrics = None,
    schemes: Schemes = None,
    reach: Reach = None,
    x: Rows = None,
    at: At = None,
    within: Within = None,
) -> None:
    """Print a result's summary table and the config that made it, or the differences between two results.

    Example: fddsim show results/run.h5 --baseline jomp
    """
    from fddsim.report.points import Spelling
    from fddsim.report.selection import Selection, checked_metrics
    from fddsim.report.tables.choice import chosen_table
    from fddsim.report.tables.comparison import comparison

    if other and (reach or x or within):
        raise InputError("--x, --within and --reach take one file, and not two")
    with fddsim.open_results(other or file) as results:
        chosen = Selection(results, _names(schemes, results.schemes), _fixed(at))
        names = checked_metrics(chosen, _names(metrics))
        if other:
            with fddsim.open_results(file) as first:
                tables = [comparison(first, chosen, baseline, name) for name in names or ["sum_rate"]]
        else:
            tables = [chosen_table(chosen, names, baseline, x, _budgets(within), _share(reach), Spelling())]
        console().print(*tables)
        if not (other or reach or names or schemes or x or at or within):
            console().print("\nConfig", style="bold")
            console().print(results.config.rstrip(), soft_wrap=True)


def plot(
    files: Annotated[
        list[Path], Argument(metavar="FILE", help="Result files. Up to 6 that sweep the same keys are overlaid.")
    ],
    output: Annotated[
        Path | None,
        Option("-o", "--output", metavar="OUT", help="A .png, .pdf, .svg or .tex file. Default: a PNG beside FILE."),
    ] = None,
    metric: Annotated[
        str,
        Option(
            metavar="NAME",
            help="Any metric or diagnostic, such as nmse, user_rate_p5 or support_size. round_rate is drawn "
            "round by round, and layer_sgcs layer by layer.",
        ),
    ] = "sum_rate",
    schemes: Schemes = None,
    baseline: Annotated[str | None, Option(metavar="NAME", help="Draw each scheme's ratio to this one.")] = None,
    size: Annotated[
        str,
        Option(
            metavar="SIZE",
            help="column (3.5 inches wide, 8 pt text), double (7.16 inches), slide (10 inches, 16 pt), or "
            "inches as in 5x3, from 1 to 50 a side.",
        ),
    ] = "column",
    x: Annotated[
        str | None,
        Option(
            "--x",
            metavar="KEY",
            help="The x axis: a swept key; feedback_bits, for a curve of each family; or scheme, for a chart "
            "of means. By default, the numeric key with the most values.",
        ),
    ] = None,
    by: Annotated[
        str | None,
        Option(
            metavar="KEY",
            help="A curve for each value of this key, in place of a panel: up to 6, or 16 of a single scheme.",
        ),
    ] = None,
    at: At = None,
    cdf: Annotated[bool, Option("--cdf", help="Draw cumulative distributions, also at each point of a sweep.")] = False,
    bands: Annotated[bool, Option(help="Draw the 95% intervals, or leave them out.")] = True,
    labels: Labels = None,
    legend: Annotated[
        str,
        Option(
            metavar="PLACE",
            help="below, right, none, best, or a corner such as upper-left. With --x scheme, the names on the "
            "axis replace the one below.",
        ),
    ] = "below",
    xlim: Limits = None,
    ylim: Limits = None,
    xscale: Scale = None,
    yscale: Scale = None,
) -> None:
    """Draw CCDFs for a single point, or mean curves with 95% bands for a sweep.

    Each value of any other swept key gets a panel, up to 24. The NMSE is drawn as its median.

    Example: fddsim plot results/run.h5 -o rates.pdf --schemes hybrid,jomp
    """
    with ExitStack() as stack:
        opened = [stack.enter_context(fddsim.open_results(file)) for file in dict.fromkeys(files)]
        known = {scheme for results in opened for scheme in results.schemes}
        output = output or files[0].with_suffix(".png")
        fddsim.plot(
            opened,
            output,
            metric=metric,
            schemes=_names(schemes, known),
            baseline=baseline,
            size=size,
            x=x,
            by=by,
            at=_fixed(at),
            cdf=cdf,
            bands=bands,
            labels=_pairs("--label", labels, known),
            legend=legend,
            xlim=_limits(xlim),
            ylim=_limits(ylim),
            xscale=xscale,
            yscale=yscale,
        )
        _report(output, opened)


def export(
    file: ResultPath,
    output: Annotated[Path, Option("-o", "--output", metavar="OUT", help="A .csv, .json, .mat or .tex file.")],
    summary: Annotated[
        bool, Option("--summary", help="Write means, intervals and percentiles instead of every trial.")
    ] = False,
    labels: Labels = None,
    metrics: Metrics = None,
    schemes: Schemes = None,
    baseline: Baseline = None,
    x: Rows = None,
    at: At = None,
    within: Within = None,
    reach: Reach = None,
) -> None:
    """Write a result as CSV, JSON, a MATLAB file or a TeX table.

    With `--x`, `--within` or `--reach`, the file holds the table that `show` prints, with every digit. `--baseline`
    implies `--summary`.

    Example: fddsim export results/run.h5 -o trials.csv
    """
    from fddsim.report.exports.export import export as write
    from fddsim.report.exports.names import identifiers

    with fddsim.open_results(file) as results:
        chosen, titles = _names(schemes, results.schemes), _pairs("--label", labels, results.schemes)
        write(
            results,
            output,
            summary=summary,
            labels=titles,
            metric=_names(metrics),
            schemes=chosen,
            baseline=baseline,
            x=x,
            at=_fixed(at),
            within=_budgets(within),
            reach=_share(reach),
        )
        if (summary or baseline) and not reach and results.axes and output.suffix.lower() == ".csv":
            for name, prefix in identifiers(chosen or results.schemes).items():
                if prefix != name:
                    note(f"The columns of scheme {name} start with {prefix}_")
        _report(output, [results])


def edit(
    file: ResultPath,
    drop: Annotated[list[str] | None, Option(metavar="NAME", help="Remove this scheme for good; repeatable.")] = None,
    rename: Annotated[list[str] | None, Option(metavar="OLD=NEW", help="Rename a scheme; repeatable.")] = None,
) -> None:
    """Drop or rename a result's schemes, in the file itself. It runs none of their code.

    Example: fddsim edit results/run.h5 --drop antenna --rename jomp=baseline
    """
    from fddsim.resume.edit import edit as rewrite

    with fddsim.open_results(file) as results:
        known = results.schemes
    for line in rewrite(file, _names(drop, known) or [], _pairs("--rename", rename, known)):
        note(line)


def _names(given: list[str] | None, known: Collection[str] = ()) -> list[str] | None:
    """Lists separated by commas, unless one is itself a `known` name."""
    parts = [name for text in given or [] for name in ([text] if text in known else text.split(",")) if name.strip()]
    return [name if name in known else name.strip() for name in parts] if given else None


def _fixed(at: list[str] | None) -> dict[str, Any]:
    from fddsim.config.document import parse

    return {key: parse(text, "--at")[0] for key, text in _pairs("--at", at).items()}


def _budgets(text: str | None) -> list[float]:
    from fddsim.settings.scalars import parse_number

    parts = [] if text is None else text.split(",")
    numbers = [number for part in parts if (number := parse_number(part.strip())) is not None]
    if len(numbers) < len(parts):
        raise InputError(f"--within {text}: write numbers of bits, as in 32,62")
    return numbers


def _share(text: str | None) -> float | None:
    from fddsim.settings.scalars import parse_number

    if text is None:
        return None
    if (number := parse_number(text.strip().removesuffix("%"))) is None:
        raise InputError(f"--reach {text}: write a share, as in 90% or 0.9")
    return number / 100 if "%" in text else number


def _pairs(flag: str, given: list[str] | None, known: Collection[str] = ()) -> dict[str, str]:
    """Each is cut at its first equals sign, unless a `known` name holds that."""
    found = {}
    for text in given or []:
        name = max((name for name in known if text.startswith(f"{name}=")), key=len, default=text.partition("=")[0])
        if name == text:
            raise InputError(f"{flag} {text}: write a name, an equals sign and its value")
        found[name if name in known else name.strip()] = text[len(name) + 1 :]
    return found


def _limits(text: str | None) -> list[float | None] | None:
    from fddsim.settings.scalars import parse_number

    if text is None:
        return None
    ends = [end.strip() for end in text.replace(":", ",").split(",")]
    if len(ends) != 2 or any(end and parse_number(end) is None for end in ends):
        raise InputError(f"limits are two numbers, as in 0,200 or 0, and not {text}")
    return list(map(parse_number, ends))


def _report(output: Path, sources: "Collection[ResultArrays]") -> None:
    from fddsim.report.points import caption, is_partial

    for results in filter(is_partial, sources):
        note(caption(results))
    console().print(f"Wrote {output}", soft_wrap=True)
