"""What defines a result's numbers, read from its header without loading any code or data."""

import hashlib
import json
import os
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from fddsim.config.document import dump, parse
from fddsim.config.grid import axis_keys, columns
from fddsim.errors import InputError
from fddsim.plan.provenance import is_swept
from fddsim.results.layout import SHARED, Header
from fddsim.settings.base import flattened
from fddsim.sources.models import MODELS
from fddsim.stages.kind import KINDS, ROLES
from fddsim.stages.schemes import SCHEMES

PLAIN_STEP = 1.0  # the `solver.longest_step` of format 1, which had no such key
LOCATING = sorted({f"channel.{key}" for source in MODELS.values() for key in source.fingerprinted})


def config_of(header: Header) -> dict[str, Any]:
    """A fresh copy of its config, as plain values."""
    return json.loads(_as_json(header.config))


@lru_cache(maxsize=16)
def _as_json(config: str) -> str:
    data = parse(config, "a result's config")[0]
    if not isinstance(data, dict) or not all(isinstance(scheme, dict) for scheme in data.get("schemes", [])):
        raise InputError("a result's config is damaged")
    if isinstance(data.get("solver"), dict):
        data["solver"].setdefault("longest_step", PLAIN_STEP)
    return json.dumps(data, default=str)


class Choice(NamedTuple):
    """The channel, or a stage of a scheme: which settings it has depends on a choice, which may be swept."""

    key: str  # of that choice
    values: dict[str, Any]  # its section of the config
    models: list[Any]  # the class of each choice; None for a user's function

    def is_default(self, name: str, value: Any) -> bool:
        """For each of the choices that has this setting."""
        having = [model for model in self.models if model is None or name in model.model_fields]
        return all(model and model.model_fields[name].default == value for model in having)

    def stated(self) -> dict[str, Any]:
        """Without the defaults, which must not pass to other choices."""
        return {name: value for name, value in self.values.items() if not self.is_default(name, value)}


def choices(header: Header, config: dict[str, Any]) -> Iterator[tuple[tuple[str, str], Choice]]:
    """By part and section."""
    swept, channel = columns(header.axes), config.setdefault("channel", {})
    models = [MODELS.get(model) for model in swept.get("channel.model", [channel.get("model")])]
    yield (SHARED, "channel"), Choice("channel.model", channel, models)
    for scheme in config.get("schemes", []):
        for n, role in enumerate(ROLES):
            key, stage = f"schemes.{scheme['name']}.{role}.kind", scheme[role]
            # A kind that differs between sweep points, without being swept, is the base's.
            kinds = swept.get(key) or [stage.get("kind") or SCHEMES[scheme["base"]][n]]
            yield (str(scheme["name"]), role), Choice(key, stage, [KINDS[role].get(kind) for kind in kinds])


def settings_of(header: Header, swept: Collection[str] = ()) -> dict[str, dict[str, Any]]:
    """By part, and then by dotted key. Where a choice is among the `swept` keys, its defaults are left out."""
    config, found = config_of(header), dict[str, dict[str, Any]]()
    for (part, section), choice in choices(header, config):
        values = choice.stated() if choice.key in swept else choice.values
        found.setdefault(part, {}).update(flattened(values, f"{section}."))
    for scheme in config.get("schemes", []):
        for role in ROLES:
            found[str(scheme["name"])][f"{role}.kind"] = Path(scheme[role].get("kind") or scheme["base"]).name
    rest = {key: value for key, value in config.items() if key not in ("trials", "sweep", "schemes", "channel")}
    return found | {SHARED: dict(flattened(rest)) | found[SHARED]}


def fixed_value(header: Header, key: str) -> Any:
    """That of a key which it does not sweep, or None if it has no one value."""
    config = config_of(header)
    schemes = {str(scheme["name"]): scheme for scheme in config.pop("schemes", [])}
    values = [
        value
        for part, section in (schemes | {SHARED: config}).items()
        for name, value in flattened(section)
        if is_swept(name, part, [key])
    ]
    return values[0] if values and values.count(values[0]) == len(values) else None


def axes_over(header: Header, axes: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """Its values on each of those axes. On one that it does not sweep, it has a single value."""
    found = {}
    for axis, values in axes.items():
        fixed = [] if axis in header.axes else [fixed_value(header, key) for key in axis_keys(axis, values)]
        found[axis] = header.axes.get(axis) or ([fixed] if len(fixed) > 1 else fixed)
    return found


def contents_over(header: Header, swept: Collection[str]) -> dict[str, dict[str, str]]:
    """Its hashes of files, named as they would be if it swept those keys."""
    found: dict[str, dict[str, str]] = {}
    for part, hashes in header.contents.items():
        for name, content in hashes.items():
            keys = LOCATING if name == "channel" else [name, f"schemes.{part}.{name}"]
            words = [str(fixed_value(header, key)) for key in keys if key in swept]
            found.setdefault(part, {})[" ".join([name, *words])] = content
    return found


def relocated(old: Header, new: Header) -> Header:
    """With `new`'s paths for swept files of the same name that have the same content, or have moved."""

    def hashes(header: Header, path: str) -> set[str]:
        return {content for own in header.contents.values() for name, content in own.items() if f" {path}" in name}

    moves, now = dict[str, str](), columns(new.axes)
    for key, values in columns(old.axes).items():
        for path in (value for value in values if os.path.isabs(str(value)) and value not in now.get(key, [value])):
            is_gone = not any(map(os.path.exists, [path, path.rpartition(":")[0]])) and "<python>" not in path
            places = [str(v) for v in now[key] if v not in values and Path(str(v)).name == Path(path).name]
            places = [place for place in places if hashes(old, path) & hashes(new, place) or is_gone]
            if places and places[0] not in moves.values():
                moves[path] = places[0]
    if not moves:
        return old
    text = json.dumps([config_of(old), old.axes, old.contents])
    for path, place in moves.items():
        text = text.replace(json.dumps(path)[1:], json.dumps(place)[1:])
    config, axes, contents = json.loads(text)
    return replace(old, config=dump(config), axes=axes, contents=contents)


def sealed(header: Header, code: Any, revision: int = 0) -> Header:
    """With the identity of a run by that code. A `revision` tells it from one with the same files and other numbers."""
    swept = columns(header.axes)
    settings = {
        part: {key: value for key, value in own.items() if not is_swept(key, part, swept) and not is_locating(key)}
        for part, own in settings_of(header, swept).items()
    }
    text = json.dumps([settings, list(header.axes.items()), header.datasets, header.contents, code], sort_keys=True)
    return replace(header, identity={"hash": hashlib.sha256(text.encode()).hexdigest()[:16], "revision": revision})


def is_locating(key: str) -> bool:
    """Whether it only says where a channel file is and how to read it, so that the file's hash stands for it."""
    return ".".join(key.split(".")[:2]) in LOCATING
