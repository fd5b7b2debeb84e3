"""The kinds of feedback that code a user's ports in a fixed number of bits."""

from dataclasses import dataclass, field, replace
from typing import Annotated

import numpy as np
from pydantic import Field

from fddsim.codebooks import port_code, tracking
from fddsim.downlink.pilots import Probe
from fddsim.downlink.ports import Ports
from fddsim.settings.base import Count
from fddsim.settings.cell import Cell, Sizes
from fddsim.settings.scalars import Problem
from fddsim.stages.feedback import FeedbackKind, Report, layers_of
from fddsim.stages.inputs import Feedback, FeedbackInputs, Past
from fddsim.stages.kind import Choices, Need, every_way

_LEAST_BITS = 8  # of one layer's coded ports, five of which are its scale


class Coded(FeedbackKind, kind="coded"):
    """Ours: the ports' conditional means in a fixed payload, entropy-coded by their variances."""

    by_subband = False
    needs = {Need.PORTS}
    is_digital = True
    corrected_in = 0, 3

    payload: Annotated[Count, Field(ge=16, le=10_000)] = Field(
        default=91, description="Bits per user, for the band and all layers; at least 8 for each layer."
    )

    @property
    def budget(self) -> int:
        return self.payload

    def reads(self, x: FeedbackInputs) -> tuple[object, ...]:
        return x.y, x.P, x.pilots, x.owner, x.past

    def __call__(self, x: FeedbackInputs) -> Feedback:
        gains, layers = x.pilots.wiener_gains(x.P), layers_of(x)
        codes = port_code.PortCodes(x.pilots.explained(x.P), self.payload // layers)
        means = codes.rebuild(codes.choose(gains * x.y[0]))
        return Feedback(_as_measured(means, gains), bits=layers * codes.payload, values=0)

    def worth_trying(self, cell: Cell, bits: int | None) -> Choices:
        return every_way(payload=[bits or self.payload])

    def check(self, cell: Cell, T: int | None) -> None:
        if self.payload < (least := _LEAST_BITS * cell.users.layers):
            reason = f"{self.payload} bits are too few for {cell.users.layers} layers"
            raise Problem(f"{reason}; raise feedback.payload to {least}, lower users.layers,")

    def workspace(self, s: Sizes) -> float:
        return s.K * (4000 + 100 * self._ports(s))  # a wide search's candidates, and their roundings of each port

    def _ports(self, s: Sizes) -> float:
        """The probing sets their number. This is at least its default, and more than a report can use."""
        return min(s.subbands * s.M, max(s.M, 2 * self.payload, 64))


@dataclass(frozen=True, kw_only=True)
class TrackedFeedback(Feedback):
    reports: port_code.PortReports  # all that is sent
    before: tracking.Tracker = field(repr=False)  # what its end knew before it
    tracker: tracking.Tracker = field(repr=False)  # and after it

    def tracker_despite(self, lost: np.ndarray) -> tracking.Tracker:
        return self.before.coasted().where(lost, self.tracker) if lost.any() else self.tracker


class Tracked(Coded, kind="tracked"):
    """Ours: the same code, for what the earlier reports do not foretell."""

    tracks = remembers = True

    def __call__(self, x: FeedbackInputs) -> Feedback:
        tracker = x.past[-1].returned.tracker_despite(x.past[-1].lost) if x.past else self._start(x.pilots, x.P)
        return _received(tracker, tracker.choose(x.pilots.wiener_gains(x.P) * x.y[0]), x.pilots, x.P)

    def sent(self, made: Feedback) -> Report:
        assert isinstance(made, TrackedFeedback)
        return made.reports

    def rebuilt(self, report: Report, last: Feedback | None, pilots: Probe, P: float) -> Feedback:
        assert isinstance(report, port_code.PortReports) and isinstance(pilots, Ports)
        tracker = last.tracker if isinstance(last, TrackedFeedback) else self._start(pilots, P)
        return _received(tracker, report, pilots, P)

    def after_loss(self, new: Feedback, last: Feedback | None, lost: np.ndarray, pilots: Probe, P: float) -> Feedback:
        """The filters' guess stands in, where they have one."""
        assert isinstance(new, TrackedFeedback) and isinstance(pilots, Ports)
        guess = _as_measured(new.before.guess, pilots.wiener_gains(P))
        y = np.where((lost & ~new.before.is_new)[:, None], guess, super().after_loss(new, last, lost, pilots, P).y)
        return replace(new, y=y, tracker=new.tracker_despite(lost))

    def _start(self, ports: Ports, P: float) -> tracking.Tracker:
        return tracking.Tracker.start(ports.explained(P), self.payload // ports.layers)

    def guess(self, past: tuple[Past, ...]) -> np.ndarray | None:
        if not past:
            return None
        given, returned, _ = past[-1]
        return _as_measured(returned.tracker_despite(past[-1].lost).guess, given.pilots.wiener_gains(given.P))

    def memory(self, s: Sizes) -> float:
        return 100 * s.K * self._ports(s)  # each port's filters

    def workspace(self, s: Sizes) -> float:
        return super().workspace(s) + 400 * s.K * self._ports(s)


def _received(tracker: tracking.Tracker, reports: port_code.PortReports, ports: Ports, P: float) -> TrackedFeedback:
    means, after = tracker.receive(reports)
    y, bits = _as_measured(means, ports.wiener_gains(P)), ports.layers * tracker.payload
    return TrackedFeedback(y, bits=bits, values=0, reports=reports, before=tracker, tracker=after)


def _as_measured(means: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """The measurements [1, rows, P] whose conditional means those are."""
    return (means / np.where(gains > 0, gains, 1))[None]
