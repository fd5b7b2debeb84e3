"""Every quantity that a result has, each declared once. Files keep them in this order."""

from collections import ChainMap
from collections.abc import Mapping
from typing import Any

import numpy as np

from fddsim.config.scenario import Scenario
from fddsim.downlink.precoding import is_rank_deficient
from fddsim.downlink.rates import data_share, nmse, sgcs
from fddsim.simulation.link import Link
from fddsim.simulation.quantity import Derived, Measured, Net, OfScheme, Quantity, Shared
from fddsim.simulation.trial import Outcome

_RATE = "bit/s/Hz"
_ADAPTED: dict[str, Any] = {
    "stored_if": lambda point, scheme: point.adaptation,
    "cure": "run it afresh with --set adaptation={}",
}


def _net_rate(stored: Mapping[str, np.ndarray], point: Scenario) -> np.ndarray:
    return stored["sum_rate"] * data_share(stored["pilots"], point.pilot_symbols, point.coherence)


def _user_throughput(stored: Mapping[str, np.ndarray], point: Scenario) -> np.ndarray:
    overhead = point.adaptation.overhead if point.adaptation else 0.0
    left = data_share(stored["pilots"], point.pilot_symbols, point.coherence, overhead)
    return stored["user_decoded"] * left[..., None]


def _decoded(o: Outcome) -> np.ndarray:
    return o.blocks.bits * (1 - o.blocks.risk) if o.blocks else np.full(len(o.rates), np.nan)


def _nmse(o: Outcome) -> float:
    return o.air.now.kept(nmse, o.truth, o.estimate.H) if o.scheme.estimator.has_magnitude else np.nan


def _layer_sgcs(o: Outcome) -> np.ndarray:
    return o.air.now.kept(_by_layer, o.air.true_layers.y, o.estimate.H, o.air.link.cell.users.layers)


def _by_layer(true: np.ndarray, estimate: np.ndarray, layers: int) -> np.ndarray:
    return np.array([sgcs(true[:, layer::layers], estimate[:, layer::layers]) for layer in range(layers)])


def _values_sent(o: Outcome) -> float:
    each_row = o.report.y[:, 0].size if o.report.values is None else o.report.values
    return o.air.link.cell.users.layers * each_row / o.interval


def _snr_db(link: Link) -> np.ndarray:
    assert link.level is not None
    return 10 * np.log10(link.P * link.level)


def _fairness(rates: np.ndarray) -> np.ndarray:
    """Users who all get nothing count as treated alike."""
    squares = np.sum(~np.isnan(rates), axis=-1) * np.nansum(rates**2, axis=-1)
    return np.divide(np.nansum(rates, axis=-1) ** 2, squares, out=np.ones_like(squares), where=squares > 0)


def _unserved(rates: np.ndarray) -> np.ndarray:
    return np.sum(rates == 0, axis=-1) / np.sum(~np.isnan(rates), axis=-1)


