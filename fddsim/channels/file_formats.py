"""The variables of .npz, HDF5 and MATLAB files, as arrays whose axes are in the order their author sees.

A small variable is read into memory. A large one is memory-mapped, so that workers share its pages: in place
if the file holds it plainly, and from an unpacked copy otherwise.
"""

import math
import shutil
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol

import h5py
import numpy as np
from numpy.lib import format as npy

from fddsim.channels.file_cache import find_copy, unpacked
from fddsim.errors import InputError

SLICE_BYTES = 16 * 2**20  # the most that is read at once; a larger variable is mapped

_ZIP_HEADER = struct.Struct("<26xHH")  # ends with the lengths of the name and extra field, which precede the data
_DAMAGE = (
    OSError,
    EOFError,
    ValueError,
    TypeError,
    LookupError,
    RuntimeError,
    zipfile.BadZipFile,
    zlib.error,
)


class Variables(Protocol):
    """An open file of any format."""

    format: str
    matlab: bool  # MATLAB drops a last axis of length 1
    names: list[str]

    def read(self, name: str) -> np.ndarray:
        """One of `names`. The array stays valid after the file is closed."""


@contextmanager
def open_variables(path: Path) -> Iterator[Variables]:
    """Open `path` in the format that its content shows. Input errors raised inside gain the file's name."""
    try:
        with open(path, "rb") as file:
            header = file.read(128)
        if header.startswith(b"PK"):
            with zipfile.ZipFile(path) as archive:
                yield _Npz(path, archive)
        elif h5py.is_hdf5(path):
            with h5py.File(path, "r", locking=False) as root:
                yield _Hdf5(path, root, header)
        elif header[124:] in (b"\x00\x01IM", b"\x01\x00MI"):
            yield _Mat5(path)
        else:
            raise InputError("not an .npz, HDF5 or MATLAB (v5 to v7.3) file")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except PermissionError as error:
        raise InputError(f"{error.filename or path}: permission denied") from None
    except _DAMAGE as error:
        raise InputError(f"{path}: cannot be read, and may be truncated or damaged ({error})") from error


class _Npz:
    format = "NumPy .npz"
    matlab = False

    def __init__(self, path: Path, archive: zipfile.ZipFile) -> None:
        self._path, self._archive = path, archive
        self.names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]

    def read(self, name: str) -> np.ndarray:
        member = self._archive.getinfo(f"{name}.npy")
        with self._archive.open(member) as stream:
            read_header = npy.read_array_header_1_0 if npy.read_magic(stream)[0] == 1 else npy.read_array_header_2_0
            shape, fortran, dtype = read_header(stream)
            start = stream.tell()
            if dtype.hasobject:
                raise InputError(f"{name} holds pickled objects, which are never loaded; save a numeric array")
            if start + math.prod(shape) * dtype.itemsize > member.file_size:
                raise EOFError(f"{name} is shorter than its shape")
            if member.file_size <= SLICE_BYTES:
                stream.seek(0)
                return npy.read_array(stream, allow_pickle=False)
            if member.compress_type == zipfile.ZIP_STORED:
                while stream.read(SLICE_BYTES):  # zipfile compares the checksum at the end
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


class _Hdf5:
    def __init__(self, path: Path, root: h5py.File, header: bytes) -> None:
        self._path, self._root = path, root
        self.names = list(_dataset_names(root))
        self.matlab = header.startswith(b"MATLAB") or any("MATLAB_class" in root[name].attrs for name in self.names)
        self.format = "MATLAB v7.3" if self.matlab else "HDF5"

    def read(self, name: str) -> np.ndarray:
        dataset = self._root[name]
        if dataset.file != self._root or dataset.is_virtual or dataset.external:
            raise InputError(f"{name} refers to data in another file; save the values themselves")
        if dataset.shape is None or dataset.attrs.get("MATLAB_empty"):
            return np.empty(0)
        if dataset.dtype.hasobject or dataset.attrs.get("MATLAB_class") in (b"char", "char"):
            raise _not_numeric(name)
        if dataset.nbytes <= SLICE_BYTES:
            values = np.asarray(dataset[()])
        elif _is_plain(dataset):
            values = np.memmap(self._path, dataset.dtype, "r", dataset.id.get_offset(), dataset.shape)
        else:
            values = unpacked(self._path, name, dataset.nbytes, lambda to: _copy_dataset(dataset, to))
        return values.T if self.matlab else values


def _dataset_names(group: h5py.Group, parents: tuple[h5py.Group, ...] = ()) -> Iterator[str]:
    """The path of every dataset, links included, without MATLAB's own groups such as #refs#."""
    for name in group:
        item = group.get(name)
        if isinstance(item, h5py.Dataset):
            yield name
        elif isinstance(item, h5py.Group) and not name.startswith("#") and item not in parents:
            yield from (f"{name}/{inner}" for inner in _dataset_names(item, (*parents, group)))


def _is_plain(dataset: h5py.Dataset) -> bool:
    """Whether the file holds the dataset as one run of bytes, laid out as NumPy would."""
    return (
        dataset.chunks is None
        and dataset.id.get_storage_size() == dataset.nbytes
        and dataset.id.get_offset() is not None
        and dataset.id.get_type() == h5py.h5t.py_create(dataset.dtype)
    )


def _copy_dataset(dataset: h5py.Dataset, target: Path) -> None:
    copy = npy.open_memmap(target, "w+", dataset.dtype, dataset.shape)
    for part in dataset.iter_chunks() if dataset.chunks else range(len(dataset)):
        copy[part] = dataset[part]
    copy.flush()


class _Mat5:
    format = "MATLAB v5"
    matlab = True

    def __init__(self, path: Path) -> None:
        from scipy.io import whosmat  # slow to import, and only this format needs it

        self._path = path
        self.names = [name for name, _, _ in whosmat(str(path), appendmat=False)]

    def read(self, name: str) -> np.ndarray:
        from scipy.io import loadmat

        if (copy := find_copy(self._path, name)) is not None:
            return copy
        # The format has no slices, but it limits a variable to 2 GB.
        values = loadmat(str(self._path), appendmat=False, variable_names=[name])[name]
        if not isinstance(values, np.ndarray) or values.dtype.kind not in "iufc":
            raise _not_numeric(name)
        if values.nbytes <= SLICE_BYTES:
            return values
        return unpacked(self._path, name, values.nbytes, lambda to: _save(values, to))


def _save(values: np.ndarray, target: Path) -> None:
    with open(target, "wb") as file:
        np.save(file, values, allow_pickle=False)


def _not_numeric(name: str) -> InputError:
    return InputError(f"{name} is not a full numeric array")
