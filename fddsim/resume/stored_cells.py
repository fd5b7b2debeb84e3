"""Numbers that are already stored, seen as cells of the result that is wanted."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fddsim.plan.datasets import datasets
from fddsim.results.cells import as_cells, blank_cells, copy_cells
from fddsim.results.hdf5 import ResultFile
from fddsim.results.journal import StoredTrials
from fddsim.results.layout import SHARED, Header, all_versions, dataset_path, quantity_of
from fddsim.resume.definition import Definition, point_map
from fddsim.simulation.metrics import METRICS
from fddsim.simulation.quantity import Net


@dataclass(eq=False)
class Store:
    """A result file or an unfinished run. Its `stale` parts, each with the reason, are not used."""

    definition: Definition
    trials: ResultFile | StoredTrials
    scraps: np.ndarray | None = None
    stale: dict[str, str] = field(default_factory=dict)

    @property
    def header(self) -> Header:
        return self.definition.header

    def has(self, part: str) -> bool:
        return part in self.header.parts and part not in self.stale


class Holding:
    """What one store has of a target."""

    def __init__(self, store: Store, target: Definition) -> None:
        self._store, self._target = store, target.header
        self._points = points = point_map(store.definition, target, loosely=True)
        self._scenarios = target.scenario.points
        solver = dataset_path("solver_gap")
        lacks_solver = solver in target.header.datasets and solver not in store.header.datasets
        self.cells = np.zeros((len(points), len(target.header.parts)), bool)  # of each of its whole trials
        is_alike = {
            part: (points >= 0) & (digests[points] == target.digests[part])
            for part, digests in store.definition.digests.items()
            if part in target.digests
        }
        for n, part in enumerate(target.header.parts):
            if store.has(part) and not (part == SHARED and lacks_solver):
                self.cells[:, n] = is_alike[part] & is_alike[SHARED]

    def whole(self, trials: np.ndarray) -> np.ndarray:
        first, step = self._store.header.shard
        return (trials % step == first) & (trials // step < self._store.trials.count)

    def give(self, trials: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """Copy what it has of these consecutive trials into `cells`. Returns where, as [trials, points, parts]."""
        store, header = self._store, self._store.header
        positions, rows = trials // header.shard[1], np.flatnonzero(self.whole(trials))
        scraps = store.scraps if store.scraps is None else store.scraps[np.isin(store.scraps["position"], positions)]
        if not self.cells.any() or not (len(rows) or (scraps is not None and len(scraps))):
            return np.zeros((len(trials), *self.cells.shape), bool)
        own = blank_cells(header, len(trials), header.points)
        there = np.zeros(own.shape, bool)
        if len(rows):
            records = store.trials.read(positions[rows[0]], positions[rows[-1]] + 1)
            own[rows], there[rows] = as_cells(header, records)[positions[rows] - positions[rows[0]]], True
        if scraps is not None:
            place = np.searchsorted(positions, scraps["position"]), scraps["point"]
            own[place], there[place] = scraps["cell"], True
        held = there[:, self._points, None] & self.cells
        for n, (part, paths) in enumerate(self._target.parts.items()):
            row, point = np.nonzero(held[..., n])
            copy_cells(own, (row, self._points[point]), cells, (row, point), paths)
            for place in np.unique(point).tolist() if part != SHARED else []:
                rows = row[point == place]
                stored = {quantity_of(path): cells[path][rows, place] for path in paths}
                for name, quantity in METRICS.items():
                    if isinstance(quantity, Net) and name in stored:
                        cells[dataset_path(name, part)][rows, place] = quantity.of(stored, self._scenarios[place])
        return held


class Holdings:
    """What several stores have of a target."""

    def __init__(self, stores: Sequence[Store], target: Definition) -> None:
        self.definition, self.target, self._stores = target, target.header, stores
        self.each = [Holding(store, target) for store in stores]

    def take(self, trials: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
        """The cells [trials, points], and which of their parts are missing, [trials, points, parts]."""
        cells = blank_cells(self.target, len(trials), self.target.points)
        missing = np.ones((*cells.shape, len(self.target.parts)), bool)
        for holding in self.each:
            missing &= ~holding.give(np.array(trials), cells)
        return cells, missing

    def missing(self) -> np.ndarray:
        """How many trials are missing of each part at each point, [points, parts]. Scraps do not count."""
        indices, shards = self.target.indices, max((store.header.shard[1] for store in self._stores), default=1)
        found = np.zeros((self.target.points, len(self.target.parts)), int)
        classes = shards // self.target.shard[1] or 1
        for trials in (indices[n::classes] for n in range(min(classes, len(indices)))):
            most = np.zeros_like(found)  # a store has a class's first trials, or none of them
            for store, holding in zip(self._stores, self.each, strict=True):
                first, step = store.header.shard
                if trials[0] % step == first:
                    count = len(range(trials[0], min(first + store.trials.count * step, trials.stop), trials.step))
                    most = np.maximum(most, count * holding.cells)
            found += len(trials) - most
        return found

    def described(self, code: dict[str, dict[str, list[str]]]) -> Definition:
        """The target with the versions that contribute to it, `code` being those that compute what is missing.

        A scheme that takes trials from an earlier release goes without the quantities that are newer than that.
        """
        contributors, left_out, missing = {}, set(), self.missing().sum(axis=0)
        lacking = {
            store: set(datasets(store.definition.scenario)) - set(store.header.datasets) for store in self._stores
        }
        for n, (part, paths) in enumerate(self.target.parts.items()):
            givers = [store for store, own in zip(self._stores, self.each, strict=True) if own.cells[:, n].any()]
            earlier = [store.header.contributors.get(part, {}) for store in givers]
            contributors[part] = all_versions([*earlier, code.get(part, {}) if missing[n] else {}])
            left_out |= {path for path in paths for store in givers if path in lacking[store]}
        kept = [path for path in self.target.datasets if path not in left_out]
        return self.definition.under(replace(self.target, contributors=contributors, datasets=kept))
