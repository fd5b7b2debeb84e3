"""At the user: from its measurements to those that it expects when its report is used."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from fddsim.settings.base import Count
from fddsim.settings.numerics import np, prediction
from fddsim.stages.inputs import PredictorInputs
from fddsim.stages.kind import Stage


class PredictorKind(Stage):
    role = "predictor"
    inputs = PredictorInputs

    @property
    def interval(self) -> int:
        """Rounds from one report to the next."""
        return 1


class Hold(PredictorKind, kind="hold"):
    idle = True
    reads = {"y"}
    by_subband = False

    every: Annotated[Count, Field(le=1000)] = Field(
        default=1, description="Report in every n-th round, for the middle of the n rounds that the report serves."
    )

    @property
    def interval(self) -> int:
        return self.every

    def __call__(self, x: PredictorInputs) -> np.ndarray:
        return x.y


class Linear(Hold, kind="linear"):
    idle = False
    reads = {"y", "ahead", "past"}

    def __call__(self, x: PredictorInputs) -> np.ndarray:
        return prediction.linear_prediction([*(earlier.given.y for earlier in x.past), x.y], x.ahead)
