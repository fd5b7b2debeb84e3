"""A user's function as a kind of stage. It may read all its inputs, and is trusted to give what is needed."""

import bdb
import traceback
from dataclasses import fields, replace
from typing import Any

from pydantic import ConfigDict

from fddsim.errors import FddsimError
from fddsim.settings.cell import Sizes
from fddsim.stages.estimator import EstimatorKind
from fddsim.stages.feedback import FeedbackKind
from fddsim.stages.inputs import (
    EstimatorInputs,
    FeedbackInputs,
    PowerInputs,
    PrecoderInputs,
    PriorInputs,
    ProbingInputs,
)
from fddsim.stages.kind import Stage
from fddsim.stages.power import PowerKind
from fddsim.stages.precoder import PrecoderKind
from fddsim.stages.prior import PriorKind
from fddsim.stages.probing import ProbingKind
from fddsim.stages.user.loading import load_function

_WRITABLE = ("y", "noise", "error", "beams", "gain")  # a function gets copies of these, and may change them in place


class StageFailure(FddsimError):
    """The end of a sentence that starts "STAGE failed in trial N"."""


class Function(Stage):
    model_config = ConfigDict(extra="allow")
    custom = True

    def __call__(self, x: Any) -> Any:
        from fddsim.arrays.geometry import in_use
        from fddsim.stages.user.checks import CHECKS

        function = load_function(self.kind)
        copies = {name: getattr(x, name).copy() for name in _WRITABLE if hasattr(getattr(x, name, None), "shape")}
        try:
            with in_use(x.array):
                result = function(replace(x, **copies), **self.settings)
        except bdb.BdbQuit:
            raise KeyboardInterrupt from None
        except (Exception, SystemExit) as error:
            frames = "".join(traceback.format_tb(error.__traceback__)[1:]).rstrip()
            raise StageFailure(f": {type(error).__name__}: {error}\n{frames}".rstrip()) from error
        try:
            return CHECKS[self.role](result, x)
        except (ValueError, TypeError) as error:
            raise StageFailure(f": {error}") from None

    @property
    def wideband(self) -> bool:
        return not self.by_subband or getattr(load_function(self.kind), "wideband", False) is True

    @property
    def stream(self) -> str:
        return f"{self.role} {self.kind.rpartition(':')[2]}"

    def memory(self, s: Sizes) -> float:
        return s.T * s.M


def _everything(inputs: type) -> set[str]:
    return {field.name for field in fields(inputs)} - {"stream", "subband"}


class PriorFunction(PriorKind, Function):
    reads = _everything(PriorInputs)
    gives = {"support", "covariance", "angle-delay"}


class ProbingFunction(ProbingKind, Function):
    reads = _everything(ProbingInputs)
    gives = {"pilots"}


class FeedbackFunction(FeedbackKind, Function):
    reads = _everything(FeedbackInputs)
    gives = {"bits"}


class EstimatorFunction(EstimatorKind, Function):
    reads = _everything(EstimatorInputs)
    needs = {"pilots"}
    gives = {"error", "direction"}

    def memory(self, s: Sizes) -> float:
        return s.T * s.M + 2 * (s.subbands - 1) * s.M**2  # the subbands' error covariances


class PrecoderFunction(PrecoderKind, Function):
    reads = _everything(PrecoderInputs)


class PowerFunction(PowerKind, Function):
    reads = _everything(PowerInputs)


FUNCTIONS: dict[str, type[Function]] = {function.role: function for function in Function.__subclasses__()}
