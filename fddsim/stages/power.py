"""How the power P is shared among the beams."""

from typing import ClassVar

import numpy as np

from fddsim.downlink import precoding
from fddsim.stages.inputs import PowerInputs
from fddsim.stages.kind import Stage


class PowerKind(Stage):
    role = "power"
    has_fixed_shares: ClassVar[bool] = False  # a row without a beam wastes its share


class Equal(PowerKind, kind="equal"):
    """Paper: each user's beam gets P/K."""

    has_fixed_shares = True
    by_subband = False

    def __call__(self, x: PowerInputs) -> np.ndarray:
        return precoding.equal_power(x.beams, x.P)


class Joint(PowerKind, kind="joint"):
    """Ours: one factor scales all beams to P."""

    by_subband = False

    def __call__(self, x: PowerInputs) -> np.ndarray:
        return precoding.joint_power(x.beams, x.P)


class Served(PowerKind, kind="served"):
    """ACS: P in equal shares among the users who have a beam."""

    by_subband = False

    def __call__(self, x: PowerInputs) -> np.ndarray:
        return precoding.served_power(x.beams, x.P)
