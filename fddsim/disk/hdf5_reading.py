"""Reading an HDF5 file, whoever else has it open, and saying truly why one cannot be read."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import h5py


@contextmanager
def reading_hdf5(path: Path) -> Iterator[h5py.File]:
    """Through a Python file, which HDF5 neither locks nor matches against this process's other handles on it."""
    for handle in h5py.h5f.get_obj_ids(types=h5py.h5f.OBJ_FILE):
        with suppress(OSError, ValueError, RuntimeError):
            if handle.get_intent() != h5py.h5f.ACC_RDONLY and os.path.samefile(handle.name, path):
                h5py.h5f.flush(handle)
    with open(path, "rb") as stream, h5py.File(stream, "r", locking=False) as file:
        yield file


def other_than_damage(error: Exception) -> str | None:
    """Why a read failed, if the file itself may be whole."""
    if isinstance(error, OSError) and error.errno and error.errno != 22:  # HDF5 also seeks to absurd places
        return os.strerror(error.errno).lower()
    if "open for write" in str(error):
        return "another program is writing it; let that close it first"
    if any(word in str(error) for word in ("not registered", "plugin", "can't open directory")):
        return "it is compressed by a filter that h5py lacks; save it with gzip or no compression"
    return None
