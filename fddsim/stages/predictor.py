"""At the user: from its measurements to those that it expects when its report is used."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from fddsim.arrays.geometry import AntennaArray
from fddsim.downlink import prediction, wiener
from fddsim.downlink.pilots import EveryAntenna, Probe
from fddsim.kernels.packets import LANES
from fddsim.settings.base import Count
from fddsim.settings.cell import Cell, RoundSettings, Sizes
from fddsim.stages.inputs import PredictorInputs
from fddsim.stages.kind import Choices, Stage, every_way


class PredictorKind(Stage):
    role = "predictor"

    every: Annotated[Count, Field(le=1000)] = Field(
        default=1, description="Report in every n-th round, for the middle of the n rounds that the report serves."
    )

    @staticmethod
    def note(pilots: Probe, *history: np.ndarray) -> Any:
        """What to keep of the last of those measurements, so that it is worked out once for all rounds and schemes."""
        return None

    def interval(self, rounds: RoundSettings) -> int:
        """The rounds that a report serves."""
        return min(self.every, rounds.count)

    def worth_trying(self, cell: Cell, bits: int | None) -> Choices:
        """Rare reports can be longer, so they are worth trying only within a budget of bits."""
        counted = cell.rounds.count - cell.rounds.warmup
        return every_way(every=[n for n in (1, 2, 3, 4, 6, 8) if counted % n == 0]) if bits else [{}]

    def doubts(self, cell: Cell) -> list[str]:
        if self.every > cell.rounds.count:
            return [
                f"predictor.every: {self.every} is above the {cell.rounds.count} rounds of a trial, so it acts as "
                f"{cell.rounds.count}; lower it, or raise rounds.count"
            ]
        if (counted := cell.rounds.count - cell.rounds.warmup) % self.every:
            return [
                f"the {counted} rounds after the warm-up are no multiple of predictor.every: {self.every}, so the "
                "means favour some ages of a report; change rounds.count or rounds.warmup"
            ]
        return []


class Hold(PredictorKind, kind="hold"):
    """Paper: the user reports its newest measurement."""

    idle = True
    by_subband = False

    def reads(self, x: PredictorInputs) -> tuple[object, ...]:
        return (x.y,)

    def __call__(self, x: PredictorInputs) -> np.ndarray:
        return x.y


class Linear(PredictorKind, kind="linear"):
    """Ours: the user predicts its measurement at the time of use."""

    by_subband = False
    remembers = True

    def reads(self, x: PredictorInputs) -> tuple[object, ...]:
        return x.y, x.ahead, x.noted, x.past

    def __call__(self, x: PredictorInputs) -> np.ndarray:
        return prediction.run_on([*(earlier.given.y for earlier in x.past), x.y], _notes(x), x.ahead)

    @staticmethod
    def note(pilots: Probe, *history: np.ndarray) -> np.ndarray:
        return prediction.lag_products(history)

    def doubts(self, cell: Cell) -> list[str]:
        if min(cell.rounds.count, cell.rounds.history) == 1:
            return [
                "predictor: linear has no earlier round to draw on, and so holds; raise rounds.count or rounds.history"
            ]
        return super().doubts(cell)


class Wiener(PredictorKind, kind="wiener"):
    """Ours: a predictor for each angle and delay, which also removes the noise."""

    by_subband = False
    remembers = True

    def reads(self, x: PredictorInputs) -> tuple[object, ...]:
        return x.y, x.ahead, x.pilots, x.noted, x.past

    def __call__(self, x: PredictorInputs) -> np.ndarray:
        return wiener.predicted(_notes(x), x.ahead, x.y.shape, _array(x.pilots))

    @staticmethod
    def note(pilots: Probe, *history: np.ndarray) -> wiener.Noted:
        return wiener.noted(history, _array(pilots))

    def doubts(self, cell: Cell) -> list[str]:
        if min(cell.rounds.count, cell.rounds.history) == 1 and cell.rounds.delay_ms:
            return [
                "predictor: wiener has no earlier round, and only removes noise; raise rounds.count or rounds.history"
            ]
        return super().doubts(cell)

    def workspace(self, s: Sizes) -> float:
        return (s.history + 6) * s.subbands * s.K * (max(s.M, s.T) + LANES)


def _array(pilots: Probe) -> AntennaArray | None:
    """Whose antennas the measurements are, if each has its own."""
    return pilots.array if isinstance(pilots, EveryAntenna) else None


def _notes(x: PredictorInputs) -> list[Any]:
    return [*(earlier.given.noted for earlier in x.past), x.noted]
