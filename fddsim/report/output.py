"""The files that a report writes: checked first, then written whole or not at all."""

import errno
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from fddsim.disk.atomic import replacing
from fddsim.errors import InputError

_BAD_PATH = {errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOENT, errno.ENOTDIR, errno.ENAMETOOLONG}


def checked_format(path: Path, formats: Collection[str], inputs: Iterable[Path] = ()) -> str:
    """The format that `path`'s ending names. It must be one of `formats`, and `path` none of the inputs."""
    ending = path.suffix.lower().removeprefix(".")
    if ending not in formats:
        raise InputError(f"{path}: the name must end in one of {', '.join(f'.{name}' for name in formats)}")
    with _blaming(path):
        if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
            raise InputError(f"{path}: is the result file being read; choose another name")
    return ending


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """Yield a temporary name that becomes `path`, making the folder if need be."""
    with _blaming(path):
        if path.is_dir():
            raise InputError(f"{path}: is a folder")
        if not path.parent.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as temporary:
            yield temporary


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    """A path that cannot be written is bad input; a full disk is not."""
    try:
        yield
    except OSError as error:
        if error.errno not in _BAD_PATH:
            raise
        raise InputError(f"{path}: cannot write here ({error.strerror})") from None


def require_free(output: Path, overwrite: bool) -> None:
    if output.is_dir() or (output.exists() and not overwrite):
        raise InputError(f"{output} exists; choose another name with -o, or pass --overwrite")
