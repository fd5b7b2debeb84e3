"""One trial, top to bottom: prior, probing, feedback, estimate, precode, rate."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, TypeVar

import numpy as np

from fddsim.config.scenario import Scenario
from fddsim.config.stages import Scheme, Stage
from fddsim.downlink.least_squares import Pilots
from fddsim.downlink.precoding import is_rank_deficient
from fddsim.downlink.rates import nmse, user_rates
from fddsim.errors import FddsimError
from fddsim.stages import inputs
from fddsim.stages.builtin import BUILTIN
from fddsim.stages.custom import call_custom
from fddsim.stages.inputs import Estimate, Feedback, Prior
from fddsim.stages.link import Link
from fddsim.streams import Streams

Value = TypeVar("Value")

# How long a computed value stays valid: until that entry of `reuse_key`, or an earlier one, changes.
_LINK, _SUPPORT, _PILOTS, _POWER = range(4)


def reuse_key(s: Scenario) -> tuple[str, ...]:
    """What each level of reuse depends on. Visiting points sorted by this computes each value once."""
    link = s.model_dump_json(exclude={"support", "T", "snr_dl", "coherence", "schemes", "sweep"})
    return link, repr(s.support), repr(s.T), repr(s.snr_dl)


class Trial:
    """One trial's random draws, evaluated at one sweep point after another."""

    def __init__(self, index: int, scenario: Scenario) -> None:
        self.index = index
        self._key: tuple[str, ...] = ()
        self._kept: list[dict[Hashable, Any]] = [{}, {}, {}, {}]
        self.move_to(scenario)

    def move_to(self, scenario: Scenario) -> None:
        """Go to a sweep point, keeping whatever it shares with the last one."""
        key = reuse_key(scenario)
        for level, kept in enumerate(self._kept):
            if key[: level + 1] != self._key[: level + 1]:
                kept.clear()
        self._key, self.scenario = key, scenario
        self.streams, self.P = Streams(scenario.seed, self.index), 10 ** (scenario.snr_dl / 10)
        self.link = self._once(_LINK, "link", lambda: Link(scenario, self.streams))

    def outcome(self, scheme: Scheme) -> dict[str, Any]:
        """A scheme's metrics and diagnostics, by the names of the result file."""
        outcome = self._once(_POWER, ("outcome", scheme.key), lambda: self._outcome(scheme))
        spent = outcome["pilots"] / (self.scenario.coherence or np.inf)
        return outcome | {"net_rate": outcome["sum_rate"] * max(0.0, 1 - spent)}

    def _outcome(self, scheme: Scheme) -> dict[str, Any]:
        estimate, feedback = self.estimate(scheme)
        if scheme.precoder.kind == "robust" and estimate.error is None:
            raise self._lacks("estimator", scheme.estimator, "the robust precoder needs an error covariance")
        known = (_frozen(estimate.H), estimate.error, self.P)
        beams = self._call("precoder", scheme.precoder, inputs.PrecoderInputs, *known)
        beams = self._call("power", scheme.power, inputs.PowerInputs, *known, beams)
        rates = user_rates(self.link.H, beams)
        if not np.isfinite(rates).all():
            raise FddsimError(f"scheme {scheme.name} gave a rate that is not finite in trial {self.index}")
        return {
            "sum_rate": rates.sum(),
            "user_rate": rates,
            "nmse": nmse(self.link.H, estimate.H),
            "pilots": feedback.y.shape[1],
            "feedback": feedback.y.shape[1],
            "feedback_bits": feedback.bits,
            "ls_fallbacks": estimate.fallbacks,
            "zero_estimates": np.sum(~estimate.H.any(axis=1)),
            "rank_deficient": is_rank_deficient(estimate.H),
        }

    def estimate(self, scheme: Scheme) -> tuple[Estimate, Feedback]:
        """What the base station makes of the channels, and the feedback that it used."""
        H, amplitude = self.link.H, np.sqrt(self.P)
        M = H.shape[1]
        if scheme.estimator.kind == "perfect_csit":
            return Estimate(H, np.zeros((M, M)) if scheme.precoder.kind != "zf" else None), Feedback(H[:, :0])
        if scheme.estimator.kind == "full_csit":  # M orthogonal pilots, one antenna each
            feedback, noise = self._feed_back(scheme, amplitude * H)
            error = np.eye(M) * noise.sum() / self.P if scheme.precoder.kind != "zf" else None
            return Estimate(feedback.y / amplitude, error), feedback

        prior = self._once(_SUPPORT, scheme.prior.key, lambda: self._prior(scheme.prior))
        if prior.spectrum is None and (scheme.probing.kind == "designed" or scheme.estimator.kind == "lmmse"):
            raise self._lacks("prior", scheme.prior, "designed pilots and lmmse need a spectrum")
        pilots = self._pilots(scheme, prior)
        feedback, noise = self._feed_back(scheme, amplitude * (H @ pilots.matrix.T))
        given = (feedback.y, noise, self.P, pilots, prior)
        return self._call("estimator", scheme.estimator, inputs.EstimatorInputs, *given), feedback

    @property
    def support(self) -> np.ndarray:
        """The downlink support under the config's rule, [K, M]."""
        return self._once(_SUPPORT, "rule", lambda: _frozen(self.link.support(**dict(self.scenario.support))))

    def diagnostics(self, solver: bool) -> dict[str, Any]:
        """What all schemes share. With `solver` false, nothing that needs the uplink problem solved."""
        truth = self.link.true_support if self.scenario.channel.has_truth else None
        values = {} if truth is None else {"true_support_size": truth.sum(axis=1).mean()}
        if solver:
            support, solution = self.support, self.link.solution
            values |= {
                "support_size": support.sum(axis=1).mean(),
                "common_support_size": support.all(axis=0).sum(),
                "empty_supports": np.sum(~support.any(axis=1)),
                "solver_iterations": solution.iterations.mean(),
                "solver_gap": solution.gap.max(),
                "solver_unconverged": np.sum(~solution.converged),
            }
            if truth is not None:
                values["support_misses"] = (truth & ~support).sum(axis=1).mean()
        return values

    def _prior(self, stage: Stage) -> Prior:
        link = self.link
        if stage.kind == "none":
            return Prior()
        if stage.kind.startswith("oracle_") and not stage.custom:
            prior = Prior(link.true_support, link.downlink_scattering.spectrum(link.array.M))
        else:
            seen = (_frozen(link.Y), _frozen(link.antennas), link.noise, _frozen(link.solution.row_norms))
            prior = self._call("prior", stage, inputs.PriorInputs, link.array, *seen, self.support)
        for array in (prior.support, *((prior.spectrum.u, prior.spectrum.power) if prior.spectrum else ())):
            _frozen(array)
        return prior

    def _pilots(self, scheme: Scheme, prior: Prior) -> Pilots:
        s, stage = self.scenario, scheme.probing
        T = max(1, int(self.support.sum(axis=1).max())) if s.T == "auto" else s.T
        level = _POWER if stage.custom or stage.kind == "designed" else _PILOTS
        key = (stage.key, None if stage.kind in ("gaussian", "antenna") else scheme.prior.key)
        probe = partial(self._call, "probing", stage, inputs.ProbingInputs, T, s.M, self.P, prior)
        return self._once(level, key, lambda: Pilots(_frozen(probe())))

    def _feed_back(self, scheme: Scheme, clean: np.ndarray) -> tuple[Feedback, np.ndarray]:
        """The noisy measurements after feedback, and their noise variances."""
        K, T = clean.shape
        draw = partial(self.streams.per_user, "downlink noise", K, T)
        y = clean + self._once(_PILOTS, ("noise", T), draw)
        feedback = self._call("feedback", scheme.feedback, inputs.FeedbackInputs, y, self.scenario.snr_ul)
        return feedback, np.ones(K) + feedback.variance

    def _call(self, role: str, stage: Stage, make_inputs: Callable[..., Any], *values: Any) -> Any:
        # Built-in kinds share their stage's stream, so that hybrid's Gaussian rows are gaussian's.
        name = f"{role} {stage.kind.rpartition(':')[2]}" if stage.custom else role
        given = make_inputs(partial(self.streams, name), *values)
        if stage.custom:
            return call_custom(role, stage.kind, given, stage.model_copy(deep=True).settings, self.index)
        return BUILTIN[role][stage.kind](given, **stage.settings)

    def _once(self, level: int, key: Hashable, compute: Callable[[], Value]) -> Value:
        if key not in self._kept[level]:
            self._kept[level][key] = compute()
        return self._kept[level][key]

    def _lacks(self, role: str, stage: Stage, need: str) -> FddsimError:
        return FddsimError(f"{role} {stage.kind} failed in trial {self.index}: {need}, and it returned none")


def _frozen(array: Any) -> Any:
    """Arrays that schemes share are read-only, so that one stage cannot change another's numbers."""
    array.flags.writeable = False
    return array
