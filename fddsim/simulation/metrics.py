"""Every quantity that a result has, each declared once under its description. Files keep them in this order.

Each is [axes..., trials], and some have one more axis. Where a sweep changes that axis's length, it is padded with NaN.
With several rounds, each number is the mean over the rounds after the warm-up.
"""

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
    # The sum of the users' Shannon rates, as a mean over the subbands.
    "sum_rate": Measured("Sum-rate", _RATE, lambda o: o.rates.sum(), better="more", has_tail=True),
    # The sum-rate after the pilots' share of the symbols. Only with `coherence`.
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
    # Each user's rate.
    "user_rate": Measured("User rate", _RATE, lambda o: o.rates, axis="user", better="more", has_tail=True),
    # The sum-rate of each round, those of the warm-up too.
    "round_rate": Measured("Sum-rate", _RATE, lambda o: o.rates.sum(), axis="round", better="more"),
    # ‖Ĥ − H‖² / ‖H‖². Absent where the feedback is a direction alone.
    "nmse": Measured(
        "NMSE",
        "linear ratio",
        _nmse,
        better="less",
        quantile=0.5,
        in_db=True,
        stored_if=lambda point, scheme: scheme.estimator.has_magnitude,
    ),
    # The squared cosine similarity of the first layers and their estimates.
    "sgcs": Measured("SGCS", "0 to 1", lambda o: _layer_sgcs(o)[0], better="more"),
    # The same for each layer.
    "layer_sgcs": Measured("SGCS", "0 to 1", _layer_sgcs, axis="layer", better="more"),
    # The streams that get a beam, as a mean over the subbands.
    "served": Measured("Streams served", "streams", lambda o: o.beams.any(axis=2).sum() / len(o.beams)),
    # Per subband: T; M for `full_csit`, all users' ports where they have their own, and 0 for `perfect_csit`.
    "pilots": Measured("Downlink pilots", "symbols", lambda o: o.pilots.count, is_count=True),
    # The values fed back per user, over all subbands. Where `feedback_bits` is above 0, those bits carry them.
    "feedback": Measured("Feedback per user", "complex values", _values_sent, is_count=True, is_per_round=True),
    # The longest user's report, over all subbands and per round. Only with digital or custom feedback, and 0 where that
    # is not digital.
    "feedback_bits": Measured(
        "Digital feedback per user",
        "bits",
        lambda o: o.report.bits / o.interval,
        is_count=True,
        is_per_round=True,
        stored_if=lambda point, scheme: scheme.feedback.is_digital,
    ),
    # The bits that tell one user its prior, once in a trial. Only with `prior: told`.
    "downlink_bits": Measured(
        "Prior told to a user",
        "bits",
        lambda o: o.prior.bits,
        is_count=True,
        stored_if=lambda point, scheme: scheme.prior.is_told,
    ),
    # What all users decode, after the pilots' share and the overhead. Only with `adaptation`, like the next three.
    "throughput": Net(
        "Throughput",
        _RATE,
        lambda stored, point: np.sum(_user_throughput(stored, point)[..., : point.K], axis=-1),
        better="more",
        has_tail=True,
        is_usual=True,
        **_ADAPTED,
    ),
    # Each user's throughput.
    "user_throughput": Net(
        "User throughput", _RATE, _user_throughput, axis="user", better="more", has_tail=True, **_ADAPTED
    ),
    # The same before the pilots' share and the overhead.
    "user_decoded": Measured(
        "User throughput before pilots and overhead", _RATE, _decoded, axis="user", better="more", **_ADAPTED
    ),
    # The share of the blocks that fail.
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
    # The rate that 5% of the users do not reach, over all users of all trials.
    "user_rate_p5": Derived(
        "Users' 5th percentile rate", _RATE, "user_rate", axis="user", better="more", quantile=0.05
    ),
    # The same for the throughput.
    "user_throughput_p5": Derived(
        "Users' 5th percentile throughput",
        _RATE,
        "user_throughput",
        axis="user",
        better="more",
        quantile=0.05,
        cure=_ADAPTED["cure"],
    ),
    # Jain's index of a trial's user rates, (Σ r)² / (K·Σ r²). It is 1 if all are equal or zero, and 1/K if one user
    # gets everything.
    "fairness": Derived("Jain's fairness index", "0 to 1", "user_rate", _fairness, better="more"),
    # The share of the users whose rate is zero.
    "unserved": Derived("Share of users unserved", "0 to 1", "user_rate", _unserved, better="less"),
}
_TROUBLE: dict[str, Any] = {"is_count": True, "is_worst": True}
SCHEME_DIAGNOSTICS: dict[str, OfScheme] = {
    # Users whose least squares needed the SVD.
    "ls_fallbacks": Measured(
        "Least-squares fits that needed the SVD", "users", lambda o: o.estimate.fallbacks, **_TROUBLE
    ),
    # Users whose estimate is zero, in any subband.
    "zero_estimates": Measured(
        "Zero channel estimates", "users", lambda o: np.sum(~o.estimate.H.any(axis=2).all(axis=0)), **_TROUBLE
    ),
    # 1 if the estimates are linearly dependent, in any subband.
    "rank_deficient": Measured(
        "Rank-deficient estimate",
        "0 or 1",
        lambda o: o.served.mask.any() and o.air.now.kept(is_rank_deficient, o.served.H),
        **_TROUBLE,
    ),
}
DIAGNOSTICS = {
    # The true downlink bins, as a mean over the users.
    "true_support_size": Shared(
        "True downlink support",
        "bins per user",
        lambda link: link.true_support.sum(axis=1).mean(),
        stored_if=lambda point: point.channel.has_truth,
    ),
    # Each user's mean downlink SNR. Only with `gains: geometry` or `rays`.
    "user_snr_db": Shared(
        "Downlink SNR of a user", "dB", _snr_db, axis="user", stored_if=lambda point: point.channel.has_unequal_snrs
    ),
    # The estimated downlink bins, as a mean over the users.
    "support_size": Shared(
        "Estimated downlink support", "bins per user", lambda link: link.support.sum(axis=1).mean(), needs_solver=True
    ),
    # The true bins that are not in the estimate, as a mean over the users.
    "support_misses": Shared(
        "True bins missed",
        "bins per user",
        lambda link: (link.true_support & ~link.support).sum(axis=1).mean(),
        needs_solver=True,
        stored_if=lambda point: point.channel.has_truth,
    ),
    # The bins that are in every user's estimated support.
    "common_support_size": Shared(
        "Estimated common support",
        "bins",
        lambda link: link.support.all(axis=0).sum(),
        is_count=True,
        needs_solver=True,
    ),
    # Users with no estimated bin.
    "empty_supports": Shared(
        "Empty supports", "users", lambda link: np.sum(~link.support.any(axis=1)), is_count=True, needs_solver=True
    ),
    # A mean over the users.
    "solver_iterations": Shared(
        "Solver iterations", "iterations per user", lambda link: link.solution.iterations.mean(), needs_solver=True
    ),
    # The worst user's optimality measure.
    "solver_gap": Shared(
        "Worst solver optimality measure", "linear ratio", lambda link: link.solution.gap.max(), needs_solver=True
    ),
    # Users whose measure is above the tolerance.
    "solver_unconverged": Shared(
        "Unconverged solves", "users", lambda link: np.sum(~link.solution.converged), is_count=True, needs_solver=True
    ),
}
_ALL: list[dict[str, Any]] = [DIAGNOSTICS, SCHEME_DIAGNOSTICS, DERIVED, METRICS]  # a ChainMap lists the last first
QUANTITIES: Mapping[str, Quantity] = ChainMap(*_ALL)
