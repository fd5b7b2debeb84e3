"""HDF5 files: plain ones, MATLAB's v7.3 and Octave's. An attribute counts as a variable inside its owner."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.lib import format as npy

from fddsim.channel_files import variables
from fddsim.channel_files.cache import unpacked
from fddsim.channel_files.variables import Variables, not_numeric
from fddsim.errors import InputError


def has_signature(path: Path) -> bool:
    """It stands at the start, or after a user block of 512 bytes times a power of two."""
    with open(path, "rb") as file:
        for offset in (0, *(512 << n for n in range(16))):
            file.seek(offset)
            if file.read(8) == b"\x89HDF\r\n\x1a\n":
                return True
    return False


class Hdf5(Variables):
    def __init__(self, path: Path, root: h5py.File, header: bytes) -> None:
        self._path = path
        self._items = dict(_walk(root))
        stored = [item for item in self._items.values() if isinstance(item, h5py.Dataset)]
        is_octave = any(_is_octave(item.parent) for item in stored)
        self.matlab = is_octave or header.startswith(b"MATLAB") or any("MATLAB_class" in item.attrs for item in stored)
        self.format = "Octave HDF5" if is_octave else "MATLAB v7.3" if self.matlab else "HDF5"

    def names(self) -> list[str]:
        return list(self._items)

    def read(self, name: str) -> np.ndarray:
        item = self._items[name]
        if isinstance(item, tuple):
            owner, attribute = item
            return np.asarray(owner.attrs[attribute])
        if isinstance(item, h5py.ExternalLink) or item.is_virtual or item.external:
            raise InputError(f"{name} refers to data in another file; save the values themselves")
        if item.shape is None or item.attrs.get("MATLAB_empty") or "OCTAVE_EMPTY_MATRIX" in item.parent.attrs:
            return np.empty(0)
        is_text = _is_octave(item.parent) and b"string" in item.parent["type"][()]
        if is_text or item.dtype.hasobject or item.attrs.get("MATLAB_class") in (b"char", "char"):
            raise not_numeric(name)
        if item.nbytes <= variables.SLICE_BYTES:
            values = np.asarray(item[()])
        elif _is_plain(item):
            values = np.memmap(self._path, item.dtype, "r", item.id.get_offset(), item.shape)
        else:
            values = unpacked(self._path, name, item.nbytes, lambda to: _copy_dataset(item, to))
        return values.T if self.matlab else values


def _is_octave(item: Any) -> bool:
    """Octave wraps each variable, and each field of a struct, in a group of its `type` and `value`."""
    return isinstance(item, h5py.Group) and "OCTAVE_NEW_FORMAT" in item.attrs and "value" in item


def _walk(item: Any, path: str = "", parents: tuple[h5py.Group, ...] = ()) -> Iterator[tuple[str, Any]]:
    """Every attribute, dataset and external link by its path, without the tools' own such as #refs#."""
    for attribute in item.attrs:
        if not attribute.startswith(("MATLAB_", "OCTAVE_")):
            yield f"{path}/{attribute}".lstrip("/"), (item, attribute)
    if isinstance(item, h5py.Dataset):
        yield path, item
    elif isinstance(item, h5py.Group) and item not in parents:
        for name in item:
            inner = f"{path}/{name}".lstrip("/")
            if isinstance(link := item.get(name, getlink=True), h5py.ExternalLink):
                yield inner, link
            elif not name.startswith("#") and (member := item.get(name)) is not None:
                yield from _walk(member["value"] if _is_octave(member) else member, inner, (*parents, item))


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
