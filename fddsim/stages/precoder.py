"""The directions of the users' beams, [K, M]."""

from typing import ClassVar

import numpy as np
from pydantic import Field

from fddsim.downlink import precoding
from fddsim.settings.base import NonNegative, Positive
from fddsim.settings.cell import Cell, Sizes
from fddsim.stages.inputs import PrecoderInputs
from fddsim.stages.kind import Choices, Need, Stage, every_way

_EITHER = every_way(kind=("zf", "rzf"))


class PrecoderKind(Stage):
    role = "precoder"
    leaves_out: ClassVar[bool] = False  # it gives some rows no beam


class ZeroForcing(PrecoderKind, kind="zf"):
    """Paper: zero forcing."""

    by_subband = False

    def worth_trying(self, cell: Cell, bits: int | None) -> Choices:
        return _EITHER

    def reads(self, x: PrecoderInputs) -> tuple[object, ...]:
        return (x.H,)

    def __call__(self, x: PrecoderInputs) -> np.ndarray:
        return precoding.zero_forcing(x.H)


class Regularized(PrecoderKind, kind="rzf"):
    """Ours: regularised zero forcing."""

    by_subband = False

    loading: Positive = Field(default=1.0, description="Diagonal loading, in units of K/P.")

    def worth_trying(self, cell: Cell, bits: int | None) -> Choices:
        return _EITHER

    def __call__(self, x: PrecoderInputs) -> np.ndarray:
        return precoding.regularized_zero_forcing(x.H, self.loading * x.H.shape[-2] / x.P)


class MaximumRatio(PrecoderKind, kind="mrt"):
    """Ours: maximum ratio transmission."""

    def __call__(self, x: PrecoderInputs) -> np.ndarray:
        return x.H


class Robust(Regularized, kind="robust"):
    """Ours: regularised by the estimate's error covariance."""

    needs = {Need.ERROR}
    by_subband = True

    margin: NonNegative = Field(
        default=0.2,
        description="Further loading, as a fraction of the mean error variance, for what the covariances miss.",
    )

    def __call__(self, x: PrecoderInputs) -> np.ndarray:
        return precoding.error_aware(x.H, *self.loaded(x))

    def worth_trying(self, cell: Cell, bits: int | None) -> Choices:
        return [{}]

    def loaded(self, x: PrecoderInputs) -> tuple[np.ndarray, float]:
        assert x.error is not None
        return x.error, precoding.robust_loading(len(x.H), x.error, x.P, self.loading, self.margin)

    def workspace(self, s: Sizes) -> float:
        return 3 * s.M**2


class Scheduled(Robust, kind="scheduled"):
    """Ours: `robust`, leaving out users for as long as the expected sum-rate rises. Use it with `power: served`."""

    leaves_out = True

    def __call__(self, x: PrecoderInputs) -> np.ndarray:
        return precoding.scheduled_beams(x.H, *self.loaded(x), x.P)


class GreedyZeroForcing(PrecoderKind, kind="greedy_zf"):
    """ACS: zero forcing for users added one by one. Use it with `power: served`."""

    leaves_out = True

    def __call__(self, x: PrecoderInputs) -> np.ndarray:
        return precoding.greedy_zero_forcing(x.H, x.P)
