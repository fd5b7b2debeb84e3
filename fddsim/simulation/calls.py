"""Calling a scheme's stages. Each is given the inputs that it declares, and nothing else."""

from functools import partial
from typing import Any

from fddsim.errors import FunctionFailure
from fddsim.simulation.link import Link
from fddsim.simulation.rounds import Round, in_round
from fddsim.simulation.sharing import private_copy
from fddsim.simulation.subbands import by_subband
from fddsim.stages.inputs import Past
from fddsim.stages.kind import NEEDS, ROLES, Stage
from fddsim.stages.schemes import Scheme
from fddsim.stages.user.kinds import StageFailure
from fddsim.streams import Streams


class Calls:
    """It keeps each stage's past, so that stages need no state. Inputs that are not `given` are the link's."""

    def __init__(self, scheme: Scheme, link: Link) -> None:
        self._scheme, self._link = scheme, link
        self.past: dict[str, tuple[Past, ...]] = dict.fromkeys(ROLES, ())

    def run(self, role: str, now: Round | None, **given: Any) -> Any:
        link, stage = self._link, self._scheme.acting[role]
        kept, number = (now.kept, now.number) if now else (link.kept, 0)
        try:
            result = kept(_call, stage, link.streams, number, *self._values(stage, given))
            if stage.custom:
                self._require_needs(stage, result)
        except StageFailure as failure:
            where = f"{stage.role} {stage.kind} failed in trial {link.streams.trial}"
            if number:
                where += f", round {number}"
            raise FunctionFailure(f"{where}{failure}", link.streams.trial, self._scheme.name) from failure.__cause__
        if now:
            self.remember(role, now, result, **given)
        return result

    def remember(self, role: str, now: Round, result: Any, **given: Any) -> None:
        """Schemes that have shared a stage's results so far get one and the same past, and so go on sharing."""
        link, stage = self._link, self._scheme.acting[role]
        if "past" in stage.reads and now.number + 1 < link.cell.rounds.count:
            values, most = self._values(stage, given), link.cell.rounds.history - 1
            self.past[role] = now.kept(_extended, stage, link.streams, now.number, most, result, *values)

    def _values(self, stage: Stage, given: dict[str, Any]) -> list[Any]:
        given = given | {"past": self.past[stage.role]}
        return [given[name] if name in given else getattr(self._link, name) for name in sorted(stage.reads)]

    def _require_needs(self, stage: Stage, result: Any) -> None:
        """Only its result shows whether a user's function gives what a later stage needs."""
        for later, name in self._scheme.needs():
            role, words, field = NEEDS[name]
            if role == stage.role and field and getattr(result, field) is None:
                raise StageFailure(f": {later.subject} needs {words}, and it returned no `{field}`")


def _call(stage: Stage, streams: Streams, number: int, *values: Any) -> Any:
    def call(inputs: dict[str, Any], subband: int | None) -> Any:
        name = in_round(f"{stage.stream} in subband {subband}" if subband else stage.stream, number)
        try:
            return stage(stage.given(stream=partial(streams, name), subband=subband, **inputs))
        except StageFailure as failure:
            where = f", subband {subband}" if subband else ""
            raise StageFailure(f"{where}{failure}") from failure.__cause__

    inputs = dict(zip(sorted(stage.reads), values, strict=True))
    if stage.custom:
        inputs, streams = private_copy(inputs), private_copy(streams)
    return call(inputs, None) if stage.wideband else by_subband(call, inputs)


def _extended(stage: Stage, streams: Streams, number: int, most: int, result: Any, *values: Any) -> tuple[Past, ...]:
    inputs = dict(zip(sorted(stage.reads), values, strict=True))
    given = partial(stage.given, stream=partial(streams, in_round(stage.stream, number)), subband=None, **inputs)
    past = (*inputs["past"], Past(given(past=()), result, stage.note(given())))
    return past[max(0, len(past) - most) :]
