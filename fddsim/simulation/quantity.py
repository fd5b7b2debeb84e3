"""What a stored quantity declares. Files, tables, figures and exports all follow from it."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

import numpy as np

from fddsim.config.scenario import Scenario
from fddsim.simulation.link import Link
from fddsim.simulation.trial import Outcome
from fddsim.stages.schemes import Scheme


@dataclass(frozen=True)
class Quantity:
    label: str
    units: str
    _: KW_ONLY
    # An axis after that of the trials. It is as long as the longest of any sweep point, padded with NaN.
    axis: Literal["user", "layer", "round"] | None = None
    is_count: bool = False  # it is stored as a whole number
    better: Literal["more", "less"] | None = None
    quantile: float | None = None  # its figure is this quantile of all samples together, and not their mean
    in_db: bool = False  # as tables and figures show it
    has_tail: bool = False  # a summary also has its 5th percentile
    is_usual: bool = False  # the usual table has its mean
    cure: str = ""  # how to get it, for a result that lacks it

    def dtype(self, rounds: int) -> str:
        return "<i4" if self.is_count else "<f8"

    @property
    def by_place(self) -> bool:
        """Whether each place on its axis has a figure of its own. Users are pooled."""
        return self.axis in ("round", "layer")


@dataclass(frozen=True, kw_only=True)
class OfScheme(Quantity):
    stored_if: Callable[[Scenario, Scheme], object] = lambda point, scheme: True  # at any sweep point


@dataclass(frozen=True)
class Measured(OfScheme):
    """Taken in each round after the warm-up, and averaged. With an axis of rounds, all rounds are kept."""

    of: Callable[[Outcome], Any]
    _: KW_ONLY
    per: Callable[[Outcome], int] = lambda o: 1  # the sum of `of` is divided by the sum of this; 0 over 0 is 0
    is_worst: bool = False  # the largest, in place of the mean
    is_per_round: bool = False  # a count that is whole only where there is one round

    def dtype(self, rounds: int) -> str:
        return "<f8" if self.is_per_round and rounds > 1 else super().dtype(rounds)


@dataclass(frozen=True)
class Net(OfScheme):
    """It follows from a scheme's stored numbers and the scenario, so that another `coherence` needs no rerun."""

    of: Callable[[Mapping[str, np.ndarray], Scenario], np.ndarray]


@dataclass(frozen=True)
class Shared(Quantity):
    """Of the trial, whatever the scheme."""

    of: Callable[[Link], Any]
    _: KW_ONLY
    needs_solver: bool = False  # it is stored only where a scheme has the uplink's problem solved anyway
    stored_if: Callable[[Scenario], object] = lambda point: True


@dataclass(frozen=True)
class Derived(Quantity):
    """Worked out from a stored `source` when it is asked for. Without `of`, it is a `quantile` of that."""

    source: str
    of: Callable[[np.ndarray], np.ndarray] | None = None
