"""Files that appear whole or not at all."""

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
