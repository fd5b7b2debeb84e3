"""A scenario as work: the header of its result, and the function from trial numbers to records."""

import platform
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from importlib.metadata import version
from typing import Any

import numpy as np

from fddsim.config.memory import memory_limit
from fddsim.config.scenario import Scenario
from fddsim.errors import FddsimError, InputError
from fddsim.results.layout import DIAGNOSTICS, METRICS, SCHEME_DIAGNOSTICS, Header, dataset_path
from fddsim.reuse import Memory, visiting_order
from fddsim.runner.identity import file_hashes, function_names, identity
from fddsim.version import __version__

_ABOUT_TRUTH = ("true_support_size", "support_misses")


class Plan:
    def __init__(self, scenario: Scenario, shard: tuple[int, int] = (0, 1)) -> None:
        self._scenario, self._points = scenario, scenario.points
        if 24 * len(self._points) * scenario.trials > memory_limit():
            size = f"{len(self._points)} points of {scenario.trials} trials"
            raise InputError(f"{size} are too many to summarise; lower trials")
        self._order = visiting_order(self._points)
        self._solves = any(map(_solves_uplink, self._points))
        self._hashes = file_hashes(scenario)
        self.has_functions = bool(function_names(scenario))
        libraries = {name: version(name) for name in ("numpy", "scipy", "numba", "h5py")}
        self.header = Header(
            config=scenario.to_yaml(),
            identity=identity(scenario),
            axes=scenario.sweep,
            schemes=[scheme.name for scheme in scenario.schemes],
            datasets=[*self._scheme_datasets(), *self._link_datasets()],
            users=max(point.K for point in self._points),
            trials=scenario.trials,
            shard=shard,
            versions={"fddsim": __version__, "python": platform.python_version(), **libraries},
            warnings=scenario.doubts,
            population=min(filter(None, (point.channel.population() for point in self._points)), default=None),
        )

    def compute(self, indices: Sequence[int]) -> np.ndarray:
        """These trials at every sweep point. Each trial is computed alone, so batching cannot change it."""
        if self.has_functions and file_hashes(self._scenario) != self._hashes:
            raise FddsimError("a function or channel file was edited during the run; restore it to resume")
        records = np.zeros(len(indices), self.header.record)
        columns = {path: records[path].reshape(len(indices), len(self._points), -1) for path in self.header.datasets}
        for row, trial in enumerate(indices):
            memory = Memory()
            for n in self._order:
                values = self._values(self._points[n], trial, memory)
                for path, column in columns.items():
                    column[row, n] = values[path]
        return records

    def _values(self, point: Scenario, trial: int, memory: Memory) -> dict[str, Any]:
        """One trial at one point, by dataset."""
        from fddsim.link import Link  # only a process that computes needs the kernels
        from fddsim.scores import link_scores, scheme_scores

        link = Link(point, trial, memory)
        values: dict[str, Any] = {}
        absent_users = np.full(self.header.users - point.K, np.nan)
        try:
            for scheme in point.schemes:
                scores = scheme_scores(link, scheme)
                scores["user_rate"] = np.append(scores["user_rate"], absent_users)
                values |= {dataset_path(name, scheme.name): value for name, value in scores.items()}
            return values | {dataset_path(name): value for name, value in link_scores(link, self._solves).items()}
        except (np.linalg.LinAlgError, MemoryError) as error:
            raise FddsimError(f"trial {trial} failed: {type(error).__name__}: {error}") from error

    def _scheme_datasets(self) -> Iterator[str]:
        for versions in zip(*(point.schemes for point in self._points), strict=True):
            applies = {
                "net_rate": any(point.coherence for point in self._points),
                "nmse": not all(scheme.gives("no magnitude") for scheme in versions),
                "feedback_bits": any(scheme.gives("bits") for scheme in versions),
            }
            for name in METRICS | SCHEME_DIAGNOSTICS:
                if applies.get(name, True):
                    yield dataset_path(name, versions[0].name)

    def _link_datasets(self) -> Iterator[str]:
        has_truth = any(point.channel.has_truth for point in self._points)
        for name in DIAGNOSTICS:
            if (has_truth or name not in _ABOUT_TRUTH) and (self._solves or name == "true_support_size"):
                yield dataset_path(name)


def _solves_uplink(point: Scenario) -> bool:
    reads = {name for scheme in point.schemes for stage in scheme.acting.values() for name in stage.reads}
    return point.T == "auto" or not reads.isdisjoint({"row_norms", "support"})


def with_trials(header: Header, trials: int) -> Header:
    """The same run with another trial count."""
    config = re.sub(r"(?m)^trials: \d+$", f"trials: {trials}", header.config)
    return replace(header, trials=trials, config=config)
