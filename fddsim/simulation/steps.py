"""One scheme's steps in one trial, as typed methods. What a scheme carries from round to round is kept here."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fddsim.downlink.combining import Layers, combine_along, combine_antennas, combined
from fddsim.downlink.pilots import Probe
from fddsim.downlink.rates import receiver_rates
from fddsim.simulation.calls import Calls
from fddsim.simulation.cqi import Judge, Quality, expectation
from fddsim.simulation.link import Link
from fddsim.simulation.rounds import Round
from fddsim.stages.inputs import Estimate, Feedback, Prior
from fddsim.stages.schemes import Scheme


class Served(NamedTuple):
    """The rows that the scheduler has chosen. The precoder and the power rule see no others."""

    mask: np.ndarray
    H: np.ndarray
    error: np.ndarray | None
    owner: np.ndarray
    gain: np.ndarray


class Steps:
    """Set `now` to each round in turn. In a round without a report, the steps up to the estimate give the last ones."""

    now: Round

    def __init__(self, scheme: Scheme, link: Link) -> None:
        self._scheme, self._link, self._calls = scheme, link, Calls(scheme, link)
        self._layers, rounds = link.cell.users.layers, link.cell.rounds
        self.interval = 1 if scheme.gives("truth") else min(scheme.predictor.every, rounds.count)
        self._ahead = round(rounds.delay_ms / rounds.period_ms, 9) + (self.interval - 1) / 2
        self._judge = Judge(scheme, rounds, self.interval, link.P)
        self._owner = link.owner
        self._rows = {"owner": link.owner, "gain": link.row_gain}
        self._turns: np.ndarray | None = None
        self._last: dict[str, Any] = {}
        self._rate_sum = np.log1p(link.P * link.gain) / np.log(2)  # a start that counts as one round

    def prior(self) -> Prior:
        """A prior is made from the uplink, which is power-controlled, and then scaled to the downlink."""
        prior, level = self._calls.run("prior", None), self._link.level
        return prior if level is None else self._link.kept(Prior.at_levels, prior, level)

    def probing(self, prior: Prior) -> Probe:
        feedback, rounds = self._scheme.feedback, self._link.cell.rounds
        payload = feedback.budget and feedback.budget // self._layers
        tracked = feedback.tracks and rounds.history > 1 and rounds.count > self.interval
        return self._calls.run(
            "probing", None, prior=prior, payload=payload, tracked=tracked, ports=feedback.port_count
        )

    def measure(self, pilots: Probe) -> np.ndarray:
        """[subbands or 1, K, antennas, T]. A user who searches for its delay does so once, and keeps it."""
        if self.now.number == 0 and self._scheme.probing.searches(self._link.scenario.channel, self._link.cell):
            self._turns, y = self.now.search(pilots)
            return y
        return self.now.measure(pilots, self._turns)

    def predictor(self, y: np.ndarray, pilots: Probe) -> np.ndarray:
        given = {"y": y, "ahead": self._ahead, "pilots": pilots, "owner": self._link.users}
        if self._is_reporting:
            self._last["prediction"] = self._calls.run("predictor", self.now, **given)
        else:
            self._calls.remember("predictor", self.now, self._last["prediction"], **given)
        return self._last["prediction"]

    def combine(self, y: np.ndarray) -> Layers:
        if self._scheme.gives("truth"):
            return self.now.true_layers._replace(y=self.now.kept(combined, y, self.now.true_layers.combiners))
        if self._is_reporting:
            guess, last = self._scheme.feedback.guess(self._calls.past["feedback"]), self._last.get("layers")
            if guess is None:
                self._last["layers"] = self.now.kept(combine_antennas, y, self._layers, last and last.band)
            else:
                self._last["layers"] = self.now.kept(combine_along, y, guess)
        return self._last["layers"]

    def feedback(self, layers: Layers, pilots: Probe) -> Feedback:
        if self._is_reporting:
            gain = self._link.row_uplink_gain
            self._last["report"] = self._run("feedback", y=layers.y, pilots=self._for_layers(pilots), uplink_gain=gain)
        return self._last["report"]

    def estimator(self, report: Feedback, pilots: Probe, prior: Prior) -> Estimate:
        if self._is_reporting:
            if self._layers > 1:
                prior = self._link.kept(Prior.of_users, prior, self._owner)
            given = {"y": report.y, "noise": report.noise, "pilots": self._for_layers(pilots), "prior": prior}
            truth = {"true_H": self.now.true_layers.y} if self._scheme.gives("truth") else {}
            self._last["estimate"] = self.now.kept(_confined, self._run("estimator", **given, **truth), pilots)
        return self._last["estimate"]

    def quality(self, y: np.ndarray, layers: Layers, report: Feedback, pilots: Probe) -> Quality | None:
        """What the users tell of their reports, if the scheduler asks."""
        if self._scheme.scheduler.idle:
            return None
        return self._judge(y, layers, report, self._for_layers(pilots))

    def scheduler(self, estimate: Estimate, quality: Quality | None, pilots: Probe) -> Served:
        given = {"mean_rate": self._rate_sum[self._owner] / (1 + self.now.number)}
        if quality is not None:
            given["H"], given["missed"] = expectation(self._scheme, estimate, quality, self._for_layers(pilots))
        return self.now.kept(_served, estimate, self._run("scheduler", **given), *self._rows.values())

    def precoder(self, served: Served) -> np.ndarray:
        return self._run("precoder", **served._asdict()) if served.mask.any() else served.H

    def power(self, served: Served, beams: np.ndarray) -> np.ndarray:
        """The beams of all rows, [subbands, rows, M]."""
        beams = self._run("power", beams=beams, **served._asdict()) if served.mask.any() else beams
        return self.now.kept(_on_all_rows, beams, served.mask)

    def receive(self, beams: np.ndarray) -> np.ndarray:
        """The users' rates, [K]."""
        rates = self.now.kept(receiver_rates, self.now.H, beams, self._owner).mean(axis=0)
        self._rate_sum = self._rate_sum + rates
        return rates

    def truth(self, layers: Layers) -> np.ndarray:
        """What the estimate is of: the channels at the time of use as the users combine them, [subbands, rows, M]."""
        H = self.now.kept(combined, self.now.H, layers.combiners)
        return H if self._turns is None else H * self._turns[:, self._owner, None]

    @property
    def _is_reporting(self) -> bool:
        return self.now.number % self.interval == 0

    def _for_layers(self, pilots: Probe) -> Probe:
        return pilots if self._layers == 1 else self._link.kept(type(pilots).for_layers, pilots, self._layers)

    def _run(self, role: str, **given: Any) -> Any:
        return self._calls.run(role, self.now, **self._rows | given)


