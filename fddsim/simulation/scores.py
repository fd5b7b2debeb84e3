"""The numbers that a trial leaves, by the names of the result file."""

from typing import Any

import numpy as np

from fddsim.downlink.precoding import is_rank_deficient
from fddsim.downlink.rates import nmse, sgcs, user_rates
from fddsim.errors import FddsimError
from fddsim.simulation.link import Link
from fddsim.simulation.trial import outcome
from fddsim.stages.schemes import Scheme


def scheme_scores(link: Link, scheme: Scheme) -> dict[str, Any]:
    """A scheme's metrics and diagnostics."""
    _, pilots, report, estimate, beams = outcome(link, scheme)
    rates = link.kept(user_rates, link.true_H, beams).mean(axis=0)
    if not np.isfinite(rates).all():
        raise FddsimError(f"scheme {scheme.name} gave a rate that is not finite in trial {link.streams.trial}")
    spent = pilots.count / (link.scenario.coherence or np.inf)
    return {
        "sum_rate": rates.sum(),
        "net_rate": rates.sum() * max(0.0, 1 - spent),
        "user_rate": rates,
        "nmse": np.nan if scheme.gives("no magnitude") else link.kept(nmse, link.true_H, estimate.H),
        "sgcs": link.kept(sgcs, link.true_H, estimate.H),
        "pilots": pilots.count,
        "feedback": report.y[:, 0].size if report.values is None else report.values,
        "feedback_bits": report.bits,
        "ls_fallbacks": estimate.fallbacks,
        "zero_estimates": np.sum(~estimate.H.any(axis=2).all(axis=0)),
        "rank_deficient": link.kept(_ever_rank_deficient, estimate.H),
    }


def _ever_rank_deficient(H: np.ndarray) -> bool:
    return any(map(is_rank_deficient, H))


def link_scores(link: Link, solver: bool) -> dict[str, Any]:
    """The diagnostics that all schemes share. With `solver` false, none that needs the uplink problem solved."""
    truth = link.true_support if link.scenario.channel.has_truth else None
    values = {"true_support_size": np.nan if truth is None else truth.sum(axis=1).mean()}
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
