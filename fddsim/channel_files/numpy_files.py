"""NumPy's .npz and .npy files."""

import math
import shutil
import struct
import zipfile
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from fddsim.channel_files import variables
from fddsim.channel_files.cache import unpacked
from fddsim.channel_files.variables import Variables
from fddsim.errors import InputError

_ZIP_HEADER = struct.Struct("<26xHH")  # ends with the lengths of the name and extra field, which precede the data


def _checked_header(stream: IO[bytes], size: int, name: str, cure: str) -> tuple[tuple[int, ...], bool, np.dtype]:
    read_header = npy.read_array_header_1_0 if npy.read_magic(stream)[0] == 1 else npy.read_array_header_2_0
    shape, fortran, dtype = read_header(stream)
    if dtype.hasobject:
        raise InputError(f"{name} holds pickled objects, which are never loaded as they can run code; {cure}")
    if stream.tell() + math.prod(shape) * dtype.itemsize > size:
        raise EOFError(f"{name} is shorter than its shape")
    return shape, fortran, dtype


class Npy(Variables):
    format = "NumPy .npy"
    nameless = True

    def __init__(self, path: Path) -> None:
        self._path = path

    def names(self) -> list[str]:
        return []

    def read(self, name: str) -> np.ndarray:
        size = self._path.stat().st_size
        loaded = f"np.load('{self._path.name}', allow_pickle=True).item()"
        cure = f"for a dict of arrays that you trust, run: np.savez('channels.npz', **{loaded})"
        with open(self._path, "rb") as stream:
            _checked_header(stream, size, "the file", cure)
        return np.load(self._path, "r" if size > variables.SLICE_BYTES else None, allow_pickle=False)


class Npz(Variables):
    format = "NumPy .npz"

    def __init__(self, path: Path, archive: zipfile.ZipFile) -> None:
        self._path, self._archive = path, archive

    def names(self) -> list[str]:
        return [name.removesuffix(".npy") for name in self._archive.namelist() if name.endswith(".npy")]

    def read(self, name: str) -> np.ndarray:
        member = self._archive.getinfo(f"{name}.npy")
        if member.flag_bits & 1:
            raise NotImplementedError("encryption")
        with self._archive.open(member) as stream:
            shape, fortran, dtype = _checked_header(stream, member.file_size, name, f"save np.stack({name}) instead")
            start = stream.tell()
            if member.file_size <= variables.SLICE_BYTES:
                stream.seek(0)
                return npy.read_array(stream, allow_pickle=False)
            if member.compress_type == zipfile.ZIP_STORED:
                while stream.read(variables.SLICE_BYTES):  # zipfile compares the checksum at the end
                    pass
                offset = self._offset(member) + start
                return np.memmap(self._path, dtype, "r", offset, shape, "F" if fortran else "C")
        return unpacked(self._path, name, member.file_size, lambda to: self._extract(member, to))

    def _offset(self, member: zipfile.ZipInfo) -> int:
        with open(self._path, "rb") as file:
            file.seek(member.header_offset)
            lengths = _ZIP_HEADER.unpack(file.read(_ZIP_HEADER.size))
            return file.tell() + sum(lengths)

    def _extract(self, member: zipfile.ZipInfo, target: Path) -> None:
        with self._archive.open(member) as stream, open(target, "wb") as file:
            shutil.copyfileobj(stream, file)
