"""What a result's numbers depend on, as a digest for each of its parts at each sweep point."""

import copy
import hashlib
import json
import os
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fddsim.config.document import parse_stored
from fddsim.config.grid import columns, point_values
from fddsim.config.load import load_stored
from fddsim.config.scenario import Scenario
from fddsim.plan.provenance import Hashes, file_uses
from fddsim.results.layout import SHARED, Header
from fddsim.settings.base import flattened
from fddsim.stages.kind import ROLES

Files = dict[tuple[str, str], str]  # hashes, by part and place
FREE_KEY = "coherence"  # only the net rate and the throughput depend on it, and those follow from stored numbers
_UNKNOWN = "that of a missing file"


class Definition:
    """A header with its config as a scenario, in which any key that the config lacks has its default."""

    def __init__(self, header: Header, scenario: Scenario, files: Files | None = None) -> None:
        self.header, self.scenario = header, scenario
        self.files = _files(header, scenario) if files is None else files

    def under(self, header: Header) -> "Definition":
        """With another header of the same schemes and points."""
        other = copy.copy(self)
        other.header = header
        return other

    @cached_property
    def functions(self) -> set[str]:
        stages = {stage.kind for scheme in self.scenario.distinct_schemes for stage in scheme.functions}
        return stages | {name for point in self.scenario.points for name in point.channel.functions()}

    @cached_property
    def digests(self) -> dict[str, np.ndarray]:
        """By part, [points]. A scheme's numbers stand for as long as its own and that of SHARED stay the same."""
        points = range(self.header.points)
        return {part: np.array([_digest(self.settings(n, part)) for n in points]) for part in self.header.parts}

    @cached_property
    def coherences(self) -> list[int | None]:
        return [point.coherence for point in self.scenario.points]

    def settings(self, point: int, part: str) -> dict[str, Any]:
        """By dotted key. A file counts by its content, and a function by its name, as a replay judges its code."""
        found, source = {}, self.scenario.points[point].channel
        place = source.place(self.scenario.points[point].cell)
        for key, value in self.written(point, part).items():
            section, name, *_ = *key.split("."), ""
            if section == "channel" and name in source.fingerprinted and (SHARED, place) in self.files:
                found["channel file content"] = self.files[SHARED, place]
            elif isinstance(value, str) and (part, value) in self.files:
                found[f"{key} file content"] = self.files[part, value]
            elif key != FREE_KEY:
                found[key] = Path(value).name if name == "kind" else value
        return found

    def fixed_value(self, key: str) -> Any:
        """That of a key which is not swept, or None if it has no one value."""
        values = list(self._values(key))
        return values[0] if values and values.count(values[0]) == len(values) and _UNKNOWN not in values else None

    def has(self, key: str) -> bool:
        """If not, as with a setting of another result's scheme, its numbers hold for every value of that key."""
        return key in columns(self.header.axes) or any(True for _ in self._values(key))

    def _values(self, key: str) -> Iterator[Any]:
        for part in self.header.parts:
            for point in range(self.header.points):
                own = self.written(point, part)
                yield from (value for name, value in own.items() if key in (name, f"schemes.{part}.{name}"))

    def written(self, point: int, part: str) -> dict[str, Any]:
        """By dotted key, as the config has them."""
        scenario = self.scenario.points[point]
        if part == SHARED:
            values = scenario.model_dump(exclude={"trials", "sweep", "schemes"})
            return dict(flattened(values)) | dict.fromkeys(scenario._unknown, _UNKNOWN)
        return dict(flattened(scenario.schemes[self.header.schemes.index(part)].model_dump(include=set(ROLES))))

    def sealed(self, code: Any, revision: int = 0) -> "Definition":
        """With the identity of a run by that code. A `revision` tells it from one with other numbers even so."""
        digests = {part: own.tolist() for part, own in self.digests.items()}
        run: dict[str, Any] = {
            "digests": digests,
            "axes": list(self.header.axes.items()),
            "datasets": self.header.datasets,
        }
        run |= {"coherences": self.coherences, "code": code}
        return self.under(replace(self.header, identity={"hash": _digest(run), "revision": revision}))


def stored_definition(header: Header, asked: Definition | None = None) -> Definition:
    """That of a result. Where its files have moved to those of the config that is `asked` for, it follows them."""
    axes = header.axes
    if asked:
        axes = {axis: [_moved(value, header, asked.header) for value in values] for axis, values in axes.items()}
    scenario = load_stored(parse_stored(header.config), asked.functions if asked else (), {"sweep": axes})
    files = _files(header, scenario)
    # Format 1 lacks some hashes. A file of the same name is then taken for the same, and the replay judges.
    by_name = {(part, Path(place).name): content for (part, place), content in asked.files.items()} if asked else {}
    for use in file_uses(scenario, header.axes):
        if content := asked and (
            asked.files.get((use.part, use.place)) or by_name.get((use.part, Path(use.place).name))
        ):
            files.setdefault((use.part, use.place), content)
    return Definition(replace(header, axes=axes), scenario, files)


