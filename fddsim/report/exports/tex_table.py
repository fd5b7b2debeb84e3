"""A result's summary as a booktabs table."""

from collections.abc import Mapping, Sequence

from fddsim.report.figures.tex import tex
from fddsim.report.figures.titles import Titles
from fddsim.report.points import extent, points
from fddsim.report.tables.summary import summary_columns
from fddsim.results.reader import ResultArrays


def table(results: ResultArrays, labels: Mapping[str, str] | None, metrics: Sequence[str]) -> str:
    """The figures that `show` prints."""
    titles, columns = Titles([results], labels), list(summary_columns(results, None, metrics))

    def row(*cells: str) -> str:
        return " & ".join(f"{{{cell}}}" for cell in cells) + r" \\"

    def number(cell: str) -> str:
        return "--" if cell == "-" else tex(cell.replace("-", "−") if "e-" not in cell else cell)

    lines = [
        rf"% {extent(results)}; +/- is the half-width of the mean's 95% interval. Needs \usepackage{{booktabs}}.",
        rf"\begin{{tabular}}{{l{'r' * len(columns)}}}",
        r"\toprule",
        row("Scheme", *(column.title for column in columns)),
        row("", *(f"({column.units})" if column.units else "" for column in columns)),
    ]
    for position, (_, point) in enumerate(points(results)):
        lines.append(r"\midrule")
        if point:
            lines.append(rf"\multicolumn{{{1 + len(columns)}}}{{l}}{{\emph{{{tex(titles.point(point))}}}}} \\")
        for scheme in results.schemes:
            cells = (number(column.cells[scheme][position] if scheme in column.cells else "-") for column in columns)
            lines.append(row(tex(titles.scheme(scheme)), *cells))
    is_marked = any(cell.startswith("*") for column in columns for row in column.cells.values() for cell in row)
    notes = ["% * marks an NMSE after the projection on the beams that the scheme serves on."] if is_marked else []
    titles.require_all_used()
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", *notes, ""])
