"""How much memory there is: what the user allows, or else what the process, its cgroup and the machine have.

The limit on memory is lower under `ulimit -v`, `ulimit -d` or a cgroup, or on a smaller machine. A summary needs 24
bytes for each trial at each sweep point, and these must fit too.

The estimate of memory is on the high side. It includes the libraries: 0.2 GB, or 0.6 GB of the address space that
`ulimit -v` counts. Workers share a cgroup and the machine, so by default a run starts only as many as fit.

The environment variable `FDDSIM_MAX_MEMORY_GB` gives the gigabytes of one worker, and overrules all these limits. Set
it too if a dask cluster's workers have more memory than the machine that starts the run.
"""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from fddsim.errors import InputError
from fddsim.settings.base import IS_STORED
from fddsim.settings.scalars import parse_number

VARIABLE = "FDDSIM_MAX_MEMORY_GB"
_OWN_GROUPS, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")

# Bytes that the libraries take before any trial, as measured on Linux with one thread. They reserve more than they use.
_RESIDENT, _DATA, _ADDRESS_SPACE = 2e8, 3e8, 6e8


class Limit(NamedTuple):
    size: float  # bytes
    origin: str
    libraries: float = _RESIDENT  # as this limit counts them
    is_shared: bool = False  # by all the workers on this machine

    @property
    def room(self) -> float:
        return self.size - self.libraries

    def __str__(self) -> str:
        return f"the {self.size / 1e9:.3g} GB {self.origin}"


DEFAULT_LIMIT = Limit(16e9, "that fddsim allows by default")


def limits() -> list[Limit]:
    if text := os.environ.get(VARIABLE, "").strip():
        gigabytes = parse_number(text)
        if gigabytes is None or gigabytes <= 0:
            raise InputError(f"{VARIABLE} must be a positive number of gigabytes, such as 32, not {text!r}")
        return [Limit(1e9 * gigabytes, f"that {VARIABLE} allows")]
    if IS_STORED.get():  # it is only read here, and may have run on a larger machine
        return [DEFAULT_LIMIT]
    return [DEFAULT_LIMIT, *_of_process(), *_of_cgroups(_OWN_GROUPS, _CGROUPS), *_of_machine()]


def tightest_limit() -> Limit:
    return min(limits(), key=lambda limit: limit.room)


def _of_process() -> Iterator[Limit]:
    try:
        import resource
    except ImportError:
        return
    for kind, flag, libraries in (resource.RLIMIT_AS, "-v", _ADDRESS_SPACE), (resource.RLIMIT_DATA, "-d", _DATA):
        if (size := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield Limit(size, f"that ulimit {flag} allows", libraries)


@cache
def _of_cgroups(own_groups: Path, mount: Path) -> list[Limit]:
    """Those of the process's group and of each above it. A container may see its own group as the root."""
    found = []
    with suppress(OSError, ValueError):
        for line in os.fsdecode(own_groups.read_bytes()).splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers:  # version 2
                root, name = mount, "memory.max"
            elif "memory" in controllers.split(","):
                root, name = mount / controllers, "memory.limit_in_bytes"
            else:
                continue
            group = PurePosixPath(path.lstrip("/"))
            for folder in group, *group.parents:
                with suppress(OSError, ValueError):  # without a limit, the file is absent or says "max"
                    size = int((root / folder / name).read_text())
                    found.append(Limit(size, "of this job's or container's cgroup", is_shared=True))
    return found


def _of_machine() -> Iterator[Limit]:
    with suppress(AttributeError, ValueError, OSError):
        if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:
            yield Limit(pages * os.sysconf("SC_PAGE_SIZE"), "of this machine", is_shared=True)
