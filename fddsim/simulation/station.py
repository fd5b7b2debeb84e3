"""The base station of one scheme in one trial. It has the uplink, what is `Known`, the messages and the receipts."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fddsim.downlink.combining import Layers
from fddsim.downlink.pilots import Probe
from fddsim.simulation.calls import Call
from fddsim.simulation.cqi import aged, with_told_gain
from fddsim.simulation.signals import Known, Message, Now, Receipts, Rows, Transmission
from fddsim.stages.inputs import (
    Estimate,
    EstimatorInputs,
    Feedback,
    PowerInputs,
    PrecoderInputs,
    Prior,
    PriorInputs,
    ProbingInputs,
    SchedulerInputs,
    TrueChannels,
    TrueScattering,
)
from fddsim.stages.kind import Need
from fddsim.stages.schemes import Scheme


class Uplink(NamedTuple):
    """What the base station has before the first round."""

    seen: PriorInputs | TrueScattering
    level: np.ndarray | None  # [K] each user's downlink SNR over P, where those differ
    T: int  # which may follow from the supports


class Served(NamedTuple):
    """The rows that the scheduler has chosen. The precoder and the power rule see no others."""

    mask: np.ndarray
    H: np.ndarray
    error: np.ndarray | None
    rows: Rows


class Station:
    """In a round without a report, `feedback` and `estimate` stay those of the last one."""

    feedback: Feedback  # as rebuilt from the reports
    estimate: Estimate
    served: Served

    def __init__(self, scheme: Scheme, known: Known, now: Now, uplink: Uplink) -> None:
        self.scheme, self._known = scheme, known
        self.prior = self._prior(now, uplink)
        self.pilots = self._pilots(now, uplink.T)
        self._row_prior, layers = self.prior, known.cell.users.layers
        if layers > 1:
            self._row_prior = now.kept(Prior.of_users, self.prior, known.layers.owner)
        self._row_pilots = now.kept(type(self.pilots).for_layers, self.pilots, layers)
        self._estimator: Call[EstimatorInputs, Estimate] = Call(scheme.estimator, scheme, known)
        self._scheduler: Call[SchedulerInputs, np.ndarray] = Call(scheme.scheduler, scheme, known)
        self._precoder: Call[PrecoderInputs, np.ndarray] = Call(scheme.precoder, scheme, known)
        self._power: Call[PowerInputs, np.ndarray] = Call(scheme.power, scheme, known)
        self._rate_sum = np.log1p(known.P * known.users.gain) / np.log(2)  # a start that counts as one round

    def listen(self, now: Now, message: Message) -> None:
        self._message = message
        if message.report is not None:
            last = self.feedback if now.number and self._known.cell.rounds.history > 1 else None
            kind = self.scheme.feedback
            self.feedback = now.kept(type(kind).rebuilt, kind, message.report, last, self._row_pilots, self._known.P)

    def transmit(self, now: Now) -> Transmission:
        P, rows = self._known.P, self._known.layers
        H, missed = self._expected(now)
        mean_rate, usual = self._rate_sum[rows.owner] / (1 + now.number), self._scheduler.usual(now, rows)
        mask = self._scheduler(now, SchedulerInputs(H=H, missed=missed, P=P, mean_rate=mean_rate, **usual))
        self.served = served = now.kept(_served, self.estimate, mask, *rows)
        beams = served.H
        if mask.any():
            usual = self._precoder.usual(now, served.rows)
            beams = self._precoder(now, PrecoderInputs(H=served.H, error=served.error, P=P, **usual))
            usual = self._power.usual(now, served.rows)
            beams = self._power(now, PowerInputs(H=served.H, error=served.error, P=P, beams=beams, **usual))
        return Transmission(now.kept(_on_all_rows, beams, mask))

    def learn(self, receipts: Receipts) -> None:
        self._rate_sum = self._rate_sum + receipts.rates

    def _prior(self, now: Now, uplink: Uplink) -> Prior:
        """A prior is made from the uplink, which is power-controlled, and then scaled to the downlink."""
        call: Call[PriorInputs | TrueScattering, Prior] = Call(self.scheme.prior, self.scheme, self._known)
        prior = call.once(now, uplink.seen)
        return prior if uplink.level is None else now.kept(Prior.at_levels, prior, uplink.level)

    def _pilots(self, now: Now, T: int) -> Probe:
        scheme, known, rounds = self.scheme, self._known, self._known.cell.rounds
        call: Call[ProbingInputs, Probe] = Call(scheme.probe, scheme, known)
        x = ProbingInputs(
            stream=call.stream(now),
            frequencies=known.frequencies,
            array=known.array,
            gain=known.users.gain,
            T=T,
            M=known.array.M,
            P=known.P,
            prior=self.prior,
            payload=scheme.feedback.budget and scheme.feedback.budget // known.cell.users.layers,
            tracked=scheme.feedback.tracks and rounds.history > 1 and rounds.count > scheme.predictor.interval(rounds),
            ports=scheme.feedback.port_count,
        )
        return call.once(now, x)

    def _expected(self, now: Now) -> tuple[np.ndarray, np.ndarray]:
        """Update the estimate. Returns the channels that the scheduler can expect, and the power that they miss."""
        report, has_magnitude, quality = self._message
        if report is not None:
            y, noise, usual = self.feedback.y, self.feedback.noise, self._estimator.usual(now, self._known.layers)
            x = EstimatorInputs(
                y=y, noise=noise, P=self._known.P, pilots=self._row_pilots, prior=self._row_prior, **usual
            )
            self.estimate = now.kept(_confined, self._estimator(now, x), self.pilots)
        H, missed = self.estimate.H, self.estimate.missed
        if quality is None:  # nothing asks for them
            return H, np.zeros(H.shape[:2])
        if not has_magnitude:
            H = with_told_gain(self.estimate, self.feedback.y, quality, self._row_pilots)
        if missed is None and (not has_magnitude or self.scheme.gives(Need.PORTS)):
            missed = quality.missed * len(quality.missed) / len(H)  # a sum over the band is spread over it
        return aged(H, 0.0 if missed is None else missed, quality)


class Oracle(Station):
    """A base station that is given the channels at the time of use."""

    truth: Callable[[], Layers]

    def _expected(self, now: Now) -> tuple[np.ndarray, np.ndarray]:
        call: Call[TrueChannels, Estimate] = Call(self.scheme.estimator, self.scheme, self._known)
        self.estimate = call.once(now, TrueChannels(call.stream(now), self.truth().y))
        return self.estimate.H, np.zeros(self.estimate.H.shape[:2])


def _confined(estimate: Estimate, pilots: Probe) -> Estimate:
    H, error = pilots.confined(estimate.H, estimate.error)
    if error is None or estimate.error is None or error is estimate.error or estimate.missed is None:
        return replace(estimate, H=H, error=error)
    before, after = (np.einsum("nii->n", each).real[:, None] for each in (estimate.error, error))
    return replace(
        estimate, H=H, error=error, missed=estimate.missed * np.clip(after / np.where(before, before, 1), 0, 1)
    )


def _served(estimate: Estimate, mask: np.ndarray, *rows: np.ndarray) -> Served:
    if mask.all():
        return Served(mask, estimate.H, estimate.error, Rows(*rows))
    error, missed = estimate.error, estimate.missed
    if error is not None:  # only the sum over the rows is known, so they keep their share of it
        shares = missed.sum(axis=0) if missed is not None and missed.any() else np.ones(len(mask))
        error = error * (shares[mask].sum() / shares.sum())
    return Served(mask, np.ascontiguousarray(estimate.H[:, mask]), error, Rows(*(each[mask] for each in rows)))


def _on_all_rows(beams: np.ndarray, mask: np.ndarray) -> np.ndarray:
    if mask.all():
        return beams
    whole = np.zeros((len(beams), len(mask), beams.shape[2]), complex)
    whole[:, mask] = beams
    return whole
