"""How the power P is shared among the beams."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fddsim.stages.inputs import PowerInputs
from fddsim.stages.kind import Stage

if TYPE_CHECKING:
    import numpy as np


class PowerKind(Stage):
    role = "power"
    inputs = PowerInputs
    reads = {"beams", "P"}


class Equal(PowerKind, kind="equal"):
    gives = {"fixed shares"}

    def __call__(self, x: PowerInputs) -> np.ndarray:
        from fddsim.downlink.precoding import equal_power

        return equal_power(x.beams, x.P)


class Joint(PowerKind, kind="joint"):
    def __call__(self, x: PowerInputs) -> np.ndarray:
        from fddsim.downlink.precoding import joint_power

        return joint_power(x.beams, x.P)


class Served(PowerKind, kind="served"):
    def __call__(self, x: PowerInputs) -> np.ndarray:
        from fddsim.downlink.precoding import served_power

        return served_power(x.beams, x.P)
