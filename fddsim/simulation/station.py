"""The base station of one scheme in one trial. It has the uplink, what is `Known`, the messages and the receipts."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fddsim.downlink.adaptation import OuterLoop, guessed_sinrs, stream_shares
from fddsim.downlink.combining import Layers
from fddsim.downlink.pilots import Probe
from fddsim.simulation.calls import Call
from fddsim.simulation.cqi import aged, with_told_gain
from fddsim.simulation.signals import Delivery, Known, Now, Quality, Receipts, Rows, Transmission
from fddsim.stages.feedback import Report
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
    lost: np.ndarray  # [K] the users whose message of this round has not arrived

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
        self._has_heard = np.zeros(len(known.layers.owner), bool)
        self._quality: Quality | None = None
        settings = known.adaptation
        self._loop = settings and OuterLoop(known.cell.K, settings.target_bler, settings.gap_db)

    def listen(self, now: Now, delivery: Delivery) -> None:
        """Where a message is lost, it keeps what it had."""
        (report, self._has_magnitude, quality), self.lost = delivery
        self._has_report, self._lost_rows = report is not None, now.kept(np.take, self.lost, self._known.layers.owner)
        if quality and self._quality and self.lost.any():
            quality = self._quality.where(self._lost_rows, quality)
        self._quality = quality
        if report is not None:
            self.feedback = self._rebuilt(now, report, self.feedback if now.number else None)
            self._has_heard = self._has_heard | ~self._lost_rows

    def transmit(self, now: Now) -> Transmission:
        P, rows = self._known.P, self._known.layers
        H, missed = self._expected(now)
        mean_rate, usual = self._rate_sum[rows.owner] / (1 + now.number), self._scheduler.usual(now, rows)
        mask = self._scheduler(now, SchedulerInputs(H=H, missed=missed, P=P, mean_rate=mean_rate, **usual))
        if not self._has_heard.all():
            mask = mask & self._has_heard
        self.served = served = now.kept(_served, self.estimate, mask, *rows)
        beams = served.H
        if mask.any():
            usual = self._precoder.usual(now, served.rows)
            beams = self._precoder(now, PrecoderInputs(H=served.H, error=served.error, P=P, **usual))
            usual = self._power.usual(now, served.rows)
            beams = self._power(now, PowerInputs(H=served.H, error=served.error, P=P, beams=beams, **usual))
        beams = now.kept(_on_all_rows, beams, mask)
        for call in self._estimator, self._scheduler, self._precoder, self._power:
            call.close(now, self.lost)
        if not self._loop:
            return Transmission(beams, None)
        weights, _ = now.kept(stream_shares, beams, rows.owner, self._known.cell.K)
        return Transmission(beams, self._loop.choose(guessed_sinrs(H, missed, beams, P), weights, rows.owner))

    def learn(self, receipts: Receipts) -> None:
        self._rate_sum = self._rate_sum + receipts.rates
        if self._loop and receipts.failed is not None and receipts.sinr_db is not None:
            self._loop.learn(receipts.failed, receipts.sinr_db)

    def _prior(self, now: Now, uplink: Uplink) -> Prior:
        """A prior is made from the uplink, which is power-controlled, and then scaled to the downlink."""
        call: Call[PriorInputs | TrueScattering, Prior] = Call(self.scheme.prior, self.scheme, self._known)
        prior = call(now, uplink.seen)
        return prior if uplink.level is None else now.kept(Prior.at_levels, prior, uplink.level)

    def _pilots(self, now: Now, T: int) -> Probe:
        scheme, known = self.scheme, self._known
        call: Call[ProbingInputs, Probe] = Call(scheme.probe, scheme, known)
        x = ProbingInputs(
            stream=call.stream(now),
            frequencies=known.frequencies,
            array=known.array,
            gain=known.users.gain,
            T=T,
            M=known.array.M,
            P=known.pilot_P,
            symbols=known.symbols,
            prior=self.prior,
            payload=scheme.feedback.budget and scheme.feedback.budget // known.cell.users.layers,
            tracked=scheme.is_tracked(known.cell.rounds),
            ports=scheme.feedback.port_count,
        )
        return call(now, x)

    def _rebuilt(self, now: Now, report: Report, last: Feedback | None) -> Feedback:
        kind, link = self.scheme.feedback, (self._row_pilots, self._known.pilot_P)
        earlier = last if self.scheme.is_tracked(self._known.cell.rounds) else None
        new = now.kept(type(kind).rebuilt, kind, report, earlier, *link)
        return now.kept(type(kind).after_loss, kind, new, last, self._lost_rows, *link) if self.lost.any() else new

    def _estimated(self, now: Now) -> Estimate:
        x = EstimatorInputs(
            y=self.feedback.y,
            noise=self.feedback.noise,
            P=self._known.pilot_P,
            pilots=self._row_pilots,
            prior=self._row_prior,
            lost=self._lost_rows,
            **self._estimator.usual(now, self._known.layers),
        )
        return now.kept(_confined, self._estimator(now, x), self.pilots)

    def _expected(self, now: Now) -> tuple[np.ndarray, np.ndarray]:
        """Update the estimate. Returns the channels that the scheduler can expect, and the power that they miss."""
        if self._has_report:
            self.estimate = self._estimated(now)
        H, missed, quality, has_magnitude = self.estimate.H, self.estimate.missed, self._quality, self._has_magnitude
        if quality is None:  # nothing asks for them
            return H, np.zeros(H.shape[:2])
        if not has_magnitude:
            H = with_told_gain(self.estimate, self.feedback.y, quality, self._row_pilots)
        if missed is None and (not has_magnitude or self.scheme.gives(Need.PORTS)):
            missed = quality.missed * len(quality.missed) / len(H)  # a sum over the band is spread over it
        return aged(H * self._has_heard[:, None], 0.0 if missed is None else missed, quality)


class Oracle(Station):
    """A base station that is given the channels at the time of use."""

    def __init__(self, scheme: Scheme, known: Known, now: Now, uplink: Uplink, truth: Callable[[], Layers]) -> None:
        super().__init__(scheme, known, now, uplink)
        self._truth = truth

    def listen(self, now: Now, delivery: Delivery) -> None:
        """It needs no message, and so misses none."""
        super().listen(now, delivery._replace(lost=np.zeros_like(delivery.lost)))

    def _expected(self, now: Now) -> tuple[np.ndarray, np.ndarray]:
        call: Call[TrueChannels, Estimate] = Call(self.scheme.estimator, self.scheme, self._known)
        self.estimate = call(now, TrueChannels(call.stream(now), self._truth().y))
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
