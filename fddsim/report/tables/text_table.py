"""Columns of figures for each scheme and sweep point, laid out for a terminal."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from rich.cells import cell_len
from rich.console import Console, ConsoleOptions
from rich.text import Text

_GAP = 2
_NAME_WIDTH = 26  # a longer name gets a line to itself


class Column(NamedTuple):
    title: str
    units: str
    cells: dict[str, list[str]]  # by scheme, a cell for each sweep point

    @property
    def width(self) -> int:
        return max(map(len, [self.title, self.units, *(cell for row in self.cells.values() for cell in row)]))


@dataclass
class Table:
    """Unlike rich's Table, this never shortens a cell: columns that do not fit continue in a table below."""

    schemes: list[str]
    headings: list[str]
    columns: list[Column]

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[Text]:
        names = max(cell_len(name) for name in ["Scheme", *self.schemes] if cell_len(name) <= _NAME_WIDTH)
        groups: list[list[Column]] = [[]]
        for column in self.columns:
            if groups[-1] and names + sum(c.width + _GAP for c in [*groups[-1], column]) > options.max_width:
                groups.append([])
            groups[-1].append(column)
        for group in groups:
            yield from self._lines(group, names)

    def _lines(self, columns: list[Column], names: int) -> Iterator[Text]:
        widths = [column.width + _GAP for column in columns]

        def line(name: str, cells: list[str], style: str = "") -> Text:
            lead = name + " " * (names - cell_len(name)) if cell_len(name) <= names else f"{name}\n{'':{names}}"
            return Text((lead + "".join(map(str.rjust, cells, widths))).rstrip(), style=style)

        yield Text()
        yield line("Scheme", [column.title for column in columns], "bold")
        yield line("", [column.units for column in columns], "dim")
        for position, heading in enumerate(self.headings):
            if heading:
                yield Text(f"\n{heading}" if position else heading, style="bold cyan")
            for scheme in self.schemes:
                yield line(scheme, [c.cells[scheme][position] if scheme in c.cells else "-" for c in columns])
