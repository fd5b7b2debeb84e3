"""What a sweep point keeps from the last one: the result of every call whose arguments have not changed."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any, TypeVar

import numpy as np

from fddsim.config.scenario import Scenario
from fddsim.simulation.sharing import frozen
from fddsim.stages.inputs import Past
from fddsim.streams import Streams

Value = TypeVar("Value")
_PLAIN = {int, float, str, bool, type(None), Streams}  # known to have a hash


class Memory:
    """Results of pure functions, within one trial. One that a whole sweep point does not ask for is forgotten."""

    def __init__(self) -> None:
        self._now: dict[Hashable, tuple[Any, Any]] = {}
        self._before: dict[Hashable, tuple[Any, Any]] = {}

    def next_point(self) -> None:
        self._before, self._now = self._now, {}

    def __call__(self, function: Callable[..., Value], *arguments: Any) -> Value:
        """function(*arguments), read-only. Settings count as the same if they are equal, and arrays if they are one."""
        return self.under(arguments, function, *arguments)

    def under(self, causes: tuple[Any, ...], function: Callable[..., Value], *arguments: Any) -> Value:
        """The same, for a result that depends on those `causes` alone."""
        key = (function, *[each if type(each) in _PLAIN else _identity(each) for each in causes])
        entry = self._now.get(key)
        if entry is None:
            # The causes are kept with the result, so that no other object can take over their ids.
            earlier = self._before and self._before.get(key)
            entry = self._now[key] = earlier or (frozen(function(*arguments)), causes)
        return entry[0]


def _identity(value: Any) -> Hashable:
    if isinstance(value, np.ndarray) or (isinstance(value, tuple) and value and isinstance(value[0], Past)):
        return "object", id(value)
    try:
        hash(value)
    except TypeError:
        return "object", id(value)
    return value


def visiting_order(points: Sequence[Scenario]) -> list[int]:
    """The points' positions, such that those which share the early and costly steps of a trial follow one another."""

    def steps(s: Scenario) -> tuple[Any, ...]:
        channels = s.seed, s.channel.key, repr(s.cell.before_downlink)
        uplink = s.snr_ul, s.q, s.solver.key, s.support.key
        priors, probings = ([scheme.stages[role].key for scheme in s.schemes] for role in ("prior", "probing"))
        return channels, uplink, priors, str(s.T), probings, s.snr_dl

    return sorted(range(len(points)), key=lambda n: steps(points[n]))
