"""Unpacked copies of large compressed variables, which all processes of one user map from the same place."""

import hashlib
import os
import shutil
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numpy as np

from fddsim.disk.atomic import replacing, stamp
from fddsim.errors import FddsimError

_KEPT_SECONDS = 7 * 24 * 3600


def find_copy(source: Path, name: str) -> np.ndarray | None:
    """Map the copy of variable `name`, if the present version of `source` has one."""
    copy = _location(source, name)
    return _mapped(copy) if copy.exists() else None


def unpacked(source: Path, name: str, size: int, write: Callable[[Path], object]) -> np.ndarray:
    """Map the copy of variable `name`. If there is none, `write` makes it: about `size` bytes of .npy."""
    copy = _location(source, name)
    if not copy.exists():
        _remove_stale(copy)
        if shutil.disk_usage(copy.parent).free < size:
            raise FddsimError(
                f"{source}: no room in {copy.parent} to unpack {name} ({size / 1e6:.0f} MB); "
                "set TMPDIR to a larger disk"
            )
        with replacing(copy) as temporary:
            write(temporary)
    return _mapped(copy)


def _mapped(copy: Path) -> np.ndarray:
    os.utime(copy)
    return np.load(copy, mmap_mode="r", allow_pickle=False)


def _location(source: Path, name: str) -> Path:
    return _folder() / f"{_hashed(source.resolve(), name)}-{_hashed(stamp(source))}.npy"


def _hashed(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def _folder() -> Path:
    owner = os.getuid() if hasattr(os, "getuid") else 0  # on Windows, the temporary folder is already private
    folder = Path(tempfile.gettempdir()) / f"fddsim-channels-{owner}"
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder.is_symlink() or folder.stat().st_uid != owner:
        raise FddsimError(f"{folder} is not a folder of your own; set TMPDIR to another place")
    return folder


def _remove_stale(copy: Path) -> None:
    """Remove the earlier versions of `copy`, and whatever has not been opened for a week."""
    variable = copy.name.partition("-")[0]
    for entry in copy.parent.iterdir():
        with suppress(OSError):  # another process has removed it, or holds it open
            superseded = entry != copy and entry.name.startswith(variable)
            if superseded or time.time() - entry.stat().st_mtime > _KEPT_SECONDS:
                entry.unlink()
