"""From a file, a preset or a mapping to a validated scenario, or to one message that says where the fault is."""

import copy
import os
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from fddsim.config import document
from fddsim.config.grid import Place, columns
from fddsim.config.keys import Draft, same_key
from fddsim.config.presets import locate
from fddsim.config.scenario import Scenario, scheme_list
from fddsim.config.sweep import axis_values, moves_together, resolve_sweep, swept_kinds
from fddsim.errors import InputError, InputWarning
from fddsim.settings.base import IS_STORED, with_known_keys
from fddsim.settings.scalars import Problem
from fddsim.settings.user_code import name_for, only
from fddsim.stages.kind import ROLES
from fddsim.stages.schemes import as_variation

Source = str | os.PathLike[str] | Mapping[str, Any] | Scenario


def load_scenario(config: Source = "fig7", overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read a YAML file, a preset's name or a mapping of config keys; apply `overrides`, whose keys may be dotted.

    A config that names users' functions imports them. Any fault raises InputError.

        >>> scenario = fddsim.load_scenario("fig7", {"K": 8, "support.threshold": 0.1})
        >>> scenario.K, scenario.support.threshold
        (8, 0.1)
    """
    data: Any
    lines: document.Lines = {}
    if isinstance(config, Scenario | Mapping):
        source, folder = "config", Path()
        data = config.model_dump(exclude_unset=True) if isinstance(config, Scenario) else _unaliased(dict(config))
    else:
        path = locate(os.fspath(config))
        source = os.fspath(config)
        folder = path.parent if path == Path(source) else Path()  # a preset has no folder of the user's
        data, lines = document.parse(document.read_text(path), source)
        if not data:
            warnings.warn(f"{source} is empty, so every key has its default", InputWarning, stacklevel=2)
    overridden: list[Place] = []
    try:
        data = with_known_keys({} if data is None else data, Scenario.model_fields)
        if "sweep" in data and not (isinstance(data["sweep"], dict) and (data["sweep"] or not lines)):
            raise Problem("give keys and their values, as in {snr_dl: [0, 10, 20]}, or remove sweep", "sweep")
        sweep = data.pop("sweep", {})
        draft = Draft(data, folder)
        _doubt_empty_bases(data, source)
        overridden += _apply(draft, sweep, _unaliased(dict(overrides or {})), source)
        return resolve_sweep(draft, sweep)
    except Problem as problem:
        keys = problem.keys
        if any(keys[: len(place)] == place for place in overridden):
            source += " as overridden"
        elif line := _line(lines, keys):
            source += f", line {line}"
        raise InputError(": ".join(filter(None, [source, ".".join(map(str, keys)), str(problem)]))) from None


def load_stored(config: dict[str, Any], permitted: Collection[str], overrides: dict[str, Any]) -> Scenario:
    """A result's config, to compare and not to run. It needs none of its files, and loads only `permitted` code."""
    token = IS_STORED.set(True)
    try:
        with only(permitted):
            return load_scenario(config, overrides)
    finally:
        IS_STORED.reset(token)


def _unaliased(value: Any, key: str = "") -> Any:
    """A deep copy in which no two places are one object, so that setting one cannot set the other.

    A function that stands for a kind is replaced by a name.
    """
    if isinstance(value, dict):
        return {own: _unaliased(item, str(own)) for own, item in value.items()}
    if isinstance(value, list | tuple):
        return [_unaliased(item, key) for item in value]
    if callable(value) and ("," in key or key.rpartition(".")[2].lower() in ("kind", *ROLES)):
        return name_for(value)
    return copy.deepcopy(value)


def _apply(draft: Draft, sweep: dict[str, Any], overrides: dict[str, Any], source: str) -> Iterator[Place]:
    """Set each key in turn, and yield where."""
    coming = dict(sweep)  # a setting must also reach the kinds of a sweep that a later override brings
    for key, value in overrides.items():
        head, _, rest = key.strip().partition(".")
        if head.lower() == "sweep":
            with suppress(Problem):
                _override_sweep(coming, rest, value)
    for key, value in overrides.items():
        head, _, rest = key.strip().partition(".")
        try:
            if head.lower() == "sweep":
                yield from _override_sweep(sweep, rest, value)
                continue
            draft.swept = swept_kinds(draft, sweep | coming)
            _end_sweeps(draft, sweep, key)
            yield from draft.assign(key, value)
        except Problem as problem:
            raise InputError(f"override {key}: {problem}") from None
        _doubt_empty_bases(draft.data, source)


def _override_sweep(sweep: dict[str, Any], key: str, values: Any) -> list[Place]:
    if key:
        written = next((swept for swept in sweep if same_key(str(swept), key)), key)
        sweep[written] = values
        return [("sweep", written)]
    if not isinstance(values, dict | None):
        raise Problem("give keys and their values, as in {snr_dl: [0, 10, 20]}")
    sweep.clear()
    sweep.update(values or {})
    return [("sweep",)]


def _end_sweeps(draft: Draft, sweep: dict[str, Any], key: str) -> None:
    """Fixing a key ends a sweep over it, which would otherwise overrule the new value unseen."""
    fixed = set(draft.copy().places(key))

    def is_fixed(swept: str) -> bool:
        places: set[Place] = set()
        with suppress(Problem):  # reported with the sweep
            places = set(draft.copy().places(swept))
        if places & fixed and places - fixed:
            raise Problem(f"the sweep over {swept} sets this too; sweep schemes.NAME.{swept} instead")
        return bool(places & fixed)

    for axis, given in list(sweep.items()):
        sweep.pop(axis)
        if not moves_together(axis, given):
            sweep |= {} if is_fixed(str(axis)) else {axis: given}
        elif not any(is_fixed(each.strip()) for each in axis.split(",")):
            sweep[axis] = given
        elif left := {k: v for k, v in columns({axis: axis_values(axis, given)}).items() if not is_fixed(k)}:
            rows = dict.fromkeys(zip(*left.values(), strict=True))
            sweep[", ".join(left)] = [list(row) if len(row) > 1 else row[0] for row in rows]


def _doubt_empty_bases(data: dict[str, Any], source: str) -> None:
    """Warn of each, and fill it in."""
    with suppress(Problem):  # reported with the schemes
        for scheme in scheme_list(data.get("schemes")):
            for key in scheme if isinstance(scheme, dict) else ():
                if str(key).lower() == "base" and scheme[key] is None:
                    filled = as_variation(scheme)
                    scheme[key] = filled["base"]
                    message = f"{source}: scheme {filled['name']} has an empty base, so {filled['base']} is its base"
                    warnings.warn(message, InputWarning, stacklevel=3)


def _line(lines: document.Lines, keys: Place) -> int | None:
    """The line of `keys`, or of the nearest key above them that the file has."""
    folded = {str(place).lower(): line for place, line in lines.items()}
    for place in (keys[:size] for size in range(len(keys), 0, -1)):
        if line := lines.get(place) or folded.get(str(place).lower()):
            return line
    return None
