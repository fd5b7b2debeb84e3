"""`run.h5`, which stands for the latest run with a default output. A marker file tells ours from a user's.

After a `run` with the default output and no `--shard`, `results/run.h5` is that run: a link, or a copy where links
fail. A run that fails leaves it as it was. A file that you saved under that name is never replaced.
"""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from fddsim.disk.atomic import replacing
from fddsim.results.journal import parts_folder

_NAME = "run.h5"


def point_latest(output: Path) -> None:
    """Make `run.h5` beside `output` a link to it, or a copy where links fail."""
    latest = output.with_name(_NAME)
    if output == latest or not (output.exists() or any(parts_folder(output).glob("*/*.part"))):
        return
    with suppress(OSError):  # a convenience must not fail a run
        release_latest(latest)
        if os.path.lexists(latest) or parts_folder(latest).exists():
            return
        try:
            _marker(latest).write_text(f"link {output.name}", encoding="utf-8")
            latest.symlink_to(output.name)
        except OSError:
            with replacing(latest) as temporary:
                shutil.copyfile(output, temporary)
            _marker(latest).write_text(_stamp(latest), encoding="utf-8")


def release_latest(path: Path) -> None:
    """Remove `path` if it is our own link or copy, so that nothing is written through it."""
    if path.name == _NAME:
        with suppress(OSError):
            if _marker(path).read_text(encoding="utf-8") == _stamp(path):
                path.unlink()
            _marker(path).unlink()


def _marker(latest: Path) -> Path:
    return latest.with_name(f".{_NAME}.latest")


def _stamp(latest: Path) -> str:
    if latest.is_symlink():
        return f"link {os.readlink(latest)}"
    return f"copy {latest.stat().st_size} {latest.stat().st_mtime_ns}"
