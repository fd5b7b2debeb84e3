"""The columns of a list of paths, from a text file or from arrays."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fddsim.channel_files.formats import OTHER_FORMATS, open_variables, reading
from fddsim.channel_files.loaded import Loader
from fddsim.channel_files.spreadsheet import Sheet, read_sheet
from fddsim.errors import InputError

COLUMNS = ("aod_deg", "zod_deg", "delay_ns", "power_db", "aoa_deg", "zoa_deg")
_TEXT_ENDINGS, _WORKBOOK_ENDINGS = (".csv", ".tsv", ".txt", ".dat"), (".xlsx", ".xlsm", ".xls", ".ods", ".numbers")
_WORKBOOK_STARTS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class Columns(NamedTuple):
    """An entry for each line or array element, padding included."""

    user: np.ndarray  # a label of any type
    values: dict[str, np.ndarray]  # those of COLUMNS that the file has
    is_padding: np.ndarray
    unused: dict[str, np.ndarray]  # the file's other names, with their entries if they have one for each
    place: Callable[[int], str]  # where an entry is, for a message


def read_columns(path: Path, load: Loader | None) -> Columns:
    ending = path.suffix.lower()
    if load or ending not in _TEXT_ENDINGS + _WORKBOOK_ENDINGS:
        return _from_arrays(path, load)
    with reading(path):
        content = path.read_bytes()
        if ending in _WORKBOOK_ENDINGS or content.startswith(_WORKBOOK_STARTS):
            raise InputError("a spreadsheet's own format is not read; save the sheet as CSV")
        return _from_sheet(read_sheet(content, ("user", "aod_deg")))


def _from_sheet(sheet: Sheet) -> Columns:
    values = sheet.numbers([name for name in COLUMNS if name in sheet.header], large={"delay_ns"})
    is_padding = np.logical_and.reduce([np.isnan(column) for column in values.values()])
    others = [(n, name) for n, name in enumerate(sheet.header) if name and name not in ("user", *COLUMNS)]
    unused = {name: np.array([row[n] for row in sheet.rows], str) for n, name in others}
    user = _labels(sheet)
    if len(values) > 1:  # in a column of azimuths alone, 0 is just the broadside
        is_padding |= _trailing_zeros(user, values)
    return Columns(user, values, is_padding, unused, lambda row: f"line {sheet.lines[row]}")


def _trailing_zeros(user: np.ndarray, values: dict[str, np.ndarray]) -> np.ndarray:
    """The entries of nothing but zeros after a user's last real path.

    A user's only entry is a path even so, unless its zenith of 0 would send it straight up.
    """
    is_zero, entries = ~np.any(np.nan_to_num(list(values.values())), axis=0), np.arange(len(user))
    _, owner, counts = np.unique(user, return_inverse=True, return_counts=True)
    last = np.full(len(counts), -1)
    np.maximum.at(last, owner[~is_zero], entries[~is_zero])
    return (entries > last[owner]) & ((counts[owner] > 1) | ("zod_deg" in values))


def _labels(sheet: Sheet) -> np.ndarray:
    """Numbers or names. A name among numbers would be a row of totals or a note."""
    cells = sheet.cells("user")
    labels = {cell: as_label(cell) for cell in dict.fromkeys(cells)}
    for cell, label in labels.items():
        if not cell:
            raise InputError(f"line {sheet.lines[cells.index(cell)]}: user is empty; give it on every line")
        if label.isdigit() != labels[cells[0]].isdigit():
            raise InputError(
                f"line {sheet.lines[cells.index(cell)]}: user is {cell[:40]!r}, but the first user is "
                f"{cells[0][:40]!r}; use whole numbers for all or names for all, and remove any totals and notes"
            )
    return np.array([labels[cell] for cell in cells], str)


def as_label(cell: str) -> str:
    """7, 007 and 7.000e+00 are one user."""
    if cell.isdigit():
        return cell.lstrip("0") or "0"
    try:
        number = float(cell.replace(",", "."))
    except ValueError:
        return cell
    return str(int(number)) if number.is_integer() else cell


def _from_arrays(path: Path, load: Loader | None) -> Columns:
    """Arrays [users, paths], or arrays of any one shape with `user` among them."""
    with open_variables(path, load) as variables, reading(path):
        if not variables.has("aod_deg"):
            raise InputError(f"{variables.absence('aod_deg')}. Give arrays [users, paths] by name; {OTHER_FORMATS}")
        try:
            arrays = {name: variables.read(name) for name in COLUMNS if variables.has(name)}
        except InputError as error:
            raise InputError(f"{error}. If users' lists differ in length, pad them with NaN, or give `user`") from None
        shape = arrays["aod_deg"].shape
        for name, array in arrays.items():
            if array.dtype.kind not in "fiu":
                raise InputError(f"{name} must hold real numbers, not {array.dtype}")
            if array.shape != shape:
                raise InputError(f"{name} is {list(array.shape)}, but aod_deg is {list(shape)}; give them one shape")
        user = _users(variables.read("user") if variables.has("user") else None, shape)
        values = {name: np.array(array, float).ravel() for name, array in arrays.items()}
        unused = {name: np.empty(0) for name in variables.names() if name not in ("user", *COLUMNS)}
        for name in unused:
            with suppress(InputError):  # it is no array
                if (array := variables.read(name)).shape == shape and array.dtype.kind in "iufSUO":
                    unused[name] = np.array(array, str if array.dtype == object else None).ravel()

    def place(entry: int) -> str:
        return f"at {list(map(int, np.unravel_index(entry, shape)))}, counted from 0"

    return Columns(user, values, np.isnan(values["aod_deg"]) | _trailing_zeros(user, values), unused, place)


def _users(given: np.ndarray | None, shape: tuple[int, ...]) -> np.ndarray:
    """For each entry of arrays of that shape. The file may name a user for each entry, or for each row."""
    if given is not None and given.squeeze().shape == tuple(length for length in shape if length != 1):
        return np.ravel(given)
    if len(shape) == 2 and (given is None or given.size == shape[0]):
        return np.repeat(np.arange(shape[0]) if given is None else given, shape[1])
    found = "" if given is None else f", and user is {list(given.shape)}"
    raise InputError(f"aod_deg is {list(shape)}{found}; save [users, paths], or add an array user of the same shape")
