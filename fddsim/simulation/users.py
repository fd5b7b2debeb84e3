"""The users of one scheme in one trial: from what they hear to their message, and from their streams to receipts."""

from collections.abc import Callable

import numpy as np

from fddsim.downlink.combining import Layers, combine_along, combine_antennas, combined
from fddsim.downlink.pilots import Probe
from fddsim.downlink.ports import Ports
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
    turns: np.ndarray | None = None  # [subbands, K] the phases that undo each user's delay, once it has searched

    def __init__(self, scheme: Scheme, known: Known, now: Now, pilots: Probe, searches: bool) -> None:
        rounds = known.cell.rounds
        self._scheme, self._known, self._pilots = scheme, known, pilots
        self._row_pilots = now.kept(type(pilots).for_layers, pilots, known.cell.users.layers)
        self.interval = scheme.predictor.interval(rounds)
        self._searches = searches
        self._ahead = round(rounds.delay_ms / rounds.period_ms, 9) + (self.interval - 1) / 2
        self._has_magnitude = not scheme.estimator.takes_direction
        self._tells_quality = known.adaptation is not None or not scheme.scheduler.idle
        self._judge = Judge(self._row_pilots, known.pilot_P, self._has_magnitude, rounds, self.interval)
        self._predictor: Call[PredictorInputs, np.ndarray] = Call(scheme.predictor, scheme, known)
        self._feedback: Call[FeedbackInputs, Feedback] = Call(scheme.feedback, scheme, known)

    @property
    def tuning(self) -> Tuning:
        if not (isinstance(self._pilots, Ports) and self._pilots.is_summed):
            return Tuning()
        return Tuning(self.turns, self._searches and self.turns is None)

    def report(self, now: Now, heard: np.ndarray) -> Message:
        known, is_due = self._known, now.number % self.interval == 0
        self.heard = self._measured(now, heard)
        usual = self._predictor.usual(now, known.users)
        history = (earlier.given.y for earlier in self._predictor.past)
        noted = now.kept(self._scheme.predictor.note, self._pilots, *history, self.heard)
        x = PredictorInputs(y=self.heard, ahead=self._ahead, P=known.pilot_P, pilots=self._pilots, noted=noted, **usual)
        self._before = (self.layers, self.made) if now.number else None
        if is_due:
            self._prediction = self._predictor(now, x)
            self.layers = self._combined(now, self._prediction)
            self.made = self._coded(now, self.layers.y)
            self._fresh = self.layers, self.made
        else:
            self._predictor.leave(x, self._prediction)
        quality = self._judge(self.heard, *self._fresh) if self._tells_quality else None
        if quality and not is_due and self._stale.any():
            quality = self._judge.stale(self.heard, self.layers, self.made).where(self._stale, quality)
        return Message(self._scheme.feedback.sent(self.made) if is_due else None, self._has_magnitude, quality)

    def learn(self, now: Now, lost: np.ndarray) -> None:
        """The base station has told them whose messages were lost, [K]."""
        self._predictor.close(now, lost)
        self._feedback.close(now, lost)
        if now.number % self.interval:
            return
        kind, self._stale = self._scheme.feedback, lost[self._known.layers.owner]
        if not lost.any():
            return
        layers, made = self._before or (None, None)
        self.made = kind.after_loss(self.made, made, self._stale, self._row_pilots, self._known.pilot_P)
        if layers and not self._scheme.is_tracked(self._known.cell.rounds):  # whose guess is of this round
            self.layers = now.kept(Layers.where, layers, lost, self.layers)

    def receive(self, now: Now, reception: Reception) -> Receipts:
        sinrs, blocks = reception
        rates = now.kept(rates_of, sinrs, self._known.layers.owner, self._known.cell.K).mean(axis=0)
        return Receipts(rates, blocks.failed, blocks.sinr_db) if blocks else Receipts(rates)

    def _measured(self, now: Now, heard: np.ndarray) -> np.ndarray:
        """A user who searches for its delay does so once, and keeps it."""
        if not isinstance(ports := self._pilots, Ports):
            return heard
        if self._searches and self.turns is None:
            self.turns = now.kept(_best_turns, ports, heard)
        return now.kept(type(ports).measured, ports, heard, self.turns)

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

    def __init__(self, scheme: Scheme, known: Known, now: Now, pilots: Probe, truth: Callable[[], Layers]) -> None:
        super().__init__(scheme, known, now, pilots, searches=False)
        self._truth = truth

    def report(self, now: Now, heard: np.ndarray) -> Message:
        true = self._truth()
        self.heard, self.layers = heard, true._replace(y=combined(heard, true.combiners))
        self.made = Feedback(self.layers.y)
        return Message(self.made, True, None)

    def learn(self, now: Now, lost: np.ndarray) -> None:
        pass


def _best_turns(ports: Ports, heard: np.ndarray) -> np.ndarray:
    return best_turns(ports.matched(heard))
