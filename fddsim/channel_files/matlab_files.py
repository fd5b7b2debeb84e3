"""MATLAB's v5 format, which `save -v6` and `save -v7` write."""

import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fddsim.channel_files import variables
from fddsim.channel_files.cache import find_copy, unpacked
from fddsim.channel_files.variables import Variables, not_numeric

_COMPRESSED, _STRUCT, _OBJECT = 15, 2, 17  # a type of element, and two classes of array
_ENOUGH = 4096  # bytes, to hold a variable's class, shape and name


class Mat5(Variables):
    format = "MATLAB v5"
    matlab = True

    def __init__(self, path: Path, byte_order: str) -> None:
        self._path, self._order = path, byte_order
        self._classes = {name: kind for name, kind in self._directory() if name}
        self._structs: dict[str, dict[str, Any]] = {}

    def names(self) -> list[str]:
        return [name for top in self._classes for name in self._contents(top)]

    def has(self, name: str) -> bool:
        top = name.partition("/")[0]
        return top in self._classes and name in self._contents(top)

    def read(self, name: str) -> np.ndarray:
        if (copy := find_copy(self._path, name)) is not None:
            return copy
        top = name.partition("/")[0]
        if self._classes[top] == _OBJECT:
            raise not_numeric(name)
        values = self._contents(top)[name] if self._classes[top] == _STRUCT else self._load(name)
        if not isinstance(values, np.ndarray) or values.dtype.kind not in "iufc":
            raise not_numeric(name)
        if values.nbytes <= variables.SLICE_BYTES:
            return values
        return unpacked(self._path, name, values.nbytes, lambda to: _save(values, to))

    def _contents(self, top: str) -> dict[str, Any]:
        """A variable, or a struct's fields, by name. Only a struct is loaded to tell."""
        if self._classes[top] != _STRUCT:
            return {top: None}
        if top not in self._structs:
            self._structs[top] = dict(_fields(self._load(top), top))
        return self._structs[top]

    def _load(self, name: str) -> Any:
        """The format has no slices, but it limits a variable to 2 GB."""
        from scipy.io import loadmat  # slow to import, and only this format needs it

        return loadmat(str(self._path), appendmat=False, variable_names=[name])[name]

    def _directory(self) -> Iterator[tuple[str, int]]:
        """Each variable's name and class. SciPy's own listing fails on strings, tables and other objects."""
        end, position = self._path.stat().st_size, 128
        with open(self._path, "rb") as file:
            while position < end:
                file.seek(position)
                start = file.read(8 + _ENOUGH).ljust(8)
                kind, size = struct.unpack_from(f"{self._order}II", start)
                if (position := position + 8 + size) > end:
                    raise EOFError("a variable runs past the end of the file")
                matrix = zlib.decompressobj().decompress(start[8:], _ENOUGH) if kind == _COMPRESSED else start
                parts = self._elements(matrix[8:])
                array_class = struct.unpack_from(f"{self._order}I", parts[0])[0] & 0xFF
                yield parts[1 if array_class == _OBJECT else 2].decode("latin-1"), array_class  # no shape in an object

    def _elements(self, data: bytes) -> list[bytes]:
        """The first three. One of up to four bytes may be packed into its tag."""
        found: list[bytes] = []
        while len(found) < 3 and len(data) >= 8:
            kind, size = struct.unpack_from(f"{self._order}II", data)
            found.append(data[4 : 4 + (kind >> 16)] if kind >> 16 else data[8 : 8 + size])
            data = data[8 if kind >> 16 else 8 + size + -size % 8 :]
        return found


def _fields(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    if type(value) is np.ndarray and value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _fields(value[field].item(), f"{path}/{field}")
    else:
        yield path, value


def _save(values: np.ndarray, target: Path) -> None:
    with open(target, "wb") as file:
        np.save(file, values, allow_pickle=False)
