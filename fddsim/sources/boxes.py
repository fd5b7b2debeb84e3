"""The settings of random clusters that only a panel or several subbands can see."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from fddsim.settings.base import NonNegative, Real
from fddsim.settings.cell import Cell
from fddsim.sources.source import RaySource


class BoxSource(RaySource):
    elevation_deg: Annotated[NonNegative, Field(le=90)] | None = Field(
        default=None,
        description="A random cluster lies within this angle of the horizon; null means 10, or 0 with one row.",
    )
    delay_spread_ns: Annotated[NonNegative, Field(le=1e6)] = Field(
        default=300.0, description="Mean and standard deviation of a random cluster's exponential delay."
    )
    xpr_db: Annotated[Real, Field(ge=-100, le=100)] = Field(
        default=8.0, description="Cross-polarisation ratio of scattered rays."
    )

    def heights_and_delays(self, cell: Cell, uniform: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Elevations in radians and delays in seconds, from uniform draws [..., 2]."""
        default = 10 if cell.array.rows > 1 else 0  # the paper's line and its clusters lie in one plane
        widest = math.radians(default if self.elevation_deg is None else self.elevation_deg)
        return widest * (2 * uniform[..., 0] - 1), -1e-9 * self.delay_spread_ns * np.log1p(-uniform[..., 1])
