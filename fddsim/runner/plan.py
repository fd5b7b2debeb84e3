"""A scenario as work: the header of its result, and the function from trial numbers to records."""

import hashlib
import json
import platform
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from fddsim.config.channels import FileChannel
from fddsim.config.functions import fingerprint
from fddsim.config.memory import memory_limit
from fddsim.config.scenario import Scenario
from fddsim.config.sweep import sweep_points
from fddsim.errors import FddsimError, InputError
from fddsim.results.layout import DIAGNOSTICS, METRICS, SCHEME_DIAGNOSTICS, Header, dataset_path
from fddsim.version import __version__

# The code that the numbers come from. Its hash keeps work from different code apart.
_NUMERICAL_CODE = (
    "channels",
    "uplink",
    "downlink",
    "stages",
    "geometry.py",
    "streams.py",
    "compiled.py",
    "trial.py",
)


class Plan:
    def __init__(self, scenario: Scenario, shard: tuple[int, int] = (0, 1)) -> None:
        self._points = points = sweep_points(scenario)
        self._solves = any(
            scheme.prior.kind not in ("none", "oracle_support", "oracle_covariance") or point.T == "auto"
            for point in points
            for scheme in point.schemes
        )
        self._sources = _sources(points)
        self.has_functions = any(stage.custom for p in points for s in p.schemes for stage in s.stages.values())
        libraries = {name: version(name) for name in ("numpy", "scipy", "numba", "h5py")}
        self.header = Header(
            config=scenario.to_yaml(),
            identity=_identity(scenario, points[0]) | self._sources,
            axes=scenario.sweep,
            schemes=[scheme.name for scheme in scenario.schemes],
            datasets=list(self._datasets()),
            users=max(point.K for point in points),
            trials=scenario.trials,
            shard=shard,
            versions={"fddsim": __version__, "python": platform.python_version(), **libraries},
        )
        if 24 * len(points) * scenario.trials > memory_limit():
            raise InputError(
                f"{len(points)} points of {scenario.trials} trials are too many to summarise; lower trials"
            )

    def compute(self, indices: Sequence[int]) -> np.ndarray:
        """These trials at every sweep point. Each trial is computed alone, so batching cannot change it."""
        from fddsim.trial import Trial, reuse_key

        if self.has_functions and _sources(self._points) != self._sources:
            raise FddsimError("a function or channel file was edited during the run; restore it to resume")
        records = np.zeros(len(indices), self.header.record)
        columns = {path: records[path].reshape(len(indices), len(self._points), -1) for path in self.header.datasets}
        order = sorted(range(len(self._points)), key=lambda n: reuse_key(self._points[n]))
        for row, index in enumerate(indices):
            trial = Trial(index, self._points[order[0]])
            for n in order:
                trial.move_to(point := self._points[n])
                try:
                    results: dict[str | None, Any] = {s.name: trial.outcome(s) for s in point.schemes}
                    results[None] = trial.diagnostics(self._solves)
                except (np.linalg.LinAlgError, MemoryError) as error:
                    raise FddsimError(f"trial {index} failed: {type(error).__name__}: {error}") from error
                for scheme, values in results.items():
                    for name, value in values.items():
                        if name == "user_rate":
                            value = np.append(value, np.full(self.header.users - point.K, np.nan))
                        if (path := dataset_path(name, scheme)) in columns:
                            columns[path][row, n] = value
        return records

    def _datasets(self) -> Iterator[str]:
        first = self._points[0]
        for n, scheme in enumerate(first.schemes):
            stages = [point.schemes[n].feedback for point in self._points]
            digital = any(stage.kind == "quantized" or stage.custom for stage in stages)
            for name in METRICS | SCHEME_DIAGNOSTICS:
                if (name != "net_rate" or first.coherence) and (name != "feedback_bits" or digital):
                    yield dataset_path(name, scheme.name)
        for name in DIAGNOSTICS:
            needs_truth, needs_solver = (
                name in ("true_support_size", "support_misses"),
                name != "true_support_size",
            )
            if (first.channel.has_truth or not needs_truth) and (self._solves or not needs_solver):
                yield dataset_path(name)


def with_trials(header: Header, trials: int) -> Header:
    """The same run with another trial count."""
    config = re.sub(r"(?m)^trials: \d+$", f"trials: {trials}", header.config)
    return replace(header, trials=trials, config=config)


def _identity(scenario: Scenario, first: Scenario) -> dict[str, Any]:
    """The settings and versions that the numbers depend on. Files count by their content, not their place."""
    identity = dict(_flatten(first.model_dump(exclude={"trials", "schemes", "sweep"})))
    identity.pop("channel.path", None)
    identity["schemes"] = [scheme.name for scheme in first.schemes]
    for scheme in first.schemes:
        for role, stage in scheme.stages.items():
            settings = stage.settings | {"kind": Path(stage.kind).name}
            identity.update(_flatten(settings, f"schemes.{scheme.name}.{role}."))
    identity["sweep"] = [[key, values] for key, values in scenario.sweep.items()]
    return json.loads(json.dumps(identity | code_versions()))


def code_versions() -> dict[str, str]:
    """Of the code that the numbers come from, NumPy included, as its random streams may change."""
    code, package = hashlib.sha256(), Path(__file__).parents[1]
    for part in (package / name for name in _NUMERICAL_CODE):
        for file in sorted([*part.glob("*.py"), *part.glob("*.csv")]) if part.is_dir() else [part]:
            code.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return {
        "fddsim version": f"{__version__}+{code.hexdigest()[:8]}",
        "numpy version": ".".join(np.__version__.split(".")[:2]),
    }


def _sources(points: list[Scenario]) -> dict[str, list[str]]:
    """Hashes of the channel files and of users' functions."""
    sources: dict[str, list[str]] = {}
    names = (stage.kind for p in points for scheme in p.schemes for stage in scheme.stages.values() if stage.custom)
    for name in dict.fromkeys(names):
        sources.setdefault(f"code of {Path(name).name}", []).append(fingerprint(name))
    digests = [p.channel.open().digest[:16] for p in points if isinstance(p.channel, FileChannel)]
    return sources | ({"channel file content": list(dict.fromkeys(digests))} if digests else {})


def _flatten(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