def _confined(estimate: Estimate, pilots: Probe) -> Estimate:
    H, error = pilots.confined(estimate.H, estimate.error)
    if error is None or estimate.error is None or error is estimate.error or estimate.missed is None:
        return replace(estimate, H=H, error=error)
    before, after = (np.einsum("nii->n", each).real[:, None] for each in (estimate.error, error))
    return replace(
        estimate, H=H, error=error, missed=estimate.missed * np.clip(after / np.where(before, before, 1), 0, 1)
    )


def _served(estimate: Estimate, mask: np.ndarray, owner: np.ndarray, gain: np.ndarray) -> Served:
    if mask.all():
        return Served(mask, estimate.H, estimate.error, owner, gain)
    error = estimate.error
    if error is not None:  # only the sum over the rows is known, so they keep their share of it
        shares = estimate.missed.sum(axis=0) if estimate.missed is not None and estimate.missed.any() else 1 + 0 * owner
        error = error * (shares[mask].sum() / shares.sum())
    return Served(mask, np.ascontiguousarray(estimate.H[:, mask]), error, owner[mask], gain[mask])


def _on_all_rows(beams: np.ndarray, mask: np.ndarray) -> np.ndarray:
    if mask.all():
        return beams
    whole = np.zeros((len(beams), len(mask), beams.shape[2]), complex)
    whole[:, mask] = beams
    return whole