def contents_of(scenario: Scenario, axes: dict[str, list[Any]], files: Files) -> Hashes:
    """Those of the hashes that a scenario uses, as its header names them."""
    contents: Hashes = {}
    for use in file_uses(scenario, axes):
        if (use.part, use.place) in files:
            contents.setdefault(use.part, {})[use.name] = files[use.part, use.place]
    return contents


def point_map(source: Definition, target: Definition, loosely: bool = False) -> np.ndarray:
    """For each of the target's points, its place in the source's flattened grid, or −1.

    A key that the source lacks does not matter. `loosely`, nor does FREE_KEY or a key that the target lacks.
    """
    keys = [key for key in columns(source.header.axes) | columns(target.header.axes) if source.has(key)]
    if loosely:
        keys = [key for key in keys if key != FREE_KEY and target.has(key)]

    def points(each: Definition) -> list[tuple[Any, ...]]:
        axes = each.header.axes
        fixed = {key: each.fixed_value(key) for key in keys if key not in columns(axes)}
        return [tuple(map((fixed | point_values(axes, index)).get, keys)) for index in np.ndindex(each.header.shape)]

    places = {point: n for n, point in enumerate(points(source))}
    return np.array([places.get(point, -1) for point in points(target)])


def differences(old: Definition, new: Definition) -> dict[str, list[str]]:
    """For each part that differs at a point which both have, its changes as "key: old → new"."""
    places, found = point_map(old, new, loosely=True), {}
    for part in (part for part in new.header.parts if part in old.header.parts):
        changes: list[str] = []
        for point in np.flatnonzero((places >= 0) & (old.digests[part][places] != new.digests[part])).tolist():
            changes += _changes(
                old.settings(places[point], part), new.settings(point, part), new.header.contents.get(part, {})
            )
        if changes:
            found[part] = list(dict.fromkeys(changes))
    return found


def _changes(before: dict[str, Any], after: dict[str, Any], contents: dict[str, str]) -> Iterator[str]:
    pairs = {key: (before.get(key, "unset"), after.get(key, "unset")) for key in before | after}
    pairs = {key: pair for key, pair in pairs.items() if pair[0] != pair[1] and _UNKNOWN not in pair}
    if "adaptation" in pairs:  # which is null on one side, and has keys on the other
        yield "adaptation: off → on" if "adaptation" in before else "adaptation: on → off"
        pairs = {key: pair for key, pair in pairs.items() if not key.startswith("adaptation")}
    switched = {key.partition(".")[0]: key for key in pairs if key.partition(".")[2] in ("kind", "model")}
    for key, (one, other) in pairs.items():
        if names := [name for name, content in contents.items() if content == other]:
            yield f"{names[0]} file content"
        elif switched.get(key.partition(".")[0], key) == key:  # another kind has other settings, which is no news
            yield f"{key}: {one} → {other}"


def _digest(values: dict[str, Any]) -> str:
    whole = {key: int(value) for key, value in values.items() if isinstance(value, float) and value.is_integer()}
    return hashlib.sha256(json.dumps(values | whole, sort_keys=True, default=str).encode()).hexdigest()[:16]


def _files(header: Header, scenario: Scenario) -> Files:
    uses = [use for use in file_uses(scenario, header.axes) if use.name in header.contents.get(use.part, {})]
    return {(use.part, use.place): header.contents[use.part][use.name] for use in uses}


def _moved(value: Any, old: Header, new: Header) -> Any:
    """A swept path becomes `new`'s of the same name, if that has its content or if it has gone."""

    def hashes(header: Header, path: str) -> set[str]:
        return {content for own in header.contents.values() for name, content in own.items() if f" {path}" in name}

    if isinstance(value, list):
        return [_moved(item, old, new) for item in value]
    if not os.path.isabs(str(value)):
        return value
    before, now = ([str(item) for own in columns(each.axes).values() for item in own] for each in (old, new))
    namesakes = [path for path in before if Path(path).name == Path(value).name and path not in now]
    is_gone = not any(map(os.path.exists, [value, value.rpartition(":")[0]]))
    for place in (path for path in now if path not in before and Path(path).name == Path(value).name):
        if value in namesakes and (hashes(old, value) & hashes(new, place) or (is_gone and len(set(namesakes)) == 1)):
            return place
    return value
