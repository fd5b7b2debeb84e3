"""Which rows are served in a round, as a mask. One set serves the band."""

import numpy as np

from fddsim.downlink import scheduling
from fddsim.settings.cell import Cell, Sizes
from fddsim.stages.inputs import SchedulerInputs
from fddsim.stages.kind import Stage


class SchedulerKind(Stage):
    role = "scheduler"
    by_subband = False

    def doubts(self, cell: Cell) -> list[str]:
        if self.idle or cell.rounds.warmup >= (lag := cell.rounds.lag):
            return []
        return [
            "a scheduler serves too many users until they have seen a report age; "
            f"raise rounds.warmup to {lag}, and rounds.count above that"
        ]


class Everyone(SchedulerKind, kind="all"):
    """Paper: every user is served."""

    idle = True

    def reads(self, x: SchedulerInputs) -> tuple[object, ...]:
        return (x.owner,)

    def __call__(self, x: SchedulerInputs) -> np.ndarray:
        return np.ones(len(x.owner), bool)


class MaxRate(SchedulerKind, kind="max_rate"):
    """Ours: the rows with the highest expected sum-rate."""

    def reads(self, x: SchedulerInputs) -> tuple[object, ...]:
        return x.H, x.missed, x.P

    def __call__(self, x: SchedulerInputs) -> np.ndarray:
        return scheduling.schedule(x.H, x.P, x.missed)

    def workspace(self, s: Sizes) -> float:
        return 6 * s.subbands * s.K**2


class Fair(MaxRate, kind="fair"):
    """Ours: the same, with proportional fairness over the rounds."""

    def reads(self, x: SchedulerInputs) -> tuple[object, ...]:
        return x.H, x.missed, x.P, x.mean_rate

    def __call__(self, x: SchedulerInputs) -> np.ndarray:
        return scheduling.schedule(x.H, x.P, x.missed, 1 / x.mean_rate)

    def doubts(self, cell: Cell) -> list[str]:
        if cell.rounds.count == 1:
            return ["scheduler: fair shares the rounds among the users, and there is only one; raise rounds.count"]
        return super().doubts(cell)
