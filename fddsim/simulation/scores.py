"""The numbers that a trial leaves, by the names of the result file."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from fddsim.downlink.precoding import is_rank_deficient
from fddsim.downlink.rates import net_rate, nmse, sgcs
from fddsim.errors import FddsimError
from fddsim.simulation.link import Link
from fddsim.simulation.trial import Outcome, play
from fddsim.stages.schemes import Scheme

Scores = dict[str, Any]


def trial_scores(link: Link, schemes: Sequence[Scheme]) -> list[Scores]:
    """For each scheme, its metrics as means over the rounds after the warm-up, and its worst diagnostics in those."""
    rounds = link.cell.rounds
    totals: list[Scores] = [{"round_rate": np.zeros(rounds.count)} for _ in schemes]
    troubles: list[Scores] = [{} for _ in schemes]
    for number, outcomes in enumerate(play(link, schemes)):
        for scheme, outcome, total, worst in zip(schemes, outcomes, totals, troubles, strict=True):
            if not np.isfinite(outcome.rates).all():
                raise FddsimError(f"scheme {scheme.name} gave a rate that is not finite in trial {link.streams.trial}")
            total["round_rate"][number] = outcome.rates.sum()
            if number >= rounds.warmup:
                total |= {name: total.get(name, 0) + value for name, value in _metrics(link, scheme, outcome).items()}
                worst |= {name: max(worst.get(name, 0), value) for name, value in _diagnostics(outcome).items()}
    for total, worst in zip(totals, troubles, strict=True):
        total |= {name: value / (rounds.count - rounds.warmup) for name, value in total.items() if name != "round_rate"}
        total |= worst | {"net_rate": net_rate(total["sum_rate"], total["pilots"], link.scenario.coherence or np.inf)}
    return totals


def _metrics(link: Link, scheme: Scheme, outcome: Outcome) -> Scores:
    step, report, H, layers = outcome.step, outcome.report, outcome.estimate.H, link.cell.users.layers
    similarities = step.now.kept(_by_layer, step.now.true_layers.y, H, layers)
    return {
        "sum_rate": outcome.rates.sum(),
        "user_rate": outcome.rates,
        "nmse": np.nan if scheme.gives("no magnitude") else step.now.kept(nmse, step.truth(outcome.layers), H),
        "sgcs": similarities[0],
        "layer_sgcs": similarities,
        "served": outcome.beams.any(axis=2).sum() / len(H),
        "pilots": outcome.pilots.count,
        "feedback": layers * (report.y[:, 0].size if report.values is None else report.values) / step.interval,
        "feedback_bits": report.bits / step.interval,
    }


def _diagnostics(outcome: Outcome) -> Scores:
    return {
        "ls_fallbacks": outcome.estimate.fallbacks,
        "zero_estimates": np.sum(~outcome.estimate.H.any(axis=2).all(axis=0)),
        "rank_deficient": outcome.served.mask.any() and outcome.step.now.kept(is_rank_deficient, outcome.served.H),
    }


def _by_layer(true: np.ndarray, estimate: np.ndarray, layers: int) -> np.ndarray:
    return np.array([sgcs(true[:, layer::layers], estimate[:, layer::layers]) for layer in range(layers)])


def link_scores(link: Link, solver: bool) -> dict[str, Any]:
    """The diagnostics that all schemes share. With `solver` false, none that needs the uplink problem solved."""
    truth = link.true_support if link.scenario.channel.has_truth else None
    values: Scores = {"true_support_size": np.nan if truth is None else truth.sum(axis=1).mean()}
    if link.level is not None:
        values["user_snr_db"] = 10 * np.log10(link.P * link.level)
    if not solver:
        return values
    support, solution = link.support, link.solution
    return values | {
        "support_size": support.sum(axis=1).mean(),
        "support_misses": np.nan if truth is None else (truth & ~support).sum(axis=1).mean(),
        "common_support_size": support.all(axis=0).sum(),
        "empty_supports": np.sum(~support.any(axis=1)),
        "solver_iterations": solution.iterations.mean(),
        "solver_gap": solution.gap.max(),
        "solver_unconverged": np.sum(~solution.converged),
    }
