"""What a scenario tells its channel source and its stages about itself."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from fddsim.settings.base import Count, NonNegative, Positive, Section, auto_or
from fddsim.settings.scalars import number


class ArraySettings(Section):
    theta_max_deg: Annotated[Positive, Field(le=90)] = Field(default=60.0, description="Half-width of the sector.")
    spacing: Annotated[float | Literal["auto"], auto_or(number, 100)] = Field(
        default="auto", description="Spacing of the columns in uplink wavelengths; auto is 1/(2 sin θmax)."
    )
    carrier_ratio: Annotated[Positive, Field(le=100)] = Field(
        default=1.1, description="Downlink over uplink carrier frequency."
    )
    rows: Count = Field(default=1, description="Rows of the panel. M is rows × columns × polarizations.")
    polarizations: Annotated[Count, Field(le=2)] = Field(default=1, description="1, vertical; or 2, slanted ±45°.")
    row_spacing: Annotated[Positive, Field(le=100)] = Field(
        default=0.5, description="Spacing of the rows in uplink wavelengths."
    )
    calibration_deg: Annotated[NonNegative, Field(le=360)] = Field(
        default=0.0, description="Standard deviation of each antenna's downlink phase error, which no prior knows."
    )

    @property
    def theta_max(self) -> float:
        return math.radians(self.theta_max_deg)

    @property
    def wavelengths(self) -> float:
        return 0.5 / math.sin(self.theta_max) if self.spacing == "auto" else self.spacing


@dataclass(frozen=True)
class Cell:
    """The config keys that the channels depend on, beside the source's own."""

    M: int
    m: int
    K: int
    L: int
    common_mpc: bool
    array: ArraySettings
    subbands: int
    subband_khz: float

    @property
    def columns(self) -> int:
        return self.M // (self.array.rows * self.array.polarizations)

    @property
    def frequencies(self) -> tuple[float, ...]:
        """Of the subbands, in Hz from the carrier."""
        return tuple((n - (self.subbands - 1) / 2) * 1e3 * self.subband_khz for n in range(self.subbands))


class Sizes(NamedTuple):
    """The sizes that memory grows with. They are floats, so that an absurd one cannot overflow."""

    M: float
    m: float
    K: float
    L: float
    q: float
    T: float
    subbands: float
    rays: float  # per user
    directions: float  # of the uplink dictionary, over all polarisations
