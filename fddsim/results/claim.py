"""Guarding a result file: who may write it, what it may replace, and how it appears whole."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from secrets import token_hex

from fddsim.disk import atomic
from fddsim.errors import FddsimError, InputError
from fddsim.results import hdf5
from fddsim.results.journal import holds_work, parts_folder
from fddsim.results.latest import release_latest
from fddsim.results.layout import Header

ELSEWHERE = "choose another output with -o, or pass --overwrite"


class Claim:
    """An output, with its links resolved. `file` is the result that is there, unless it is to be overwritten."""

    def __init__(self, path: Path, overwrite: bool) -> None:
        self.path, self._overwrite, self._stamp = path, overwrite, atomic.stamp_if_there(path)
        self.file = None if overwrite else _existing(path)

    def publish(self, header: Header, read: hdf5.RecordReader, count: int) -> None:
        """Write the result under a temporary name, and rename it unless that would lose another run's work."""
        temporary = parts_folder(self.path) / f"{token_hex(8)}.tmp"
        try:
            hdf5.write_file(temporary, header, read, count)
            self.close()  # Windows replaces no open file
            is_untouched = self._overwrite or atomic.stamp_if_there(self.path) == self._stamp
            if rival := None if is_untouched else _existing(self.path):
                rival.close()
                if rival.header.digest != header.digest:
                    raise FddsimError(f"another run has written {self.path} meanwhile; repeat the command to add to it")
            if not rival or rival.count < count:
                atomic.publish(temporary, self.path)
        except PermissionError:
            raise FddsimError(
                f"cannot replace {self.path}; close it in other programs, then repeat the command"
            ) from None
        finally:
            temporary.unlink(missing_ok=True)

    def close(self) -> None:
        if self.file:
            self.file.close()


@contextmanager
def claimed(output: Path, overwrite: bool) -> Iterator[Claim]:
    """Check that `output` can be written, and hold it against other runs."""
    release_latest(output)
    output = Path(os.path.realpath(output))
    if output.exists() and not output.is_file():
        raise InputError(f"{output} is not a regular file; name a file to write")
    lock = parts_folder(output) / "lock"
    with ExitStack() as stack:
        try:
            lock.parent.mkdir(parents=True, exist_ok=True)
            handle = stack.enter_context(open(lock, "ab"))
        except OSError as error:
            raise InputError(f"cannot write {output}: {error.strerror}") from None
        if _lock(handle.fileno(), output):
            for stray in lock.parent.rglob("*.tmp"):
                stray.unlink(missing_ok=True)
        try:
            claim = Claim(output, overwrite)
            stack.callback(claim.close)
            yield claim
        finally:
            for folder in lock.parent.glob("*/"):
                if folder.is_dir() and not holds_work(folder):
                    shutil.rmtree(folder, ignore_errors=True)
            stack.close()  # nor does Windows remove one
            with suppress(OSError):
                lock.unlink()
                lock.parent.rmdir()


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


def _existing(output: Path) -> hdf5.ResultFile | None:
    if not output.exists():
        return None
    try:
        return hdf5.ResultFile(output)
    except hdf5.Unreadable:
        raise
    except InputError as error:
        raise InputError(f"{error}; {ELSEWHERE}") from None
