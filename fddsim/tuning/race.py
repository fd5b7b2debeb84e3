"""The race of one scheme's candidates within one budget. The trials double, and the field shrinks each time."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fddsim.report.measures import Interval, against, interval, is_mean
from fddsim.report.statistics import paired_difference
from fddsim.results.cells import per_trial
from fddsim.simulation.metrics import DERIVED, QUANTITIES
from fddsim.stages.schemes import Scheme
from fddsim.tuning.candidates import Field
from fddsim.tuning.scoring import Scoreboard

_FIRST_CUT = 3  # after one trial, one candidate in so many goes on; each later cut halves that
_TWINS_FROM = 4  # trials. One alone ranks zf and rzf wrongly for one setting in eight, and four for one in a hundred.


class Winner(NamedTuple):
    """The outcome for one scheme and budget. Without a `scheme`, nothing met the budget, and `reason` says why."""

    start: str  # the name in the config that was tuned
    budget: int | None  # bits per user and round
    tried: int  # candidates in all
    invalid: int
    over_budget: int
    scheme: Scheme | None = None
    bits: float = 0.0
    value: float = math.nan  # of the metric, on the search's own trials, which flatter it
    runner_up: Scheme | None = None
    margin: Interval | None = None  # the winner's value less the runner-up's, paired
    reason: str = ""


def doublings(trials: int) -> Iterator[int]:
    yield from (2**n for n in range((trials - 1).bit_length()))
    yield trials


def _is_twin(one: Scheme, other: Scheme, values: dict[Scheme, np.ndarray]) -> bool:
    """Whether they differ only in the kind of precoder, or in nothing that shows."""
    is_alike = all(stage.key == other.stages[role].key for role, stage in one.stages.items() if role != "precoder")
    return (is_alike and one.precoder.kind != other.precoder.kind) or np.array_equal(values[one], values[other])


class Race:
    def __init__(self, start: str, budget: int | None, field: Field, metric: str, trials: int) -> None:
        self._start, self._budget, self._field, self._metric, self._trials = start, budget, field, metric, trials
        self._sign = 1 if QUANTITIES[metric].better == "more" else -1
        self._longer: list[float] = []  # the bits of those that are over the budget
        self._ranked = list(field.valid)  # the best first, once they have been tried
        self._running = len(field.valid)

    @property
    def running(self) -> list[Scheme]:
        return self._ranked[: self._running]

    def room(self, trials: int) -> int:
        """The most that may go on after so many trials. So no doubling costs much more than the final's two."""
        size = len(self._field.valid)
        return min(size, max(2, math.ceil(max(size / _FIRST_CUT, self._trials) / trials)))

    def cut(self, board: Scoreboard, trials: int) -> bool:
        """Drop the clear losers, and those beyond the room. False if others had to take over from too long reports."""
        bits = {scheme: board.bits(scheme, trials) for scheme in self.running}
        over = [scheme for scheme in bits if self._budget and bits[scheme] > self._budget + 1e-9]
        self._longer += [bits[scheme] for scheme in over]
        self._ranked = [scheme for scheme in self._ranked if scheme not in over]
        self._running -= len(over)
        if self._running < min(2, len(self._ranked)):
            self._running = min(2, len(self._ranked))
            return False
        values = {scheme: self._values(board, scheme, trials) for scheme in self.running}
        merit = {scheme: self._sign * float(interval(own, self._metric).value) for scheme, own in values.items()}
        ranked = sorted(values, key=lambda scheme: (-merit[scheme], bits[scheme]))
        if trials >= _TWINS_FROM:  # twins go last, so that the final is between settings that really differ
            twins = [each for n, each in enumerate(ranked) if any(_is_twin(each, o, values) for o in ranked[:n])]
            ranked.sort(key=twins.__contains__)
        losers = [each for each in ranked[2:] if self._is_behind(values[each], values[ranked[0]])]
        self._ranked[: self._running] = [each for each in ranked if each not in losers] + losers
        self._running = min(len(ranked) - len(losers), self.room(trials))
        return True

    def winner(self, board: Scoreboard) -> Winner:
        valid, faults = self._field
        counts = Winner(self._start, self._budget, len(valid) + len(faults), len(faults), len(self._longer))
        if not self.running:
            reasons = [f"the shortest of those has {min(self._longer):g} bits"] if self._longer else []
            reasons += [f"of the invalid ones, the first fails at {faults[0]}"] if faults else []
            return counts._replace(reason="; ".join(reasons))
        best, *others = self.running
        own = self._values(board, best, self._trials)
        bits, value = board.bits(best, self._trials), float(interval(own, self._metric).value)
        found = counts._replace(scheme=best, bits=bits, value=value)
        if not others:
            return found
        return found._replace(runner_up=others[0], margin=self._less(own, self._values(board, others[0], self._trials)))

    def _values(self, board: Scoreboard, scheme: Scheme, trials: int) -> np.ndarray:
        stored, derived = board.values(scheme, trials), DERIVED.get(self._metric)
        return derived.of(stored) if derived and derived.of else stored

    def _less(self, values: np.ndarray, other: np.ndarray) -> Interval:
        if not is_mean(self._metric):
            return against(values, other, self._metric, np.subtract)
        difference = paired_difference(per_trial(values, self._metric), per_trial(other, self._metric))
        return Interval(difference.mean, difference.low, difference.high)

    def _is_behind(self, values: np.ndarray, leader: np.ndarray) -> bool:
        """By the 95% interval of a mean. Resampling a few trials would be too sure of any other figure."""
        return is_mean(self._metric) and bool(self._less(self._sign * leader, self._sign * values).low > 0)
