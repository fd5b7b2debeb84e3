"""The users of one scheme in one trial: from what they hear to their message, and from their streams to receipts."""

from collections.abc import Callable

import numpy as np

from fddsim.downlink.combining import Layers, combine_along, combine_antennas, combined
from fddsim.downlink.pilots import Probe
from fddsim.downlink.rates import rates_of
from fddsim.downlink.timing import best_turns
from fddsim.simulation.calls import Call
from fddsim.simulation.cqi import Judge
from fddsim.simulation.signals import Known, Message, Now, Receipts, Reception, Tuning
from fddsim.stages.inputs import Feedback, FeedbackInputs, PredictorInputs
from fddsim.stages.schemes import Scheme


class Users:
    """`layers` and `made` are those of the reports that the base station goes by, which may be of earlier rounds."""

    heard: np.ndarray  # [subbands or 1, K, antennas, T], after any sum over the band
    layers: Layers  # what the report was made from
    made: Feedback

    def __init__(self, scheme: Scheme, known: Known, now: Now, pilots: Probe, searches: bool) -> None:
        rounds = known.cell.rounds
        self._scheme, self._known, self._pilots = scheme, known, pilots
        self._row_pilots = now.kept(type(pilots).for_layers, pilots, known.cell.users.layers)
        self.interval = scheme.predictor.interval(rounds)
        self.tuning = Tuning(is_searching=searches)
        self._ahead = round(rounds.delay_ms / rounds.period_ms, 9) + (self.interval - 1) / 2
        self._has_magnitude = not scheme.estimator.takes_direction
        self._tells_quality = known.adaptation is not None or not scheme.scheduler.idle
        self._judge = Judge(self._row_pilots, known.pilot_P, self._has_magnitude, rounds, self.interval)
        self._predictor: Call[PredictorInputs, np.ndarray] = Call(scheme.predictor, scheme, known)
        self._feedback: Call[FeedbackInputs, Feedback] = Call(scheme.feedback, scheme, known)

    def report(self, now: Now, heard: np.ndarray) -> Message:
        known, is_due = self._known, now.number % self.interval == 0
        self.heard = self._summed(now, heard)
        usual = self._predictor.usual(now, known.users)
        x = PredictorInputs(y=self.heard, ahead=self._ahead, P=known.pilot_P, pilots=self._pilots, **usual)
        self._before = (self.layers, self.made) if now.number else None
        if is_due:
            self._prediction = self._predictor(now, x)
            self.layers = self._combined(now, self._prediction)
            self.made = self._coded(now, self.layers.y)
        else:
            self._predictor.leave(x, self._prediction)
        quality = self._judge(self.heard, self.layers, self.made) if self._tells_quality else None
        return Message(self._scheme.feedback.sent(self.made) if is_due else None, self._has_magnitude, quality)

    def learn(self, now: Now, lost: np.ndarray) -> None:
        """The base station has told them whose messages were lost, [K]."""
        self._predictor.close(now, lost)
        self._feedback.close(now, lost)
        if now.number % self.interval or not lost.any():
            return
        kind, rows = self._scheme.feedback, now.kept(np.take, lost, self._known.layers.owner)
        layers, made = self._before or (None, None)
        self.made = kind.after_loss(self.made, made, rows, self._row_pilots, self._known.pilot_P)
        if layers and not self._scheme.is_tracked(self._known.cell.rounds):  # whose guess is of this round
            self.layers = now.kept(Layers.where, layers, lost, self.layers)
        self._judge.revise(self.layers, self.made)

    def receive(self, now: Now, reception: Reception) -> Receipts:
        sinrs, blocks = reception
        rates = now.kept(rates_of, sinrs, self._known.layers.owner, self._known.cell.K).mean(axis=0)
        return Receipts(rates, blocks.failed, blocks.sinr_db) if blocks else Receipts(rates)

    def _summed(self, now: Now, heard: np.ndarray) -> np.ndarray:
        """A user who searches for its delay does so once, and keeps it."""
        if not self.tuning.is_searching:
            return heard
        turns, y = now.kept(_searched, heard, self._pilots)
        self.tuning = Tuning(turns)
        return y

    def _combined(self, now: Now, y: np.ndarray) -> Layers:
        if (guess := self._scheme.feedback.guess(self._feedback.past)) is not None:
            return now.kept(combine_along, y, guess)
        return now.kept(combine_antennas, y, self._known.cell.users.layers, self.layers.band if now.number else None)

    def _coded(self, now: Now, y: np.ndarray) -> Feedback:
        known, usual = self._known, self._feedback.usual(now, self._known.layers)
        gain, pilots = known.layers.uplink_gain, self._row_pilots
        return self._feedback(
            now, FeedbackInputs(y=y, snr_ul=known.snr_ul, P=known.pilot_P, pilots=pilots, uplink_gain=gain, **usual)
        )


class KnowingUsers(Users):
    """Those of an oracle. They hear no pilots and tell nothing, but combine their antennas as it does."""

    truth: Callable[[], Layers]

    def report(self, now: Now, heard: np.ndarray) -> Message:
        true = self.truth()
        self.heard, self.layers = heard, true._replace(y=combined(heard, true.combiners))
        self.made = Feedback(self.layers.y)
        return Message(self.made, True, None)


def _searched(heard: np.ndarray, pilots: Probe) -> tuple[np.ndarray, np.ndarray]:
    """The turns at which each user hears the most, and its sum over the band with those."""
    # Unweighted, the energy hardly changes with the delay, which only moves it from one port to another.
    turns = best_turns(heard * np.sqrt(pilots.variances)[:, None])
    return turns, np.sum(heard * turns[..., None, None], axis=0, keepdims=True)
