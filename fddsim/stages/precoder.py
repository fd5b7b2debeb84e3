"""The directions of the users' beams, [K, M]."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pydantic import Field

from fddsim.settings.base import NonNegative, Positive
from fddsim.settings.cell import Sizes
from fddsim.stages.inputs import PrecoderInputs
from fddsim.stages.kind import Stage

if TYPE_CHECKING:
    import numpy as np


class PrecoderKind(Stage):
    role = "precoder"
    inputs = PrecoderInputs
    reads = {"H"}


class ZeroForcing(PrecoderKind, kind="zf"):
    def __call__(self, x: PrecoderInputs) -> np.ndarray:
        from fddsim.downlink.precoding import zero_forcing

        return zero_forcing(x.H)


class Regularized(PrecoderKind, kind="rzf"):
    reads = {"H", "P"}

    loading: Positive = Field(default=1.0, description="Diagonal loading, in units of K/P.")

    def __call__(self, x: PrecoderInputs) -> np.ndarray:
        from fddsim.downlink.precoding import regularized_zero_forcing

        return regularized_zero_forcing(x.H, self.loading * len(x.H) / x.P)


class MaximumRatio(PrecoderKind, kind="mrt"):
    def __call__(self, x: PrecoderInputs) -> np.ndarray:
        return x.H


class Robust(Regularized, kind="robust"):
    """Regularised by the estimate's error covariance."""

    reads = {"H", "error", "P"}
    needs = {"error"}

    margin: NonNegative = Field(
        default=0.2,
        description="Further loading, as a fraction of the mean error variance, for what the covariances miss.",
    )

    def __call__(self, x: PrecoderInputs) -> np.ndarray:
        from fddsim.downlink.precoding import error_aware

        assert x.error is not None
        loading = self.loading * len(x.H) / x.P + self.margin * x.error.diagonal().real.mean()
        return error_aware(x.H, x.error, loading)

    def memory(self, s: Sizes) -> float:
        return s.M**2
