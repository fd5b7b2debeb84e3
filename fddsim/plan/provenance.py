"""The code and the files that a run's numbers come from."""

import hashlib
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from fddsim.config.grid import point_values
from fddsim.config.scenario import Scenario
from fddsim.disk.atomic import stamp_if_there
from fddsim.errors import FddsimError, InputError
from fddsim.results.layout import SHARED
from fddsim.settings.base import flattened
from fddsim.settings.cell import Cell
from fddsim.settings.user_code import GIVEN, code_files, fingerprint
from fddsim.sources.source import Source
from fddsim.stages.kind import Stage
from fddsim.stages.user.files import named_files
from fddsim.version import __version__

LIBRARIES = ("numpy", "scipy", "numba")
_NOT_NUMERICAL = (
    "cli",
    "paper",
    "plan",
    "report",
    "results",
    "resume",
    "runner",
    "tuning",
)  # no number comes from these

Hashes = dict[str, dict[str, str]]  # by part, and then by name


def code_versions() -> dict[str, str]:
    return {"fddsim": f"{__version__}+{_code_hash()}", **{name: version(name) for name in LIBRARIES}}


@cache
def _code_hash() -> str:
    """Taken once, since a process keeps the code that it has loaded."""
    code, package = hashlib.sha256(), Path(__file__).parents[1]
    for file in sorted([*package.rglob("*.py"), *package.rglob("*.csv")]):
        if file.relative_to(package).parts[0] not in _NOT_NUMERICAL:
            code.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return code.hexdigest()[:8]


class Inputs:
    """The users' functions and the data files of a scenario. A file counts by its content, not its place."""

    def __init__(self, scenario: Scenario) -> None:
        self._uses = list(file_uses(scenario, scenario.sweep))
        stages = ((scheme.name, stage) for scheme in scenario.distinct_schemes for stage in scheme.functions)
        self.functions: list[tuple[str, Stage]] = list(dict.fromkeys(stages))
        paths = [path for use in self._uses if use.source for path in use.source.files()]
        for _, stage in self.functions:
            paths += [*code_files(stage.kind), *named_files(stage.settings).values()]
        self._stamps = {path: stamp_if_there(Path(path)) for path in paths}
        self.code, self.contents = self._code(), self._contents()

    def __getstate__(self) -> dict[str, Any]:
        """Functions that were passed as objects travel to the workers by value, with whatever they use."""
        given = {stage.kind: GIVEN[stage.kind] for _, stage in self.functions if stage.kind in GIVEN}
        try:
            return vars(self) | {"given": cloudpickle.dumps(given)}
        except Exception as error:
            names = " or ".join(name.rpartition(":")[2] for name in given)
            raise InputError(
                f"{names} uses something that cannot be sent to a worker ({error}); pass debug=True"
            ) from None

    def __setstate__(self, state: dict[str, Any]) -> None:
        GIVEN.update(cloudpickle.loads(state.pop("given")))
        vars(self).update(state)

    def require_unchanged(self) -> None:
        """Another machine, or a touched file, gives other stamps, and then the contents decide."""
        stamps = {path: stamp_if_there(Path(path)) for path in self._stamps}
        if changed := [path for path in stamps if stamps[path] != self._stamps[path]]:
            if None in stamps.values() or (self._code(), self._contents()) != (self.code, self.contents):
                raise FddsimError(
                    f"{' or '.join(changed)} was changed or removed during the run, or is not the same for every "
                    "worker. No trial since then was kept; repeat the command"
                )
            self._stamps = stamps
        for _, name, _, source, cell in self._uses:
            if source and cell and source.functions() and source.fingerprint(cell) != self.contents[SHARED][name]:
                raise FddsimError(
                    f"{source.functions()[0]} does not return the same channels in every process. Seed its random "
                    "numbers; or if a file that it reads has changed, start Python again"
                )

    def _code(self) -> Hashes:
        found: Hashes = {}
        for scheme, kind in dict.fromkeys((scheme, stage.kind) for scheme, stage in self.functions):
            own, name = found.setdefault(scheme, {}), Path(kind).name  # which two folders may share
            own[name] = "+".join(filter(None, [own.get(name), fingerprint(kind)]))
        return found

    def _contents(self) -> Hashes:
        found: Hashes = {}
        hashed = cache(_hashed)
        for use in self._uses:
            if use.source and use.cell:
                found.setdefault(use.part, {})[use.name] = use.source.fingerprint(use.cell)
            elif use.place in self._stamps:  # a file, and not one that a function has written since
                found.setdefault(use.part, {})[use.name] = hashed(use.place)
        return found


def is_edited(versions: list[str]) -> bool:
    """Whether these versions of a user's function differ. One version has a hash for each file of that name."""
    hashes = [set(version.split("+")) for version in versions]
    return set().union(*hashes) not in hashes


class FileUse(NamedTuple):
    part: str
    name: str  # of its hash in a header: its key, and any swept values that choose the file
    place: str  # a setting's text, which may be a path; or where a source's data is, and how it is read
    source: Source | None = None
    cell: Cell | None = None


def file_uses(scenario: Scenario, axes: dict[str, list[Any]]) -> Iterable[FileUse]:
    """Everything in a scenario that may name a file."""
    uses = []
    for point, index in zip(scenario.points, np.ndindex(*map(len, axes.values())), strict=True):
        swept, source = point_values(axes, index), point.channel
        if source.fingerprinted:
            chosen = [str(swept[key]) for name in sorted(source.fingerprinted) if (key := f"channel.{name}") in swept]
            cell = point.cell
            name = " ".join(["channel", *chosen, *source.extent(cell)])
            uses.append(FileUse(SHARED, name, source.place(cell), source, cell))
        for scheme in point.schemes:
            for key, value in flattened({stage.role: stage.settings for stage in scheme.functions}):
                if isinstance(value, str):
                    chosen = [swept[each] for each in (key, f"schemes.{scheme.name}.{key}") if each in swept]
                    uses.append(FileUse(scheme.name, " ".join([key, *chosen]), value))
    return {(use.part, use.name, use.place): use for use in uses}.values()


def _hashed(path: str) -> str:
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()[:16]
    except OSError as error:
        raise FddsimError(f"{path}: cannot be read ({error.strerror})") from None
