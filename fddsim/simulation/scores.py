"""The numbers that a trial leaves, by the names of `metrics.py`."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from fddsim.errors import FddsimError
from fddsim.simulation.link import Link
from fddsim.simulation.metrics import DIAGNOSTICS, METRICS, SCHEME_DIAGNOSTICS
from fddsim.simulation.quantity import Measured, Net
from fddsim.simulation.trial import play
from fddsim.stages.schemes import Scheme

Scores = dict[str, Any]


def trial_scores(link: Link, schemes: Sequence[Scheme]) -> list[Scores]:
    measured = {name: each for name, each in (METRICS | SCHEME_DIAGNOSTICS).items() if isinstance(each, Measured)}
    series: list[dict[str, list[Any]]] = [defaultdict(list) for _ in schemes]
    for number, outcomes in enumerate(play(link, schemes)):
        for outcome, own in zip(outcomes, series, strict=True):
            if not np.isfinite(outcome.rates).all():
                name, trial = outcome.scheme.name, link.streams.trial
                raise FddsimError(f"scheme {name} gave a rate that is not finite in trial {trial}")
            for name, quantity in measured.items():
                if number >= link.cell.rounds.warmup or quantity.axis == "round":
                    own[name].append((quantity.of(outcome), quantity.per(outcome)))
    scores = [{name: _over_rounds(quantity, own[name]) for name, quantity in measured.items()} for own in series]
    nets = {name: each for name, each in METRICS.items() if isinstance(each, Net)}
    return [own | {name: each.of(own, link.scenario) for name, each in nets.items()} for own in scores]


def _over_rounds(quantity: Measured, series: list[Any]) -> Any:
    values, counts = zip(*series, strict=True)
    if quantity.axis == "round":
        return np.array(values)
    return max(values) if quantity.is_worst else sum(values) / max(sum(counts), 1)


def link_scores(link: Link, solver: bool) -> Scores:
    """The diagnostics that all schemes share. With `solver` false, none that needs the uplink problem solved."""
    wanted = {name: each for name, each in DIAGNOSTICS.items() if solver or not each.needs_solver}
    return {name: each.of(link) for name, each in wanted.items() if each.stored_if(link.scenario)}
