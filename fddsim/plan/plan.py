"""A scenario as work: the header of its result, and the function from a task to its numbers."""

import platform
import time
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np

from fddsim.config.grid import point_values
from fddsim.config.memory import check_result_size
from fddsim.config.scenario import Scenario
from fddsim.errors import FddsimError, FunctionFailure
from fddsim.plan.datasets import axis_lengths, datasets
from fddsim.plan.provenance import LIBRARIES, Inputs, code_versions
from fddsim.results.cells import as_records, blank_cells
from fddsim.results.layout import SHARED, Header, dataset_path
from fddsim.simulation import scores
from fddsim.simulation.link import Link
from fddsim.simulation.reuse import Memory, visiting_order
from fddsim.version import __version__

_TASK_SECONDS = 2.0


class Task(NamedTuple):
    """Rows of work: each is one trial at one sweep point. A trial's rows follow one another."""

    trials: np.ndarray
    points: np.ndarray  # positions in the flattened grid
    parts: np.ndarray  # [rows, parts] boolean, for the header's parts


class Plan:
    def __init__(self, scenario: Scenario, shard: tuple[int, int] = (0, 1)) -> None:
        self.scenario, self._points = scenario, scenario.points
        check_result_size(len(self._points), scenario.trials)
        self.order = np.array(visiting_order(self._points))
        self.inputs, self.code = Inputs(scenario), code_versions()
        schemes = [scheme.name for scheme in scenario.schemes]
        code = {part: self.code | self.inputs.code.get(part, {}) for part in (*schemes, SHARED)}
        libraries = {name: version(name) for name in (*LIBRARIES, "h5py")}
        lengths = axis_lengths(scenario)
        self.header = Header(
            config=scenario.to_yaml(),
            identity={},
            axes=scenario.sweep,
            schemes=schemes,
            datasets=list(datasets(scenario)),
            users=lengths["user"],
            layers=lengths["layer"],
            rounds=lengths["round"],
            trials=scenario.trials,
            shard=shard,
            versions={"fddsim": __version__, "python": platform.python_version(), **libraries},
            warnings=scenario.doubts,
            population=min(filter(None, (point.channel.population() for point in self._points)), default=None),
            contents=self.inputs.contents,
            contributors={part: {name: [each] for name, each in own.items()} for part, own in code.items()},
        )

    def perform(self, task: Task) -> np.ndarray:
        """The cells of as many rows as a few seconds allow. Each is computed alone, so no grouping can change it."""
        self.inputs.require_unchanged()
        start, cells, first = time.perf_counter(), [], 0.0
        try:
            for cell in self._cells(task):
                cells.append(cell)
                # Going on in another task repeats a trial's first steps, so a slow start earns more time.
                first = first or time.perf_counter() - start
                if time.perf_counter() - start > max(_TASK_SECONDS, 4 * first):
                    break
        finally:
            self.inputs.require_unchanged()
        return np.concatenate(cells)

    def compute(self, trials: Sequence[int]) -> np.ndarray:
        """The records of these trials, whole and in this process."""
        rows = np.repeat(trials, len(self.order))
        task = Task(rows, np.tile(self.order, len(trials)), np.ones((len(rows), len(self.header.parts)), bool))
        cells = self.all_cells(task).reshape(len(trials), -1)
        return as_records(self.header, cells[:, self.order.argsort()])

    def all_cells(self, task: Task) -> np.ndarray:
        return np.concatenate([blank_cells(self.header, 0), *self._cells(task)])

    def _cells(self, task: Task) -> Iterator[np.ndarray]:
        blank, memory, stored = blank_cells(self.header, 1), Memory(), set(self.header.datasets)
        for row, (trial, point) in enumerate(zip(task.trials.tolist(), task.points.tolist(), strict=True)):
            memory = memory if row and trial == task.trials[row - 1] else Memory()
            try:
                values = self._values(self._points[point], trial, task.parts[row], memory)
            except np.linalg.LinAlgError as error:
                raise FddsimError(f"trial {trial} failed: {type(error).__name__}: {error}") from error
            except FunctionFailure as failure:
                failure.point = point_values(self.header.axes, np.unravel_index(point, self.header.shape))
                raise
            cell = blank.copy()
            for path in stored.intersection(values):
                if cell[path].ndim > 1:
                    cell[path][0, : len(values[path])] = values[path]
                else:
                    cell[path] = values[path]
            yield cell

    def _values(self, point: Scenario, trial: int, wanted: np.ndarray, memory: Memory) -> dict[str, Any]:
        """One trial at one point, by dataset."""
        link = Link(point, trial, memory)
        values: dict[str, Any] = {}
        schemes = [scheme for scheme, is_wanted in zip(point.schemes, wanted, strict=False) if is_wanted]
        if trial == 1:
            schemes.reverse()  # two new workers then compile different kernels, so a first fig7 run is 14% quicker
        for scheme, own in zip(schemes, scores.trial_scores(link, schemes), strict=True):
            values |= {dataset_path(name, scheme.name): value for name, value in own.items()}
        if wanted[-1]:
            solves = dataset_path("solver_gap") in self.header.parts[SHARED]
            values |= {dataset_path(name): value for name, value in scores.link_scores(link, solves).items()}
        return values
