"""From a file, a preset or a mapping to a validated scenario, or to one message that says where the fault is."""

import copy
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fddsim.config import document
from fddsim.config.base import with_known_keys
from fddsim.config.keys import Place, assign, same_key
from fddsim.config.presets import locate
from fddsim.config.scalars import Problem
from fddsim.config.scenario import Scenario
from fddsim.config.sweep import resolve_sweep
from fddsim.errors import InputError

Source = str | os.PathLike[str] | Mapping[str, Any] | Scenario


def load_scenario(config: Source = "fig7", overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read a YAML file, a preset's name or a mapping of config keys; apply `overrides`, whose keys may be dotted.

    A config that names users' functions imports them. Any fault raises InputError.
    """
    data: Any
    lines: document.Lines = {}
    if isinstance(config, Scenario | Mapping):
        source, folder = "config", Path()
        data = config.model_dump() if isinstance(config, Scenario) else copy.deepcopy(dict(config))
    else:
        path = locate(os.fspath(config))
        source = os.fspath(config)
        folder = path.parent if path == Path(source) else Path()  # a preset has no folder of the user's
        data, lines = document.parse(document.read_text(path), source)
    overridden: list[Place] = []
    try:
        data = with_known_keys({} if data is None else data, Scenario.model_fields)
        if "sweep" in data and not (isinstance(data["sweep"], dict) and (data["sweep"] or not lines)):
            raise Problem("give keys and their values, as in {snr_dl: [0, 10, 20]}, or remove sweep", "sweep")
        for key, value in (overrides or {}).items():
            overridden += _override(data, key, copy.deepcopy(value))
        sweep = data.pop("sweep", None) or {}
        return resolve_sweep(data, sweep, {"folder": folder})
    except Problem as problem:
        keys = problem.keys
        if any(keys[: len(place)] == place for place in overridden):
            source += " as overridden"
        elif line := _line(lines, keys):
            source += f", line {line}"
        raise InputError(": ".join(filter(None, [source, ".".join(map(str, keys)), str(problem)]))) from None


def _override(data: dict[str, Any], key: str, value: Any) -> list[Place]:
    """Fixing a key's value also ends a sweep over it, which would otherwise overrule the new value unseen."""
    try:
        places = assign(data, key, value)
        if places[0][0] != "sweep":
            for swept in list(data.get("sweep") or {}):
                if same_key(swept, key):
                    del data["sweep"][swept]
    except Problem as problem:
        raise InputError(f"override {key}: {problem}") from None
    return places


def _line(lines: document.Lines, keys: Place) -> int | None:
    """The line of `keys`, or of the nearest key above them that the file has."""
    folded = {str(place).lower(): line for place, line in lines.items()}
    for place in (keys[:size] for size in range(len(keys), 0, -1)):
        if line := lines.get(place) or folded.get(str(place).lower()):
            return line
    return None
