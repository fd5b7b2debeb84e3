"""A table of numbers in a text file, as programs and spreadsheets save it."""

import codecs
import csv
import io
import re
from dataclasses import dataclass
from typing import NoReturn

import numpy as np

from fddsim.channel_files.formats import OTHER_FORMATS
from fddsim.errors import InputError

_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),  # before UTF-16, whose mark starts one of these
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}
_DELIMITERS = ",;\t| "
_MOST_TITLE_LINES = 100  # before the header; a file without one is then refused at once
_LONGEST_HEADER = 10_000  # characters, well below what the csv module takes in one cell
# Typographic minus signs; and invisible characters, of which a byte-order mark is left where files were joined.
_PLAIN = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2212", "-") | dict.fromkeys("\ufeff\u200b\x1a", ""))
_MISSING = {"", "na", "n/a", "#n/a", "null", "none"}
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[.,'’\s])\d{3}((?P=mark)\d{3})*(?!(?P=mark))([.,]\d*)?")
_TWO_READINGS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # three decimals, or thousands


@dataclass(frozen=True)
class Sheet:
    header: list[str]  # in lower case, with underscores between words
    rows: list[list[str]]
    lines: list[int]  # of each row in the file, from 1

    def cells(self, name: str) -> list[str]:
        if self.header.count(name) > 1:
            raise InputError(f"the header has the column {name} twice; keep one")
        column = self.header.index(name)
        return [row[column] for row in self.rows]

    def numbers(self, names: list[str], large: set[str]) -> dict[str, np.ndarray]:
        """Those columns, with NaN where a cell is empty. Only the `large` ones can hold thousands."""
        mark = self._decimal_mark(names, large)
        return {name: self._column(name, mark, name in large) for name in names}

    def _decimal_mark(self, names: list[str], large: set[str]) -> str:
        """The one that the first unambiguous number has."""
        doubtful = None
        for name in names:
            for row, cell in enumerate(self.cells(name)):
                if "." not in cell and "," not in cell:
                    continue
                if name not in large or not _TWO_READINGS.fullmatch(cell):
                    return max(".,", key=cell.rfind)
                doubtful = doubtful or (row, name)
        if doubtful:
            self._refuse(*doubtful, "which may have three decimals or be thousands; save it with 0 or 4 decimals")
        return "."

    def _column(self, name: str, mark: str, is_large: bool) -> np.ndarray:
        values = np.empty(len(self.rows))
        for row, cell in enumerate(self.cells(name)):
            if is_large and (grouped := _GROUPED.fullmatch(cell)) and grouped["mark"] != mark:
                cell = cell.replace(grouped["mark"], "")
            if {".": ",", ",": "."}[mark] in cell:
                self._refuse(row, name, f"but the file's decimal mark is {mark!r}; write plain numbers with one mark")
            try:
                values[row] = np.nan if cell.lower() in _MISSING else float(cell.replace(mark, "."))
            except ValueError:
                self._refuse(row, name, "which is not a number; write it plainly, without a unit")
        return values

    def _refuse(self, row: int, name: str, reason: str) -> NoReturn:
        raise InputError(f"line {self.lines[row]}: {name} is {self.cells(name)[row][:40]!r}, {reason}")


def read_sheet(content: bytes, required: tuple[str, ...]) -> Sheet:
    """The rows under the first line that names the `required` columns. Empty rows and # comments are skipped."""
    lines = io.StringIO(_decoded(content).translate(_PLAIN), newline=None).readlines()
    start, delimiter, header = _header(lines, required)
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True, strict=True)
    rows, numbers, line = [], [], start + 1
    try:
        for cells in reader:
            row = [cell.strip() for cell in cells]
            if _is_header(row, required):
                if _names(row) != header:
                    raise InputError(f"line {line}: a second header has other columns; keep one table in a file")
            elif any(row) and not _is_comment(row):
                rows.append(_fitted(row, header, line))
                numbers.append(line)
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {line}: cannot be split into cells ({error}); check its quotation marks") from None
    return Sheet(header, rows, numbers)


def _decoded(content: bytes) -> str:
    """Names and numbers are ASCII, so any legacy code page gives the same ones."""
    for encoding, marks in _MARKS.items():
        if content.startswith(marks):
            return content.decode(encoding, errors="replace")
    if content[:2].count(0) == 1:
        return content.decode("utf-16-be" if content[0] == 0 else "utf-16-le", errors="replace")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="surrogateescape")


def _header(lines: list[str], required: tuple[str, ...]) -> tuple[int, str, list[str]]:
    """Its line's number, the delimiter, and the columns' names."""
    for number, line in enumerate(lines[:_MOST_TITLE_LINES], 1):
        for delimiter in _DELIMITERS:
            names = _names(next(csv.reader([line.lstrip("#% ")[:_LONGEST_HEADER]], delimiter=delimiter), []))
            if delimiter == " ":
                names = [name for name in names if name]
            if set(required) <= set(names):
                return number, delimiter, names
    first = next(
        (f"line {n} is {line.strip()[:80]!r}" for n, line in enumerate(lines, 1) if line.strip()), "it is empty"
    )
    raise InputError(
        f"no header names the columns {' and '.join(required)}; {first}. Save it as such a CSV; or {OTHER_FORMATS}"
    )


def _names(cells: list[str]) -> list[str]:
    names = ["_".join(re.findall(r"\w+", cell.lower())) for cell in cells]
    while names and not names[-1]:
        names.pop()
    return names


def _is_comment(row: list[str]) -> bool:
    """A spreadsheet's errors start with # too, as in #REF!."""
    return row[0].startswith("#") and (row[0][1:2] in ("", " ") or not any(row[1:]))


def _is_header(row: list[str], required: tuple[str, ...]) -> bool:
    return required[0] in "".join(row).lower() and set(required) <= set(_names(row))


def _fitted(row: list[str], header: list[str], line: int) -> list[str]:
    if any(row[len(header) :]):
        raise InputError(
            f"line {line}: {len(row)} cells are under a header of {len(header)}; "
            "name every column, and write decimals with a point if commas separate the cells"
        )
    return row + [""] * (len(header) - len(row))
