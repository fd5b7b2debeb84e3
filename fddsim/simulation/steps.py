"""A scheme's stages as steps on one link. Each is given the inputs that it declares, and nothing else."""

from collections.abc import Callable
from dataclasses import fields
from functools import partial
from typing import Any

from fddsim.errors import FunctionFailure
from fddsim.simulation.link import Link
from fddsim.simulation.subbands import by_subband
from fddsim.stages.kind import NEEDS, Stage
from fddsim.stages.schemes import Scheme
from fddsim.stages.user.kinds import StageFailure
from fddsim.streams import Streams


class Steps:
    """A method for each role, which takes what earlier stages gave. The other inputs are the link's attributes."""

    def __init__(self, scheme: Scheme, link: Link) -> None:
        self._scheme, self._link = scheme, link

    def __getattr__(self, role: str) -> Callable[..., Any]:
        return partial(self._run, self._scheme.acting[role])

    def _run(self, stage: Stage, **given: Any) -> Any:
        link = self._link
        values = [given[name] if name in given else getattr(link, name) for name in sorted(stage.reads)]
        try:
            result = link.kept(_call, stage, link.streams, *values)
            if stage.custom:
                self._require_needs(stage, result)
        except StageFailure as failure:
            where = f"{stage.role} {stage.kind} failed in trial {link.streams.trial}"
            raise FunctionFailure(f"{where}{failure}", link.streams.trial, self._scheme.name) from failure.__cause__
        return result

    def _require_needs(self, stage: Stage, result: Any) -> None:
        """Only its result shows whether a user's function gives what a later stage needs."""
        for later, name in self._scheme.needs():
            role, words, field = NEEDS[name]
            if role == stage.role and field and getattr(result, field) is None:
                raise StageFailure(f": {later.subject} needs {words}, and it returned no `{field}`")


def _call(stage: Stage, streams: Streams, *values: Any) -> Any:
    def call(inputs: dict[str, Any], subband: int | None) -> Any:
        name = f"{stage.stream} in subband {subband}" if subband else stage.stream
        try:
            return stage(stage.inputs(**inputs | {"stream": partial(streams, name), "subband": subband}))
        except StageFailure as failure:
            raise StageFailure(f", subband {subband}" * bool(subband) + str(failure)) from failure.__cause__

    inputs: dict[str, Any] = dict.fromkeys(field.name for field in fields(stage.inputs))
    inputs |= zip(sorted(stage.reads), values, strict=True)
    return call(inputs, None) if stage.wideband else by_subband(call, inputs)
