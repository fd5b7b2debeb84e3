"""A user's function as a kind of stage. It may read all its inputs, and is trusted to give what is needed."""

import bdb
import traceback
from dataclasses import fields, replace
from typing import Any

from pydantic import ConfigDict

from fddsim.arrays import geometry
from fddsim.errors import FddsimError
from fddsim.settings.cell import Sizes
from fddsim.settings.user_code import load_function
from fddsim.stages.estimator import EstimatorKind
from fddsim.stages.feedback import FeedbackKind
from fddsim.stages.kind import Stage
from fddsim.stages.power import PowerKind
from fddsim.stages.precoder import PrecoderKind
from fddsim.stages.predictor import PredictorKind
from fddsim.stages.prior import PriorKind
from fddsim.stages.probing import ProbingKind
from fddsim.stages.scheduler import SchedulerKind
from fddsim.stages.user.checks import CHECKS

_WRITABLE = ("y", "noise", "error", "beams", "gain")  # a function gets copies of these, and may change them in place
_RETURNS = {
    "prior": "methods.Prior(support, spectrum=...)",
    "feedback": "methods.Feedback(y, variance=..., bits=...)",
    "estimator": "methods.Estimate(H, error=...)",
}


class StageFailure(FddsimError):
    """The end of a sentence that starts "STAGE failed in trial N"."""


class Function(Stage):
    model_config = ConfigDict(extra="allow")
    custom = True

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls.reads = {field.name for field in fields(cls.inputs)} - {"stream", "subband"}

    def __call__(self, x: Any) -> Any:
        function, prior = load_function(self.kind), getattr(x, "prior", None)
        copies = {name: getattr(x, name).copy() for name in _WRITABLE if hasattr(getattr(x, name, None), "shape")}
        try:
            with geometry.in_use(x.array, prior and prior.ranking):
                result = function(replace(x, **copies), **self.settings)
        except bdb.BdbQuit:
            raise KeyboardInterrupt from None
        except (Exception, SystemExit) as error:
            frames = "".join(traceback.format_tb(error.__traceback__)[1:]).rstrip()
            cause = f"{type(error).__name__}: {error}"
            if prior and not prior.spectrum and "NoneType" in cause:
                cause += "; this scheme's prior has no `spectrum`, which prior: covariance gives"
            raise StageFailure(f": {cause}\n{frames}".rstrip()) from error
        try:
            return CHECKS[self.role](result, x)
        except (ValueError, TypeError) as error:
            cause = (
                f"it returned a tuple; return {_RETURNS.get(self.role, 'one array')}"
                if type(result) is tuple
                else str(error)
            )
            raise StageFailure(f": {cause}") from None

    @property
    def settings(self) -> dict[str, Any]:
        """Those for the function. A setting that its role declares is for fddsim."""
        return self.model_dump(exclude=set(type(self).model_fields))

    @property
    def wideband(self) -> bool:
        return not self.by_subband or getattr(load_function(self.kind), "wideband", False) is True

    @property
    def stream(self) -> str:
        return f"{self.role} {self.kind.rpartition(':')[2]}"

    def memory(self, s: Sizes) -> float:
        return 3 * s.T * s.M + s.M**2  # its copy of the pilots


class PriorFunction(PriorKind, Function):
    gives = {"support", "covariance", "angle-delay"}


class ProbingFunction(ProbingKind, Function):
    gives = {"pilots"}


class PredictorFunction(PredictorKind, Function): ...


class FeedbackFunction(FeedbackKind, Function):
    gives = {"bits"}


class EstimatorFunction(EstimatorKind, Function):
    needs = {"pilots"}
    gives = {"error", "direction"}

    def memory(self, s: Sizes) -> float:
        return Function.memory(self, s) + 2 * (s.subbands - 1) * s.M**2  # the subbands' error covariances


class SchedulerFunction(SchedulerKind, Function): ...


class PrecoderFunction(PrecoderKind, Function): ...


class PowerFunction(PowerKind, Function): ...


FUNCTIONS: dict[str, type[Function]] = {function.role: function for function in Function.__subclasses__()}
