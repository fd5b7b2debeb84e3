"""Candidates' numbers on the trials of a search, computed on all cores and kept against an interruption."""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from fddsim.config.memory import trial_bytes
from fddsim.config.scenario import Scenario
from fddsim.plan.plan import Plan, Task
from fddsim.runner.pools import Pool
from fddsim.runner.worker import Reply
from fddsim.settings.base import FIRST_SEARCH_TRIAL
from fddsim.simulation import scores
from fddsim.simulation.link import Link
from fddsim.stages.schemes import Scheme

# Candidates that run together share a trial's channels and their first stages. A larger group would gain little, and
# would lose more than some seconds to an interruption.
_GROUP, _GROUP_BYTES = 32, 10**9

Score = tuple[Any, float]  # of one trial: a stored quantity, and the bits per user and round


class SearchPlan(Plan):
    """A task has one trial, and in place of sweep points some of the `candidates`."""

    def __init__(self, scenario: Scenario, candidates: Sequence[Scheme], quantity: str) -> None:
        super().__init__(scenario)
        self.candidates, self.quantity = candidates, quantity

    def perform(self, task: Task) -> Any:
        self.inputs.require_unchanged()
        link, schemes = Link(self.scenario, int(task.trials[0])), [self.candidates[n] for n in task.points]
        found = scores.trial_scores(link, schemes)
        self.inputs.require_unchanged()
        return [(np.asarray(own[self.quantity]).tolist(), float(own["feedback_bits"])) for own in found]


class Scoreboard:
    """With a `journal`, each finished task is added to that file, and an earlier search's are taken from it."""

    def __init__(self, plan: SearchPlan, pool: Callable[[], Pool], journal: Path | None) -> None:
        self._plan, self._pool, self._journal = plan, pool, journal
        settings = plan.scenario.model_dump(exclude={"schemes", "trials"})
        search = json.dumps([settings, plan.quantity, plan.code, plan.inputs.code, plan.inputs.contents], default=str)
        self._numbers = {scheme: n for n, scheme in enumerate(plan.candidates)}
        self._names = {s: hashlib.sha256((search + s.key).encode()).hexdigest()[:20] for s in plan.candidates}
        self._scores: dict[tuple[str, int], Score] = {}
        for line in journal.read_text(errors="replace").splitlines() if journal and journal.exists() else []:
            with suppress(ValueError, TypeError):  # a line that was cut short is computed again
                self._scores |= {(name, trial): tuple(score) for name, trial, score in json.loads(line)}

    def values(self, scheme: Scheme, trials: int) -> np.ndarray:
        return np.array([self._scores[self._names[scheme], trial][0] for trial in range(trials)])

    def bits(self, scheme: Scheme, trials: int) -> float:
        """The most of any trial."""
        return max(self._scores[self._names[scheme], trial][1] for trial in range(trials))

    def fill(self, schemes: Sequence[Scheme], trials: int, advance: Callable[[float], None]) -> None:
        """Give each so many trials. `advance` is told the share that is done."""
        tasks = list(self._tasks(schemes, trials))
        under_way: dict[Future[Reply], Task] = {}
        waiting, done, total = tasks[::-1], 0, sum(len(task.points) for task in tasks)
        while waiting or under_way:
            while waiting and len(under_way) < self._pool().window():
                under_way[self._pool().submit(waiting[-1])] = waiting[-1]
                waiting.pop()
            self._pool().wait(list(under_way))
            for future in [future for future in under_way if future.done()]:
                self._keep(task := under_way.pop(future), future.result()[0])
                done += len(task.points)
                advance(done / total)

    def _tasks(self, schemes: Sequence[Scheme], trials: int) -> Iterator[Task]:
        ordered = sorted(set(schemes), key=lambda scheme: [stage.key for stage in scheme.acting.values()])
        for trial in range(trials):
            missing = [scheme for scheme in ordered if (self._names[scheme], trial) not in self._scores]
            while missing:
                size = _GROUP
                while size > 1 and trial_bytes(self._plan.scenario.sizes, missing[:size]) > _GROUP_BYTES:
                    size //= 2
                group, missing = [self._numbers[scheme] for scheme in missing[:size]], missing[size:]
                yield Task(np.array([FIRST_SEARCH_TRIAL + trial]), np.array(group), np.zeros(0))

    def _keep(self, task: Task, found: list[Score]) -> None:
        trial = int(task.trials[0]) - FIRST_SEARCH_TRIAL
        rows = [(self._names[self._plan.candidates[n]], trial, own) for n, own in zip(task.points, found, strict=True)]
        self._scores |= {(name, trial): own for name, trial, own in rows}
        if self._journal:
            with open(self._journal, "a") as file:
                file.write(f"\n{json.dumps(rows)}")
