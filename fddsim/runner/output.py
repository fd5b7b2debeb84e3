"""Guarding a result file: who may write it, what it may replace, and how it appears whole."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from secrets import token_hex

from fddsim import atomic
from fddsim.errors import InputError
from fddsim.results import hdf5
from fddsim.results.journal import parts_folder
from fddsim.results.layout import Header
from fddsim.runner.latest import release_latest


@contextmanager
def claimed(output: Path) -> Iterator[Path]:
    """Check that `output` can be written, and hold it against other runs. Yields it with links resolved."""
    release_latest(output)
    output = Path(os.path.realpath(output))
    if output.exists() and not output.is_file():
        raise InputError(f"{output} is not a regular file; name a file to write")
    lock = parts_folder(output) / "lock"
    try:
        lock.parent.mkdir(parents=True, exist_ok=True)
        handle = os.open(lock, os.O_CREAT | os.O_RDWR, 0o666)
    except OSError as error:
        raise InputError(f"cannot write {output}: {error.strerror}") from None
    try:
        if _lock(handle, output):
            for stray in lock.parent.rglob("*.tmp"):
                stray.unlink(missing_ok=True)
        try:
            yield output
        finally:
            for folder in lock.parent.glob("*/"):
                if folder.is_dir() and not any(folder.glob("*.part")):
                    shutil.rmtree(folder, ignore_errors=True)
            with suppress(OSError):
                lock.unlink()
                lock.parent.rmdir()
    finally:
        os.close(handle)


def _lock(handle: int, output: Path) -> bool:
    """Locks are a courtesy. Where there are none, renaming whole files still keeps two runs from doing harm."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(f"another run is writing {output}; wait for it, or choose another output") from None
    except OSError:
        return False
    return True


def require_same(output: Path, found: Header, wanted: Header) -> None:
    if found.digest != wanted.digest:
        differences = found.differences(wanted)
        if found.shard != wanted.shard:
            differences.append("shard: {}/{} → {}/{}".format(*found.shard, *wanted.shard))
        raise InputError(
            f"{output} holds a different run ({'; '.join(differences)}); "
            "choose another output with -o, or pass --overwrite"
        )


def existing(output: Path, header: Header) -> hdf5.ResultFile | None:
    """The result already at `output`, which must be of this same run."""
    if not output.exists():
        return None
    try:
        file = hdf5.ResultFile(output)
    except hdf5.Unreadable:
        raise
    except InputError as error:
        raise InputError(f"{error}; choose another output with -o, or pass --overwrite") from None
    require_same(output, file.header, header)
    return file


def publish(output: Path, header: Header, read: hdf5.RecordReader, count: int, overwrite: bool) -> None:
    """Write the result under a temporary name, and rename it unless another run has got there with more."""
    temporary = parts_folder(output) / f"{token_hex(8)}.tmp"
    try:
        hdf5.write_file(temporary, header, read, count)
        rival = None if overwrite else existing(output, header)
        if rival:
            rival.close()
        if not rival or rival.count < count:
            atomic.publish(temporary, output)
    finally:
        temporary.unlink(missing_ok=True)
