"""Files that appear whole or not at all, and telling when one has changed."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary name beside `path`; on success, flush that file to disk and rename it to `path`."""
    temporary = path.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        yield temporary
        publish(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


def publish(written: Path, path: Path) -> None:
    """Flush `written` to disk, then give it the name `path` in one step."""
    with open(written, "r+b") as file:
        os.fsync(file.fileno())
    os.replace(written, path)


def stamp(path: Path) -> tuple[int, ...]:
    """What changes whenever the file is written or replaced."""
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def stamp_if_there(path: Path) -> tuple[int, ...] | None:
    try:
        return stamp(path)
    except OSError:
        return None