METRICS: dict[str, OfScheme] = {
    "sum_rate": Measured("Sum-rate", _RATE, lambda o: o.rates.sum(), better="more", has_tail=True),
    "net_rate": Net(
        "Net sum-rate",
        _RATE,
        _net_rate,
        better="more",
        has_tail=True,
        is_usual=True,
        stored_if=lambda point, scheme: point.coherence,
        cure="repeat the run with --set coherence=N",
    ),
    "user_rate": Measured("User rate", _RATE, lambda o: o.rates, axis="user", better="more", has_tail=True),
    "round_rate": Measured("Sum-rate", _RATE, lambda o: o.rates.sum(), axis="round", better="more"),
    "nmse": Measured(
        "NMSE",
        "linear ratio",
        _nmse,
        better="less",
        quantile=0.5,
        in_db=True,
        stored_if=lambda point, scheme: scheme.estimator.has_magnitude,
    ),
    "sgcs": Measured("SGCS", "0 to 1", lambda o: _layer_sgcs(o)[0], better="more"),
    "layer_sgcs": Measured("SGCS", "0 to 1", _layer_sgcs, axis="layer", better="more"),
    "served": Measured("Streams served", "streams", lambda o: o.beams.any(axis=2).sum() / len(o.beams)),
    "pilots": Measured("Downlink pilots", "symbols", lambda o: o.pilots.count, is_count=True),
    "feedback": Measured("Feedback per user", "complex values", _values_sent, is_count=True, is_per_round=True),
    "feedback_bits": Measured(
        "Digital feedback per user",
        "bits",
        lambda o: o.report.bits / o.interval,
        is_count=True,
        is_per_round=True,
        stored_if=lambda point, scheme: scheme.feedback.is_digital,
    ),
    "downlink_bits": Measured(
        "Prior told to a user",
        "bits",
        lambda o: o.prior.bits,
        is_count=True,
        stored_if=lambda point, scheme: scheme.prior.is_told,
    ),
    "throughput": Net(
        "Throughput",
        _RATE,
        lambda stored, point: np.sum(_user_throughput(stored, point)[..., : point.K], axis=-1),
        better="more",
        has_tail=True,
        is_usual=True,
        **_ADAPTED,
    ),
    "user_throughput": Net(
        "User throughput", _RATE, _user_throughput, axis="user", better="more", has_tail=True, **_ADAPTED
    ),
    "user_decoded": Measured(
        "User throughput before pilots and overhead", _RATE, _decoded, axis="user", better="more", **_ADAPTED
    ),
    "bler": Measured(
        "BLER",
        "0 to 1",
        lambda o: o.blocks.risk.sum() if o.blocks else np.nan,
        per=lambda o: int(np.count_nonzero(o.blocks.bits)) if o.blocks else 0,
        better="less",
        is_usual=True,
        **_ADAPTED,
    ),
}
DERIVED = {
    "user_rate_p5": Derived(
        "Users' 5th percentile rate", _RATE, "user_rate", axis="user", better="more", quantile=0.05
    ),
    "user_throughput_p5": Derived(
        "Users' 5th percentile throughput",
        _RATE,
        "user_throughput",
        axis="user",
        better="more",
        quantile=0.05,
        cure=_ADAPTED["cure"],
    ),
    "fairness": Derived("Jain's fairness index", "0 to 1", "user_rate", _fairness, better="more"),
    "unserved": Derived("Share of users unserved", "0 to 1", "user_rate", _unserved, better="less"),
}
_TROUBLE: dict[str, Any] = {"is_count": True, "is_worst": True}
SCHEME_DIAGNOSTICS: dict[str, OfScheme] = {
    "ls_fallbacks": Measured(
        "Least-squares fits that needed the SVD", "users", lambda o: o.estimate.fallbacks, **_TROUBLE
    ),
    "zero_estimates": Measured(
        "Zero channel estimates", "users", lambda o: np.sum(~o.estimate.H.any(axis=2).all(axis=0)), **_TROUBLE
    ),
    "rank_deficient": Measured(
        "Rank-deficient estimate",
        "0 or 1",
        lambda o: o.served.mask.any() and o.air.now.kept(is_rank_deficient, o.served.H),
        **_TROUBLE,
    ),
}
DIAGNOSTICS = {
    "true_support_size": Shared(
        "True downlink support",
        "bins per user",
        lambda link: link.true_support.sum(axis=1).mean(),
        stored_if=lambda point: point.channel.has_truth,
    ),
    "user_snr_db": Shared(
        "Downlink SNR of a user", "dB", _snr_db, axis="user", stored_if=lambda point: point.channel.has_unequal_snrs
    ),
    "support_size": Shared(
        "Estimated downlink support", "bins per user", lambda link: link.support.sum(axis=1).mean(), needs_solver=True
    ),
    "support_misses": Shared(
        "True bins missed",
        "bins per user",
        lambda link: (link.true_support & ~link.support).sum(axis=1).mean(),
        needs_solver=True,
        stored_if=lambda point: point.channel.has_truth,
    ),
    "common_support_size": Shared(
        "Estimated common support",
        "bins",
        lambda link: link.support.all(axis=0).sum(),
        is_count=True,
        needs_solver=True,
    ),
    "empty_supports": Shared(
        "Empty supports", "users", lambda link: np.sum(~link.support.any(axis=1)), is_count=True, needs_solver=True
    ),
    "solver_iterations": Shared(
        "Solver iterations", "iterations per user", lambda link: link.solution.iterations.mean(), needs_solver=True
    ),
    "solver_gap": Shared(
        "Worst solver optimality measure", "linear ratio", lambda link: link.solution.gap.max(), needs_solver=True
    ),
    "solver_unconverged": Shared(
        "Unconverged solves", "users", lambda link: np.sum(~link.solution.converged), is_count=True, needs_solver=True
    ),
}
_ALL: list[dict[str, Any]] = [DIAGNOSTICS, SCHEME_DIAGNOSTICS, DERIVED, METRICS]  # a ChainMap lists the last first
QUANTITIES: Mapping[str, Quantity] = ChainMap(*_ALL)
