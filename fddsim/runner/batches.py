"""Filling a journal: what is stored is copied, what is missing is computed, and both are saved every few seconds."""

import math
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress

import numpy as np

from fddsim.plan.plan import Plan, Task
from fddsim.results.cells import as_records, copy_cells
from fddsim.results.journal import Journal
from fddsim.resume.definition import Definition, point_map
from fddsim.resume.stored_cells import Holdings
from fddsim.runner.pools import Pool
from fddsim.runner.precision import CHECK_EVERY
from fddsim.runner.worker import Reply

_BATCH_SECONDS = 0.4
_BATCH_BYTES = 2**24
_SAVE_SECONDS = 2.0
_LONG_SECONDS = 3600


class _Batch:
    """Consecutive trials from position `start`. A task may stop short of their end, and then another goes on."""

    def __init__(self, start: int, cells: np.ndarray, missing: np.ndarray) -> None:
        self.start, self.cells, self.missing = start, cells, missing
        self.unsaved = np.zeros(cells.shape, bool)
        self.future: Future[Reply] | None = None
        self.rows = np.zeros((2, 0), int)  # the trial and point of each row of the task under way


class Schedule:
    def __init__(self, plan: Plan, holdings: Holdings, journal: Journal, pool: Callable[[], Pool]) -> None:
        self._holdings, self._journal, self._pool = holdings, journal, pool
        self._header = header = holdings.target
        planned = Definition(plan.header, plan.scenario)
        self._planned_point = point_map(planned, holdings.definition)
        self._order = np.argsort(np.argsort(plan.order)[self._planned_point], kind="stable")  # as in the plan
        self._planned_parts = [list(header.parts).index(part) for part in plan.header.parts]
        self._under_way: deque[_Batch] = deque()
        self._whole: list[np.ndarray] = []  # unsaved, and next in the journal
        self._next = self._done = journal.stop
        self._size, self._saved_at = 1, -math.inf
        self._left = int(holdings.missing().sum())  # parts of cells
        self._timed, self._seconds = 0, 0.0

    def run(
        self, is_enough: Callable[[int], bool] | None, progress: Callable[[float], None], notify: Callable[[str], None]
    ) -> None:
        """To the last trial, or to the first multiple of CHECK_EVERY that `is_enough`."""
        has_forecast = False
        try:
            while self._done < len(self._header.indices):
                self._start_batches(CHECK_EVERY if is_enough else len(self._header.indices))
                self._collect()
                while self._under_way and not self._under_way[0].future:
                    self._whole.append(self._under_way.popleft().cells)
                    self._done += len(self._whole[-1])
                    if is_enough and self._done % CHECK_EVERY == 0:
                        self._save()
                        if is_enough(self._done):
                            return
                if (
                    time.monotonic() - self._saved_at > _SAVE_SECONDS
                    or sum(w.nbytes for w in self._whole) > _BATCH_BYTES
                ):
                    self._save()
                progress(self._done + sum(np.mean(~b.missing.any(axis=2), axis=1).sum() for b in self._under_way))
                if not has_forecast and self._seconds > 3:
                    has_forecast = True
                    self._forecast(notify, "up to" if is_enough else "about")
        except BaseException:
            with suppress(OSError):
                self._save()
            raise
        self._save()

    def _start_batches(self, boundary: int) -> None:
        """Sized by how long trials take. None crosses a multiple of `boundary`."""
        indices, window = self._header.indices, self._pool().window() if self._left else 1
        while self._next < len(indices) and len(self._under_way) < window:
            share = math.ceil((len(indices) - self._next) / window)
            size = min(self._size, share, max(1, _BATCH_BYTES // self._header.record.itemsize))
            stop = min(self._next + size, (self._next // boundary + 1) * boundary)
            self._under_way.append(batch := _Batch(self._next, *self._holdings.take(indices[self._next : stop])))
            self._next = stop
            self._submit(batch)
            if not batch.future:  # copying is quick, but the next trials may all be missing
                self._size = self._size if self._left else min(4 * self._size, 500)

    def _submit(self, batch: _Batch) -> None:
        row, place = np.nonzero(batch.missing[:, self._order].any(axis=2))
        point, batch.future = self._order[place], None
        if len(row):
            batch.rows, (first, step) = np.stack([row, point]), self._header.shard
            parts = batch.missing[row, point][:, self._planned_parts]
            task = Task(first + step * (batch.start + row), self._planned_point[point], parts)
            batch.future = self._pool().submit(task)

    def _collect(self) -> None:
        if self._under_way[0].future:
            self._pool().wait([batch.future for batch in self._under_way if batch.future])
        for batch in self._under_way:
            if batch.future and batch.future.done():
                cells, seconds = batch.future.result()
                row, point = batch.rows[:, : len(cells)]
                wanted = batch.missing[row, point]
                for paths, rows in zip(self._header.parts.values(), wanted.T, strict=True):
                    copy_cells(cells, rows, batch.cells, (row[rows], point[rows]), paths)
                batch.missing[row, point], batch.unsaved[row, point] = False, True
                self._left -= int(wanted.sum())
                if seconds:
                    self._timed, self._seconds = self._timed + int(wanted.sum()), self._seconds + seconds
                    trials = len(batch.cells) * len(cells) / batch.rows.shape[1]
                    self._size = max(1, min(4 * self._size, 500, int(trials * _BATCH_SECONDS / seconds)))
                self._submit(batch)

    def _save(self) -> None:
        whole, self._whole = self._whole, []  # first, so that an interrupt in between can never save these twice
        if whole:
            self._journal.append(as_records(self._header, np.concatenate(whole)))
        scraps = []
        for batch in (batch for batch in self._under_way if batch.unsaved.any()):
            row, point = np.nonzero(batch.unsaved)
            scraps.append((batch.start + row, point, batch.cells[row, point]))
            batch.unsaved[:] = False
        if scraps:
            self._journal.add_scraps(*map(np.concatenate, zip(*scraps, strict=True)))
        self._saved_at = time.monotonic() if whole else self._saved_at

    def _forecast(self, notify: Callable[[str], None], roughly: str) -> None:
        seconds = self._left * self._seconds / self._timed / self._pool().workers()
        if seconds > _LONG_SECONDS:
            span = f"{seconds / 3600:.1f} hours" if seconds < 48 * 3600 else f"{seconds / 86400:.0f} days"
            notify(f"This run will take {roughly} {span}. It can be stopped and resumed; --trials shortens it.")
