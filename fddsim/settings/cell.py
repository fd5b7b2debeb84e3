"""What a scenario tells its channel source and its stages about itself."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from fddsim.settings.base import IN_DECIBELS, Count, NonNegative, Positive, Section, Whole, auto_or
from fddsim.settings.scalars import Problem, number

_SPEED_OF_LIGHT = 299_792_458.0


class ArraySettings(Section):
    theta_max_deg: Annotated[Positive, Field(le=90)] = Field(default=60.0, description="Half-width of the sector.")
    spacing: Annotated[float | Literal["auto"], auto_or(number, 100)] = Field(
        default="auto", description="Spacing of the columns in uplink wavelengths, up to 100; auto is 1/(2 sin θmax)."
    )
    carrier_ratio: Annotated[Positive, Field(le=100)] = Field(
        default=1.1, description="Downlink over uplink carrier frequency."
    )
    rows: Count = Field(default=1, description="Rows of the panel. M is rows × columns × polarizations.")
    polarizations: Annotated[Count, Field(le=2)] = Field(
        default=1, description="1, vertical; or 2, slanted ±45°, which needs an even m."
    )
    row_spacing: Annotated[Positive, Field(le=100)] = Field(
        default=0.5, description="Spacing of the rows in uplink wavelengths."
    )
    calibration_deg: Annotated[NonNegative, Field(le=360)] = Field(
        default=0.0, description="Standard deviation of each antenna's downlink phase error, which no prior knows."
    )
    carrier_ghz: Annotated[Positive, Field(le=1e4)] = Field(default=2.0, description="The uplink's carrier frequency.")
    timing_ns: Annotated[NonNegative, Field(le=1e6)] = Field(
        default=0.0,
        description="Each user's downlink is delayed by a uniform draw within ± this, which no prior knows.",
    )

    @property
    def theta_max(self) -> float:
        return math.radians(self.theta_max_deg)

    @property
    def wavelengths(self) -> float:
        return 0.5 / math.sin(self.theta_max) if self.spacing == "auto" else self.spacing


class UserSettings(Section):
    antennas: Count = Field(
        default=1, description="1, vertical; 2, vertical and horizontal; or 4, two such pairs half a wavelength apart."
    )
    layers: Count = Field(default=1, description="Streams that each user reports, at most one for each antenna.")
    speed_kmh: Annotated[NonNegative, Field(le=1e4)] = Field(
        default=0.0, description="Each user moves so fast, in a random horizontal direction."
    )

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.antennas not in (1, 2, 4):
            raise Problem(f"a user has 1, 2 or 4 antennas, not {self.antennas}", "antennas")
        if self.layers > self.antennas:
            reason = f"{self.layers} layers need as many antennas, and a user has {self.antennas}"
            raise Problem(f"{reason}; lower users.layers or raise users.antennas", "layers")
        return self


class RoundSettings(Section):
    count: Annotated[Count, Field(le=10**5)] = Field(
        default=1, description="Rounds of pilots, reports and beams in a trial."
    )
    warmup: Annotated[Whole, Field(ge=0)] = Field(default=0, description="The first rounds, which the means leave out.")
    period_ms: Annotated[Positive, Field(ge=1e-3, le=1e6)] = Field(
        default=5.0, description="Time from one round to the next."
    )
    delay_ms: Annotated[NonNegative, Field(le=1e6)] = Field(
        default=0.0, description="Time from a round's pilots to the use of its beams, up to 1,000 periods."
    )
    history: Annotated[Count, Field(le=10**4)] = Field(
        default=16, description="How many rounds a stage can draw on, the present one included."
    )
    report_loss: Annotated[NonNegative, Field(lt=1)] = Field(
        default=0.0, description="The probability that a user's report and CQI are lost in a round."
    )

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.warmup >= self.count:
            reason = f"a warm-up of {self.warmup} leaves none of the {self.count} rounds"
            raise Problem(f"{reason}; lower rounds.warmup or raise rounds.count", "warmup")
        if self.delay_ms > 1000 * self.period_ms:
            raise Problem("the delay is over 1,000 periods; lower it, or raise rounds.period_ms", "delay_ms")
        return self

    @property
    def lag(self) -> int:
        """The delay in whole rounds: how long a user waits to see how its report has aged."""
        return max(1, round(self.delay_ms / self.period_ms)) if self.delay_ms else 0

    def times(self, number: int) -> tuple[float, float]:
        """When a round's pilots are sent and when its beams are used, in seconds."""
        sent = number * self.period_ms
        return round(sent / 1e3, 12), round((sent + self.delay_ms) / 1e3, 12)


class AdaptationSettings(Section):
    target_bler: Annotated[Positive, Field(ge=1e-4, le=0.5)] = Field(
        default=0.1, description="The share of blocks that may fail."
    )
    gap_db: Annotated[NonNegative, Field(le=20), IN_DECIBELS] = Field(
        default=0.8, description="What a real code needs above the bound."
    )
    overhead: Annotated[NonNegative, Field(lt=1)] = Field(
        default=0.0, description="The share of the symbols that signals other than the pilots take."
    )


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
    users: UserSettings
    rounds: RoundSettings

    @property
    def before_downlink(self) -> "Cell":
        """Without the keys that act on the downlink alone, so that a sweep over those keeps the draw and the prior."""
        array = self.array.model_copy(update={"calibration_deg": 0.0, "timing_ns": 0.0})
        return replace(self, array=array, users=UserSettings(), rounds=RoundSettings())

    @property
    def doppler_hz(self) -> float:
        """The largest shift on the downlink's carrier."""
        return self.users.speed_kmh / 3.6 * 1e9 * self.array.carrier_ghz * self.array.carrier_ratio / _SPEED_OF_LIGHT

    @property
    def times(self) -> tuple[float, ...]:
        """All at which a trial needs the downlink, in seconds."""
        return tuple(sorted({time for number in range(self.rounds.count) for time in self.rounds.times(number)}))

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
    axes: float  # of the array along which a dictionary is oversampled: 1, or 2 on a panel
    antennas: float  # of a user
    layers: float
    history: float  # rounds that are remembered
