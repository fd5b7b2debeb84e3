"""From what was fed back to an estimate of the downlink channels."""

import math
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from fddsim.downlink import lmmse, pilots, pursuit
from fddsim.settings.base import Count, NonNegative
from fddsim.settings.cell import Sizes
from fddsim.stages.inputs import Estimate, EstimatorInputs, TrueChannels
from fddsim.stages.kind import Need, Stage
from fddsim.stages.probing import Orthogonal, ProbingKind

_NO_DESIGN = {"probing": "takes no pilot design", "prior": "uses no prior"}


class EstimatorKind(Stage):
    role = "estimator"
    has_magnitude: ClassVar[bool] = True  # or else it has no NMSE
    is_oracle: ClassVar[bool] = False
    own_probing: ClassVar[type[ProbingKind] | None] = None  # which acts in place of the scheme's

    @property
    def takes_direction(self) -> bool:
        """Whether the reports are taken to leave out the channel's gain, which the users then tell the scheduler."""
        return not self.has_magnitude


class LeastSquares(EstimatorKind, kind="ls"):
    """Paper: least squares on the prior's support."""

    needs = {Need.PILOTS, Need.SUPPORT}

    def __call__(self, x: EstimatorInputs) -> Estimate:
        assert x.prior.support is not None
        fit = x.pilots.least_squares(x.prior.support)
        return Estimate(fit.solve(x.y / math.sqrt(x.P)), fallbacks=fit.fallbacks)

    def memory(self, s: Sizes) -> float:
        return 3 * s.T * s.M + s.K * min(s.T, s.M) ** 2


class Lmmse(EstimatorKind, kind="lmmse"):
    """Ours: linear MMSE, with its error covariance."""

    needs = {Need.PILOTS, Need.COVARIANCE}
    gives = {Need.ERROR}
    by_subband = False

    def __call__(self, x: EstimatorInputs) -> Estimate:
        assert x.prior.spectrum is not None
        H, error, missed = lmmse.lmmse_with_powers(x.Phi, x.y, x.noise, x.prior.spectrum)
        return Estimate(H, error, missed=missed)

    def memory(self, s: Sizes) -> float:
        return s.subbands * s.M**2 + s.directions * s.M

    def workspace(self, s: Sizes) -> float:
        return (s.subbands + 3) * s.M**2 + 40 * s.T**2 + s.directions * (s.M + 9 * s.T + s.subbands * s.K)


class Floored(Lmmse, kind="floored"):
    """Ours: `lmmse` with a white floor under each covariance, fitted to the measurements."""

    margin: NonNegative = Field(
        default=0.5,
        description="The least floor is taken whose log-likelihood is within so many nats per user of the best.",
    )

    def __call__(self, x: EstimatorInputs) -> Estimate:
        assert x.prior.spectrum is not None
        problem = x.Phi, x.y, x.noise, x.prior.spectrum
        H, error, missed = lmmse.lmmse_with_powers(*problem, lmmse.fitted_floors(*problem, self.margin))
        return Estimate(H, error, missed=missed)


