"""What every table consists of, and its layout in a terminal."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

from rich.cells import cell_len
from rich.console import Console, ConsoleOptions
from rich.text import Text

from fddsim.report.curves import Panel

_GAP = 2
_NAME_WIDTH = 26  # a longer name gets a line to itself


class Cell(NamedTuple):
    text: str
    data: Mapping[str, Any] = {}  # the same for a data file, by the name of its column there


EMPTY = Cell("-")


class Row(NamedTuple):
    heading: str  # of the block that it is in
    name: str
    place: Panel  # what it stands for. In a data file, the rows of one place are joined.


class Column(NamedTuple):
    title: str
    units: str
    cells: dict[Row, Cell]
    scheme: str = ""  # or the family, if all its cells are of one

    def text(self, row: Row) -> str:
        return self.cells.get(row, EMPTY).text


@dataclass
class Table:
    """Unlike rich's Table, this never shortens a cell: columns that do not fit continue in a table below."""

    title: str
    corner: str  # what stands above the rows' names
    rows: list[Row]
    columns: list[Column]
    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()

    def filled_columns(self) -> list[Column]:
        return [column for column in self.columns if any(column.text(row) != EMPTY.text for row in self.rows)]

    def blocks(self) -> Iterator[tuple[str, Iterator[Row]]]:
        """Each heading, with the rows under it."""
        return groupby(self.rows, lambda row: row.heading)

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[Text]:
        lengths = [cell_len(row.name) for row in self.rows]
        names = max([cell_len(self.corner), *(length for length in lengths if length <= _NAME_WIDTH)])
        groups: list[list[Column]] = [[]]
        for column in self.filled_columns():
            if groups[-1] and names + sum(map(self._width, [*groups[-1], column])) > options.max_width:
                groups.append([])
            groups[-1].append(column)
        yield Text(self.title, style="bold")
        for group in groups:
            yield from self._lines(group, names)
        yield Text()
        yield from (Text(note, style="dim") for note in self.notes)
        yield from (Text(warning, style="yellow") for warning in self.warnings)

    def _width(self, column: Column) -> int:
        return _GAP + max(map(len, [column.title, column.units, *map(column.text, self.rows)]))

    def _lines(self, columns: list[Column], names: int) -> Iterator[Text]:
        widths = list(map(self._width, columns))

        def line(name: str, cells: list[str], style: str = "") -> Text:
            lead = name + " " * (names - cell_len(name)) if cell_len(name) <= names else f"{name}\n{'':{names}}"
            return Text((lead + "".join(map(str.rjust, cells, widths))).rstrip(), style=style)

        yield Text()
        yield line(self.corner, [column.title for column in columns], "bold")
        yield line("", [column.units for column in columns], "dim")
        for position, (heading, rows) in enumerate(self.blocks()):
            if heading:
                yield Text(f"\n{heading}" if position else heading, style="bold cyan")
            yield from (line(row.name, [column.text(row) for column in columns]) for row in rows)
