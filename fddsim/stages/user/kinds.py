"""A user's function as a kind of stage. It may read all its inputs, and is trusted to give what is needed."""

import bdb
import traceback
from typing import Any

import numpy as np
from pydantic import ConfigDict, Field

from fddsim.arrays import geometry
from fddsim.errors import FddsimError
from fddsim.settings.cell import Sizes
from fddsim.settings.user_code import load_function
from fddsim.stages.estimator import EstimatorKind
from fddsim.stages.feedback import FeedbackKind
from fddsim.stages.inputs import EstimatorInputs, ProbingInputs, with_band_arrays
from fddsim.stages.kind import Need, Stage
from fddsim.stages.power import PowerKind
from fddsim.stages.precoder import PrecoderKind
from fddsim.stages.predictor import PredictorKind
from fddsim.stages.prior import PriorKind
from fddsim.stages.probing import ProbingKind
from fddsim.stages.scheduler import SchedulerKind
from fddsim.stages.user.checks import CHECKS

_RETURNS = {
    "prior": "methods.Prior(support, spectrum=...)",
    "feedback": "methods.Feedback(y, variance=..., bits=...)",
    "estimator": "methods.Estimate(H, error=...)",
}


class StageFailure(FddsimError):
    """The end of a sentence that starts "STAGE failed in trial N"."""


class Function(Stage):
    model_config = ConfigDict(extra="allow")
    custom = remembers = True

    def __call__(self, x: Any) -> Any:
        function = load_function(self.kind)
        prior = x.prior if isinstance(x, ProbingInputs | EstimatorInputs) else None
        own = with_band_arrays(x, np.copy, gain=np.copy(x.gain))  # which it may change in place
        try:
            with geometry.in_use(x.array, prior and prior.ranking):
                result = function(own, **self.settings)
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
    gives = {Need.SUPPORT, Need.COVARIANCE, Need.ANGLE_DELAY}


class ProbingFunction(ProbingKind, Function):
    gives = {Need.PILOTS}


class PredictorFunction(PredictorKind, Function): ...


class FeedbackFunction(FeedbackKind, Function):
    is_digital = True


class EstimatorFunction(EstimatorKind, Function):
    needs = {Need.PILOTS}
    gives = {Need.ERROR, Need.DIRECTION}

    direction_only: bool = Field(
        default=False,
        description="The reports have no magnitude, so users tell the scheduler their gains. By default, this holds "
        "for a codebook's reports, and where the base is a codebook.",
    )

    @property
    def takes_direction(self) -> bool:
        return self.direction_only

    def memory(self, s: Sizes) -> float:
        return Function.memory(self, s) + 2 * (s.subbands - 1) * s.M**2  # the subbands' error covariances


class SchedulerFunction(SchedulerKind, Function): ...


class PrecoderFunction(PrecoderKind, Function): ...


class PowerFunction(PowerKind, Function): ...


FUNCTIONS: dict[str, type[Function]] = {function.role: function for function in Function.__subclasses__()}