class Pursuit(EstimatorKind):
    eta2: NonNegative = Field(
        default=2.0, description="Stop once the residual energy is this many times the noise energy."
    )

    def pursue(self, x: EstimatorInputs, y: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """The channels, from measurements and noise variances at unit power of pilots and channels."""
        raise NotImplementedError

    def __call__(self, x: EstimatorInputs) -> Estimate:
        power = x.P * np.reshape(x.gain, (-1, 1))  # eta1 is stated for channels of unit power
        H = self.pursue(x, x.y / np.sqrt(power), x.noise / power[:, 0])
        return Estimate(H * np.sqrt(power / x.P))

    def memory(self, s: Sizes) -> float:
        return s.M**2 + s.T * s.M


class Jomp(Pursuit, kind="jomp"):
    """Paper's baseline: joint OMP, told only the sizes of the prior's supports."""

    needs = {Need.PILOTS, Need.SUPPORT}

    eta1: NonNegative = Field(
        default=0.2, description="Least squared correlation with which a user nominates a common column."
    )

    def pursue(self, x: EstimatorInputs, y: np.ndarray, noise: np.ndarray) -> np.ndarray:
        support = x.prior.support
        assert support is not None
        common = int(support.all(axis=0).sum())
        return pursuit.joint_omp(x.pilots, y, noise, support.sum(axis=1), common, self.eta1, self.eta2)


class Omp(Pursuit, kind="omp"):
    """Ours: OMP for each user alone."""

    needs = {Need.PILOTS}

    sparsity: Count | None = Field(default=None, description="Most columns per user; null means half of T.")
    normalize: bool = Field(
        default=False, description="Compare the columns at equal length, as the pilots measure them."
    )
    oversampling: Annotated[Count, Field(le=64)] = Field(
        default=1, description="The dictionary has so many directions for each DFT beam, along each axis of the array."
    )
    sector: bool = Field(
        default=False, description="Leave out the directions that are more than a DFT beam outside the sector."
    )

    @property
    def _has_own_dictionary(self) -> bool:
        """Otherwise it shares the pilots' Gram matrix with other schemes."""
        return self.normalize or self.oversampling > 1 or self.sector

    def pursue(self, x: EstimatorInputs, y: np.ndarray, noise: np.ndarray) -> np.ndarray:
        K, T = y.shape
        sizes = np.full(K, self.sparsity or (T + 1) // 2)
        if not self._has_own_dictionary:
            return pursuit.joint_omp(x.pilots, y, noise, sizes, 0, 0.0, self.eta2)
        D = pursuit.directions(x.pilots.array, self.oversampling, self.sector)
        return pursuit.dictionary_omp(x.pilots, y, noise, sizes, self.eta2, D, self.normalize)

    def workspace(self, s: Sizes) -> float:
        if not self._has_own_dictionary:
            return 0
        columns = s.M * self.oversampling**s.axes
        return columns * (columns + 3 * s.M + 3 * s.T + 5 * s.K)


class Direction(EstimatorKind, kind="direction"):
    """5G NR: what was fed back, as a direction in each subband, with the length that a channel has on average."""

    needs = {Need.BASIS}
    gives = {Need.DIRECTION}
    has_magnitude = False
    by_subband = False

    def __call__(self, x: EstimatorInputs) -> Estimate:
        H = x.pilots.combine(x.y)
        power = np.mean(np.abs(H) ** 2, axis=2, keepdims=True)
        return Estimate(H * np.sqrt(np.reshape(x.gain, (-1, 1)) / np.where(power > 0, power, 1)))


class PortMeans(EstimatorKind, kind="port_means"):
    """Ours: the sum of a user's ports, each with its coefficient's conditional mean."""

    needs = {Need.PORTS}
    by_subband = False

    def __call__(self, x: EstimatorInputs) -> Estimate:
        return Estimate(x.pilots.combine(x.pilots.wiener_gains(x.P, x.noise.T) * x.y))


class FullCsit(EstimatorKind, kind="full_csit"):
    """Paper's baseline: each antenna's measurement, as it is."""

    needs = {Need.ORTHOGONAL}
    gives = {Need.ERROR}
    by_subband = False
    ignores = _NO_DESIGN
    own_probing = Orthogonal

    def reads(self, x: EstimatorInputs) -> tuple[object, ...]:
        return x.y, x.noise, x.P

    def __call__(self, x: EstimatorInputs) -> Estimate:
        return Estimate(x.y / math.sqrt(x.P), pilots.scaled_identity(x.noise.sum(axis=1) / x.P, x.y.shape[2]))


class PerfectCsit(EstimatorKind, kind="perfect_csit"):
    """Oracle: the true channel, with ideal feedback only."""

    is_oracle = True
    gives = {Need.ERROR}
    by_subband = False
    ignores = _NO_DESIGN | {"feedback": "feeds nothing back"}

    def __call__(self, x: TrueChannels) -> Estimate:
        subbands, _, M = x.H.shape
        return Estimate(x.H, pilots.scaled_identity([0.0] * subbands, M))
