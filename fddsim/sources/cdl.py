"""`model: cdl`: the clustered delay line profiles of 3GPP TR 38.901."""

import math
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, field_validator

from fddsim.arrays import geometry
from fddsim.channels import cdl
from fddsim.channels.rays import Scattering
from fddsim.settings.base import NonNegative, one_of
from fddsim.settings.cell import Cell
from fddsim.sources.source import RaySource

Profile = Literal["A", "B", "C", "D", "E"]


class Cdl(RaySource, model="cdl"):
    profile: Annotated[Profile, one_of(Profile)] = Field(
        default="C", description="CDL-A to CDL-E of 3GPP TR 38.901, as A to E."
    )
    delay_spread_ns: Annotated[NonNegative, Field(le=1e6)] = Field(
        default=300.0, description="The RMS delay spread, which scales the profile's delays."
    )

    @field_validator("profile", mode="before")
    @classmethod
    def _letter(cls, value: Any) -> Any:
        return value[4:] if isinstance(value, str) and value.lower().startswith("cdl-") else value

    def reach(self, cell: Cell) -> float:
        """Rays arrive from beyond the sector in which the users stand."""
        return math.pi / 2

    def rays(self, cell: Cell) -> float:
        return 500

    def scatter(self, cell: Cell, array: geometry.AntennaArray, rng: np.random.Generator) -> Scattering:
        return cdl.cdl_scattering(array, self.profile, cell.K, cell.array.theta_max, rng, 1e-9 * self.delay_spread_ns)
