"""A table in booktabs."""

from fddsim.report.figures.tex import tex
from fddsim.report.tables.cells import STAR
from fddsim.report.tables.table import Table

# A table that is wider than the text shrinks to fit, if graphicx is loaded.
_FIT = r"\noindent{\providecommand{\resizebox}[3]{#3}\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"


def tabular(table: Table) -> str:
    """Its notes become comments."""
    columns = table.filled_columns()

    def line(*cells: str) -> str:
        return " & ".join(f"{{{cell}}}" for cell in cells) + r" \\"

    def across(text: str) -> str:
        return rf"\multicolumn{{{1 + len(columns)}}}{{l}}{{{text}}} \\"

    def number(cell: str) -> str:
        return "--" if cell == "-" else tex(cell.replace("-", "−").replace("e−", "e-"))

    lines = [f"% {note}" for note in (table.title, *table.notes, r"Needs \usepackage{booktabs,graphicx}.")]
    lines += [_FIT, rf"\begin{{tabular}}{{l{'r' * len(columns)}}}", r"\toprule"]
    lines.append(line(tex(table.corner), *(tex(column.title) for column in columns)))
    if any(column.units for column in columns):
        lines.append(line("", *(f"({column.units})" if column.units else "" for column in columns)))
    for heading, rows in table.blocks():
        lines += [r"\midrule", across(rf"\emph{{{tex(heading)}}}")] if heading else [r"\midrule"]
        lines += [line(tex(row.name), *(number(column.text(row)) for column in columns)) for row in rows]
    lines.append(r"\bottomrule")
    if any(cell.text.startswith(STAR) for column in columns for cell in column.cells.values()):
        lines.append(across(rf"\footnotesize {STAR} Estimated only on the beams that it serves on."))
    return "\n".join([*lines, r"\end{tabular}}}", ""])
