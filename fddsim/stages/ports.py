"""The kinds of feedback that code a user's ports in a fixed number of bits."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field

from fddsim.settings.base import Count
from fddsim.settings.cell import Cell, Sizes
from fddsim.settings.numerics import np, port_code
from fddsim.settings.scalars import Problem
from fddsim.stages.feedback import FeedbackKind, layers_of
from fddsim.stages.inputs import Feedback, FeedbackInputs

_LEAST_BITS = 8  # of one layer's coded ports, five of which are its scale


class Coded(FeedbackKind, kind="coded"):
    """The ports' conditional means through `PortCodes`."""

    by_subband = False
    reads = {"y", "P", "pilots", "owner"}
    needs = {"ports"}
    gives = {"bits"}

    payload: Annotated[Count, Field(ge=16, le=10_000)] = Field(
        default=91, description="Bits per user, for the band and all layers."
    )

    @property
    def budget(self) -> int:
        return self.payload

    def __call__(self, x: FeedbackInputs) -> Feedback:
        gains, layers = x.pilots.wiener_gains(x.P), layers_of(x)
        codes = port_code.PortCodes(x.pilots.explained(x.P), self.payload // layers)
        means = codes.rebuild(codes.choose(gains * x.y[0]))
        return Feedback((means / np.where(gains > 0, gains, 1))[None], bits=layers * codes.payload, values=0)

    def check(self, cell: Cell, T: int | None) -> None:
        if self.payload < (least := _LEAST_BITS * cell.users.layers):
            reason = f"{self.payload} bits are too few for {cell.users.layers} layers"
            raise Problem(f"{reason}; raise feedback.payload to {least}, lower users.layers,")

    def workspace(self, s: Sizes) -> float:
        return s.K * (4000 + 100 * s.subbands * s.M)  # a wide search's candidates, and their roundings of each port
