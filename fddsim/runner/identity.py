"""Everything that a run's numbers depend on. Two runs can continue each other only if all of it is equal."""

import hashlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from fddsim.config.scenario import Scenario
from fddsim.stages.functions import fingerprint
from fddsim.stages.kind import ROLES
from fddsim.version import __version__

_NOT_NUMERICAL = ("cli", "config", "paper", "report", "results", "runner")  # the code that no number comes from


def identity(scenario: Scenario) -> dict[str, Any]:
    """By dotted key. Files count by their content, not their place."""
    config = scenario.model_dump(exclude={"trials", "sweep"})
    schemes = config.pop("schemes")
    found = {key: value for key, value in _flatten(config) if not key.endswith("path")}
    found["schemes"] = [scheme["name"] for scheme in schemes]
    for scheme in schemes:
        for role in ROLES:
            # A kind that differs between sweep points, without being swept, is the base's.
            settings = scheme[role] | {"kind": Path(scheme[role].get("kind", scheme["base"])).name}
            found.update(_flatten(settings, f"schemes.{scheme['name']}.{role}."))
    found["sweep"] = [[key, values] for key, values in scenario.sweep.items()]
    return json.loads(json.dumps(found | code_versions() | file_hashes(scenario)))


def code_versions() -> dict[str, str]:
    """Of the code that the numbers come from, NumPy included, as its random streams may change."""
    code, package = hashlib.sha256(), Path(__file__).parents[1]
    for file in sorted([*package.rglob("*.py"), *package.rglob("*.csv")]):
        if file.relative_to(package).parts[0] not in _NOT_NUMERICAL:
            code.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return {
        "fddsim version": f"{__version__}+{code.hexdigest()[:8]}",
        "numpy version": ".".join(np.__version__.split(".")[:2]),
    }


def function_names(scenario: Scenario) -> list[str]:
    """The users' functions that any sweep point calls."""
    stages = (stage for point in scenario.points for scheme in point.schemes for stage in scheme.stages.values())
    return list(dict.fromkeys(stage.kind for stage in stages if stage.custom))


def file_hashes(scenario: Scenario) -> dict[str, list[str]]:
    """Of users' functions and channel files."""
    hashes: dict[str, list[str]] = {}
    for name in function_names(scenario):
        hashes.setdefault(f"code of {Path(name).name}", []).append(fingerprint(name))
    sources = dict.fromkeys(point.channel for point in scenario.points)
    if contents := [content for source in sources if (content := source.fingerprint())]:
        hashes["channel file content"] = list(dict.fromkeys(contents))
    return hashes


def _flatten(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
