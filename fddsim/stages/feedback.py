"""How the users' measurements reach the base station."""

from dataclasses import replace
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from fddsim import streams
from fddsim.codebooks.port_code import PortReports
from fddsim.downlink import feedback
from fddsim.downlink.pilots import Probe
from fddsim.settings.base import Count, Decibels, Whole
from fddsim.settings.cell import Cell
from fddsim.stages.inputs import Feedback, FeedbackInputs, Past
from fddsim.stages.kind import Choices, Stage, every_way

Report = Feedback | PortReports


def layers_of(x: FeedbackInputs) -> int:
    return int(np.sum(x.owner == 0))


class FeedbackKind(Stage):
    role = "feedback"
    is_digital: ClassVar[bool] = False  # its bits are counted
    tracks: ClassVar[bool] = False  # a report adds to the earlier ones, so the same bits serve more ports

    @property
    def subject(self) -> str:
        return f"{self.kind} feedback"

    @property
    def port_count(self) -> int | None:
        """The ports that it is configured for, where it fixes their number."""
        return None

    @property
    def budget(self) -> int | None:
        """A user's bits, if it always sends as many, which the pilots may be fitted to."""
        return None

    def guess(self, past: tuple[Past, ...]) -> np.ndarray | None:
        """The measurements that both ends expect, if the user is to combine its antennas along those."""
        return None

    def sent(self, made: Feedback) -> Report:
        """What of its result crosses the air. Where a report is decoded on its own, the values stand for it."""
        return made

    def rebuilt(self, report: Report, last: Feedback | None, pilots: Probe, P: float) -> Feedback:
        """The base station's end. `last` is what this returned for the report before."""
        assert isinstance(report, Feedback)
        return report

    def after_loss(self, new: Feedback, last: Feedback | None, lost: np.ndarray, pilots: Probe, P: float) -> Feedback:
        """At either end: what the base station goes by, where those rows were `lost`. It keeps what it had."""
        y, variance = (0, 0.0) if last is None else (last.y, last.variance)
        return replace(new, y=np.where(lost[:, None], y, new.y), variance=np.where(lost, variance, new.variance))


class Ideal(FeedbackKind, kind="ideal"):
    """Paper: the measurements arrive unchanged."""

    idle = True
    by_subband = False

    def reads(self, x: FeedbackInputs) -> tuple[object, ...]:
        return (x.y,)

    def __call__(self, x: FeedbackInputs) -> Feedback:
        return Feedback(x.y)


class Analog(FeedbackKind, kind="analog"):
    """Ours: unquantised, over a noisy link."""

    snr: Decibels | None = Field(
        default=None, description="SNR of the feedback link in dB; null means each user's uplink SNR."
    )

    def __call__(self, x: FeedbackInputs) -> Feedback:
        K, T = x.y.shape
        noise = np.stack([streams.complex_normal(rng, T) for rng in x.rng.spawn(K)])
        snr = 10 ** (x.snr_ul / 10) * x.uplink_gain if self.snr is None else 10 ** (self.snr / 10)
        return Feedback(*feedback.analog_feedback(x.y, snr, noise))


class Quantized(FeedbackKind, kind="quantized"):
    """Ours: a Lloyd-Max quantiser for each real dimension."""

    is_digital = True

    bits: Annotated[Count, Field(le=12)] = Field(default=4, description="Bits per real dimension.")
    scale_bits: Annotated[Whole, Field(ge=0, le=12)] | None = Field(
        default=None,
        description="Bits for the measurements' RMS, in equal steps of dB from the noise to the full array gain. Null "
        "sends it exactly, and counts no bits.",
    )

    def worth_trying(self, cell: Cell, bits: int | None) -> Choices:
        return every_way(bits=(1, 2, 3, 4, 6, 8))

    def reads(self, x: FeedbackInputs) -> tuple[object, ...]:
        return x.y, x.pilots, x.owner, x.P, x.gain

    def __call__(self, x: FeedbackInputs) -> Feedback:
        mixing = None if x.pilots.mixed else x.rng
        y, variance = feedback.quantized_feedback(x.y, self.bits, mixing)
        bits = 2 * self.bits * x.y.shape[1]
        if self.scale_bits is not None:
            power, most = np.mean(np.abs(x.y) ** 2, axis=1), 1 + x.P * x.pilots.array_gain * np.asarray(x.gain)
            y, variance = feedback.with_quantized_scale(y, variance, power, self.scale_bits, most)
            bits += self.scale_bits
        return Feedback(y, variance, bits=bits * layers_of(x))
