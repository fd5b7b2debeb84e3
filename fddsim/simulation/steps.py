"""A scheme's stages as steps on one link. Each is given the inputs that it declares, and nothing else."""

from functools import partial
from typing import Any

import numpy as np

from fddsim.downlink.pilots import Probe
from fddsim.errors import FunctionFailure
from fddsim.simulation.link import Link
from fddsim.simulation.sharing import private_copy
from fddsim.simulation.subbands import by_subband
from fddsim.stages.inputs import Estimate, Feedback, Prior
from fddsim.stages.kind import NEEDS, Stage
from fddsim.stages.schemes import Scheme
from fddsim.stages.user.kinds import StageFailure
from fddsim.streams import Streams


class Steps:
    """A method for each role, which takes what earlier stages gave. The other inputs are the link's attributes."""

    def __init__(self, scheme: Scheme, link: Link) -> None:
        self._scheme, self._link = scheme, link

    def prior(self) -> Prior:
        return self._run("prior")

    def probing(self, prior: Prior) -> Probe:
        return self._run("probing", prior=prior, payload=self._scheme.feedback.budget)

    def feedback(self, y: np.ndarray, pilots: Probe) -> Feedback:
        return self._run("feedback", y=y, pilots=pilots)

    def estimator(self, report: Feedback, pilots: Probe, prior: Prior) -> Estimate:
        estimate = self._run("estimator", y=report.y, noise=report.noise, pilots=pilots, prior=prior)
        return self._link.kept(_confined, estimate, pilots)

    def precoder(self, estimate: Estimate) -> np.ndarray:
        return self._run("precoder", H=estimate.H, error=estimate.error)

    def power(self, estimate: Estimate, beams: np.ndarray) -> np.ndarray:
        return self._run("power", H=estimate.H, error=estimate.error, beams=beams)

    def _run(self, role: str, **given: Any) -> Any:
        link, stage = self._link, self._scheme.acting[role]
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


def _confined(estimate: Estimate, pilots: Probe) -> Estimate:
    return Estimate(*pilots.confined(estimate.H, estimate.error), estimate.fallbacks)


def _call(stage: Stage, streams: Streams, *values: Any) -> Any:
    def call(inputs: dict[str, Any], subband: int | None) -> Any:
        name = f"{stage.stream} in subband {subband}" if subband else stage.stream
        try:
            return stage(stage.given(stream=partial(streams, name), subband=subband, **inputs))
        except StageFailure as failure:
            where = f", subband {subband}" if subband else ""
            raise StageFailure(f"{where}{failure}") from failure.__cause__

    inputs = dict(zip(sorted(stage.reads), values, strict=True))
    if stage.custom:
        inputs, streams = private_copy(inputs), private_copy(streams)
    return call(inputs, None) if stage.wideband else by_subband(call, inputs)
