"""Calling a stage: once for all schemes that ask alike, by subband if it is written so, and with its past."""

from dataclasses import replace
from typing import Any, Generic, TypedDict, TypeVar

import numpy as np

from fddsim.arrays.geometry import AntennaArray
from fddsim.errors import FunctionFailure
from fddsim.simulation.sharing import private_copy
from fddsim.simulation.signals import Known, Now, Rows
from fddsim.simulation.subbands import by_subband
from fddsim.stages.inputs import Estimate, Inputs, Past, Prior
from fddsim.stages.kind import Need, Stage
from fddsim.stages.schemes import Scheme
from fddsim.stages.user.kinds import StageFailure
from fddsim.streams import Stream

Result = TypeVar("Result")


class Usual(TypedDict):
    """The inputs that every stage of a round has."""

    stream: Stream
    frequencies: tuple[float, ...]
    array: AntennaArray
    gain: np.ndarray
    owner: np.ndarray
    past: tuple[Past, ...]


class Call(Generic[Inputs, Result]):
    """One stage of a scheme in one trial. It keeps the stage's past, so that a stage needs no state."""

    def __init__(self, stage: Stage, scheme: Scheme, known: Known) -> None:
        self._stage, self._scheme, self._known = stage, scheme, known
        self.past: tuple[Past, ...] = ()
        self._last: tuple[Inputs, Result] | None = None

    def stream(self, now: Now) -> Stream:
        return Stream(self._known.streams, self._stage.stream, now.number)

    def usual(self, now: Now, rows: Rows) -> Usual:
        band, array = self._known.frequencies, self._known.array
        return Usual(
            stream=self.stream(now), frequencies=band, array=array, gain=rows.gain, owner=rows.owner, past=self.past
        )

    def __call__(self, now: Now, x: Inputs) -> Result:
        try:
            result = now.kept.under(self._causes(now, x), _called, self._stage, x)
            if self._stage.custom:
                self._require_needs(result)
        except StageFailure as failure:
            trial = self._known.streams.trial
            where = f"{self._stage.role} {self._stage.kind} failed in trial {trial}"
            if now.number:
                where += f", round {now.number}"
            raise FunctionFailure(f"{where}{failure}", trial, self._scheme.name) from failure.__cause__
        self.leave(x, result)
        return result

    def leave(self, x: Inputs, result: Result) -> None:
        """As this round's call, whether or not the stage was called."""
        self._last = (x, result) if self._stage.remembers else None

    def close(self, now: Now, lost: np.ndarray) -> None:
        """Add any call of this round to the past, with the users [K] whose messages were `lost`.

        Schemes that have shared a stage's results so far get one and the same past, and so go on sharing.
        """
        rounds = self._known.cell.rounds
        if self._last and now.number + 1 < rounds.count:
            (x, result), most = self._last, rounds.history - 1
            causes = *self._causes(now, x), result, lost
            self.past = now.kept.under(causes, _extended, x, result, lost, most)
        self._last = None

    def _causes(self, now: Now, x: Inputs) -> tuple[object, ...]:
        return self._stage.role, self._stage.key, self._known.streams, now.number, *self._stage.reads(x)

    def _require_needs(self, result: object) -> None:
        """Only its result shows whether a user's function gives what a later stage needs."""
        optional: dict[Need, tuple[str, object]] = {}
        if isinstance(result, Prior):
            optional[Need.COVARIANCE] = "spectrum", result.spectrum
            optional[Need.ANGLE_DELAY] = "angle_delay", result.angle_delay
        if isinstance(result, Estimate):
            optional[Need.ERROR] = "error", result.error
        for later, need in self._scheme.needs():
            if need in optional and optional[need][1] is None:
                raise StageFailure(f": {later.subject} needs {need.words}, and it returned no `{optional[need][0]}`")


def _called(stage: Stage, x: Any) -> Any:
    if stage.custom:
        x = private_copy(x)
    return stage(x) if stage.wideband else by_subband(stage, x)


def _extended(x: Any, result: Any, lost: np.ndarray, most: int) -> tuple[Past, ...]:
    past = (*x.past, Past.of(replace(x, past=()), result, lost[x.owner]))
    return past[max(0, len(past) - most) :]
