"""What defines a result's numbers, read from its header without loading any code or data, and how two differ."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from fddsim.config.document import parse
from fddsim.config.grid import axis_keys, columns
from fddsim.config.scenario import Scenario
from fddsim.errors import InputError
from fddsim.results.layout import SHARED, Header
from fddsim.runner.identity import is_swept
from fddsim.settings.base import flattened
from fddsim.sources.clusters import GivenCluster
from fddsim.sources.models import MODELS
from fddsim.stages.kind import KINDS, ROLES

_UNSET = "unset"


class Differences(NamedTuple):
    """Each as "key: old → new"."""

    shared: list[str]  # in what all schemes have in common
    schemes: dict[str, list[str]]  # in schemes that both have
    assumed: bool  # a key that only one has was taken as agreeing


def config_of(header: Header) -> dict[str, Any]:
    """A fresh copy of its config, as plain values."""
    return json.loads(_as_json(header.config))


@lru_cache(maxsize=16)
def _as_json(config: str) -> str:
    data = parse(config, "a result's config")[0]
    if not isinstance(data, dict) or not all(isinstance(scheme, dict) for scheme in data.get("schemes", [])):
        raise InputError("a result's config is damaged")
    return json.dumps(data, default=str)


def settings_of(header: Header) -> dict[str, dict[str, Any]]:
    """By part, and then by dotted key. A swept key has its first value."""
    config, found = config_of(header), {}
    for scheme in config.pop("schemes", []):
        # A kind that differs between sweep points, without being swept, is the base's.
        stages = {
            role: scheme[role] | {"kind": Path(scheme[role].get("kind", scheme.get("base"))).name} for role in ROLES
        }
        found[str(scheme["name"])] = dict(flattened(stages))
    located = {key for source in MODELS.values() for key in source.fingerprinted}
    config["channel"] = {key: value for key, value in config.get("channel", {}).items() if key not in located}
    return found | {SHARED: dict(flattened({key: config[key] for key in config if key not in ("trials", "sweep")}))}


def sealed(header: Header, code: Any, revision: int = 0) -> Header:
    """With the identity of a run by that code. A `revision` tells it from one with the same files and other numbers."""
    swept = columns(header.axes)
    settings = {
        part: {key: value for key, value in own.items() if not is_swept(key, part, swept)}
        for part, own in settings_of(header).items()
    }
    text = json.dumps([settings, list(header.axes.items()), header.datasets, header.contents, code], sort_keys=True)
    return replace(header, identity={"hash": hashlib.sha256(text.encode()).hexdigest()[:16], "revision": revision})


def differences(old: Header, new: Header) -> Differences:
    before, after, swept = settings_of(old), settings_of(new), list(columns(old.axes) | columns(new.axes))
    found: dict[str, list[str]] = {}
    assumed = False
    for part in (part for part in after if part in before):
        files = old.contents.get(part, {}), new.contents.get(part, {})
        changes = [f"{name} file content" for name in files[1] if files[0].get(name, files[1][name]) != files[1][name]]
        for key in before[part] | after[part]:
            values = before[part].get(key, _UNSET), after[part].get(key, _UNSET)
            if values[0] == values[1] or is_swept(key, part, swept) or (key in files[0] and key in files[1]):
                continue
            is_users = ":" in after[part].get(f"{key.partition('.')[0]}.kind", "")
            if (not is_users and _may_agree(key, part, values, swept)) or (
                key in files[1] and len({Path(str(v)).name for v in values}) == 1
            ):
                assumed = True
            else:
                changes.append(f"{key}: {values[0]} → {values[1]}")
        if changes:
            found[part] = changes
    shared = [*found.pop(SHARED, []), *_axis_differences(old, new, before[SHARED], after[SHARED])]
    return Differences(shared, found, assumed)


def _may_agree(key: str, part: str, values: tuple[Any, Any], swept: list[str]) -> bool:
    """A config lacks the keys of later releases and of kinds that it does not sweep, and what each file decides."""
    if _UNSET not in values:
        return False
    section, _, name = key.rpartition(".")
    models: list[Any] = list(KINDS.get(section, {}).values())
    if part == SHARED:
        if "channel.path" in swept and (key == "M" or section == "array"):
            return True
        field = Scenario.model_fields.get(section)
        models = (
            [*MODELS.values(), GivenCluster]
            if key.startswith("channel.")
            else [field.annotation if field else Scenario]
        )
    value = values[values[0] == _UNSET]
    return any(name in model.model_fields and model.model_fields[name].default == value for model in models)


def _axis_differences(old: Header, new: Header, before: dict[str, Any], after: dict[str, Any]) -> Iterator[str]:
    """One may sweep more keys than the other, if the other has a plain value for each."""
    only_old, only_new = (
        [key for axis in one.axes.keys() - other.axes.keys() for key in axis_keys(axis, one.axes[axis])]
        for one, other in ((old, new), (new, old))
    )
    unknown = [key for key in only_old if after.get(key) is None] + [key for key in only_new if before.get(key) is None]
    if unknown or (only_old and only_new):
        yield "the swept keys: {} → {}".format(*(" × ".join(header.axes) or "none" for header in (old, new)))


def axes_over(header: Header, axes: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """Its values on each of those axes. On one that it does not sweep, it has a single value."""
    found = {}
    for axis, values in axes.items():
        fixed = [] if axis in header.axes else [settings_of(header)[SHARED].get(key) for key in axis_keys(axis, values)]
        found[axis] = header.axes.get(axis) or ([fixed] if len(fixed) > 1 else fixed)
    return found
