"""What the base station knows of the downlink before it probes."""

from dataclasses import replace
from enum import Enum, auto
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from fddsim.downlink import interpolation
from fddsim.settings.base import Count, Whole
from fddsim.settings.cell import Sizes
from fddsim.stages.inputs import Prior, PriorInputs, TrueScattering
from fddsim.stages.kind import Need, Stage
from fddsim.uplink import angle_delay, spectrum
from fddsim.uplink.told import ToldPrior


class Sees(Enum):
    """What a prior is given. Nothing else is computed on its account."""

    NOTHING = auto()
    SKETCH = auto()  # the uplink's pilots
    SOLUTION = auto()  # those, and the ℓ2,1 solver's row norms and support
    TRUTH = auto()  # `TrueScattering`, in place of `PriorInputs`


class PriorKind(Stage):
    role = "prior"
    sees: ClassVar[Sees] = Sees.SOLUTION
    is_told: ClassVar[bool] = False  # to the users, in counted bits
    by_subband = False


class NoPrior(PriorKind, kind="none"):
    """Paper: no knowledge from the uplink."""

    idle = True
    sees = Sees.NOTHING

    def __call__(self, x: PriorInputs) -> Prior:
        return Prior()


class Support(PriorKind, kind="support"):
    """Paper: the uplink support from ℓ2,1 recovery, carried to the downlink beams.

    The solver's row norms rank the common beams for hybrid pilots, but are no covariance.
    """

    gives = {Need.SUPPORT}

    def __call__(self, x: PriorInputs) -> Prior:
        return Prior(x.support, ranking=interpolation.downlink_spectrum(x.row_norms**2, x.array))


class Covariance(PriorKind, kind="covariance"):
    """Ours: that support, and a covariance estimated from the same uplink pilots."""

    gives = {Need.SUPPORT, Need.COVARIANCE}

    iterations: Annotated[Whole, Field(ge=0, le=1000)] = Field(
        default=8, description="Likelihood refinements of the spectrum."
    )
    smoothing: Annotated[Whole, Field(ge=0, le=1000)] = Field(
        default=1, description="Passes of three-point smoothing after the refinement."
    )
    transfer: bool = Field(
        default=True,
        description="Scale spatial frequencies to the downlink carrier; false reuses the uplink covariance.",
    )

    def passes(self, x: PriorInputs) -> int:
        return self.smoothing

    def __call__(self, x: PriorInputs) -> Prior:
        power = spectrum.estimate_spectrum(
            x.Y, x.antennas, x.noise, x.row_norms, self.iterations, self.passes(x), x.array
        )
        array = x.array if self.transfer else replace(x.array, carrier_ratio=1)
        carried = interpolation.downlink_spectrum(interpolation.dense_enough(power, array), array)
        return Prior(
            x.support, carried, uncertainty=spectrum.uncertainty(x.Y, x.noise, array.positions, len(x.frequencies))
        )

    def memory(self, s: Sizes) -> float:
        return 16 * s.K * s.directions + 4 * s.K * s.m**2


class Smoothed(Covariance, kind="smoothed"):
    """Ours: `covariance`, with three times the smoothing for one snapshot and twice for two. Each subband and
    polarisation counts as a snapshot.

    The fades of so few snapshots leave holes in a cluster.
    """

    def passes(self, x: PriorInputs) -> int:
        return self.smoothing * max(4 - x.Y.shape[-1], 1)


class AngleDelayPrior(PriorKind, kind="angle_delay"):
    """Ours: a covariance over angles, delays and polarisations together, from the uplink."""

    sees = Sees.SKETCH
    gives = {Need.ANGLE_DELAY}

    iterations: Annotated[Whole, Field(ge=0, le=1000)] = Field(
        default=4, description="Likelihood refinements of the power over angle and delay."
    )

    def __call__(self, x: PriorInputs) -> Prior:
        subbands = len(x.frequencies)
        return Prior(
            angle_delay=angle_delay.estimate_angle_delay(x.Y, x.antennas, x.noise, x.array, subbands, self.iterations)
        )

    def memory(self, s: Sizes) -> float:
        filters = 200 * 512 * min(s.m, 256) if s.subbands > 1 else 0  # of the recursion over subbands, for eight users
        return (500 + 24 * s.K) * s.subbands * s.M + max(filters, 32 * max(512, s.m) ** 2)


class Told(AngleDelayPrior, kind="told"):
    """Ours: the strongest points of `angle_delay`, in bits that the base station sends to each user once."""

    is_told = True

    points: Annotated[Count, Field(le=10**5)] = Field(
        default=128, description="The strongest points of the grid of delays and angles that a user is told."
    )

    def __call__(self, x: PriorInputs) -> Prior:
        subbands = len(x.frequencies)
        told = ToldPrior.from_uplink(x.Y, x.antennas, x.noise, x.array, subbands, self.points, self.iterations)
        return Prior(angle_delay=told.covariance(x.gain), bits=told.bits)


class OracleSupport(PriorKind, kind="oracle_support"):
    """Paper, for J-OMP: the true downlink support.

    The spectrum is there to rank its beams.
    """

    sees = Sees.TRUTH
    gives = {Need.SUPPORT}

    def __call__(self, x: TrueScattering) -> Prior:
        return Prior(x.scattering.support(x.array), x.scattering.spectrum(x.array))

    def memory(self, s: Sizes) -> float:
        return (s.K + 8) * s.directions


class OracleCovariance(OracleSupport, kind="oracle_covariance"):
    """Ours: the true support and covariance."""

    gives = {Need.SUPPORT, Need.COVARIANCE}


class OracleAngleDelay(PriorKind, kind="oracle_angle_delay"):
    """Ours: the true covariance over angles, delays and polarisations."""

    sees = Sees.TRUTH
    gives = {Need.ANGLE_DELAY}

    def __call__(self, x: TrueScattering) -> Prior:
        return Prior(angle_delay=x.scattering.angle_delay(x.array, np.array(x.frequencies)))

    def memory(self, s: Sizes) -> float:
        return (500 + 8 * s.K) * s.subbands * s.M + 4 * s.rays * (s.subbands + s.M)
