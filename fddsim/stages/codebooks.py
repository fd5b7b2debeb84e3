"""The kinds of feedback that report the whole band at once: the NR codebooks, and the code of `eigenports`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, Any

from pydantic import Field

from fddsim.codebooks import standard
from fddsim.errors import InputError
from fddsim.settings.base import Count
from fddsim.settings.cell import Cell, Sizes
from fddsim.settings.numerics import etype2, fetype2, np, port_code, type1
from fddsim.settings.scalars import Problem
from fddsim.stages.feedback import FeedbackKind, layers_of
from fddsim.stages.inputs import Feedback, FeedbackInputs

_LEAST_BITS = 8  # of one layer's coded ports, five of which are its scale
_BEYOND = "are outside the standard's releases 15 to 17; the codebooks follow the same formulas"


class Codebook(FeedbackKind):
    """The base station gets what it rebuilds from the report, which is a direction."""

    by_subband = False
    needs = {"orthogonal", "direction"}
    gives = {"bits"}

    def reported(self, codebook: Any, measured: np.ndarray, subbands: int) -> Feedback:
        reports = codebook.choose(measured)
        rebuilt = np.stack([codebook.rebuild(report).reshape(subbands, -1) for report in reports], axis=1)
        return Feedback(rebuilt, bits=max(map(codebook.bits, reports)), values=0)

    def check(self, cell: Cell, T: int | None) -> None:
        if cell.array.polarizations != 2:
            raise Problem(f"{self.kind} needs two polarisations; set array.polarizations: 2", "array", "polarizations")

    def require(self, allowed: Callable[..., None], *configuration: int, cure: str) -> None:
        try:
            allowed(*configuration)
        except InputError as error:
            raise Problem(f"for {self.kind}, {error}; change {cure}") from None

    def doubts(self, cell: Cell) -> list[str]:
        return [f"{cell.M} ports {_BEYOND}"] * (standard.PORTS[-1] < cell.M) + self.band_doubts(cell.subbands)

    def band_doubts(self, subbands: int) -> list[str]:
        return [f"for {self.kind}, {subbands} subbands {_BEYOND}"] * (subbands > standard.CQI_SUBBANDS)


class TypeOne(Codebook, kind="type1"):
    reads = {"y", "array"}

    def __call__(self, x: FeedbackInputs) -> Feedback:
        return self.reported(type1.Type1(x.array.columns, x.array.rows, len(x.y)), x.y, len(x.y))

    def check(self, cell: Cell, T: int | None) -> None:
        super().check(cell, T)
        self.require(standard.check_panel, cell.columns, cell.array.rows, cure="M or array.rows")

    def workspace(self, s: Sizes) -> float:
        return 48 * s.subbands * s.K * s.M  # on 16 times as many beams


class EnhancedTypeTwo(TypeOne, kind="etype2"):
    combination: Annotated[Count, Field(le=8)] = Field(default=4, description="The standard's paramCombination-r16.")
    pmi_per_cqi: Annotated[Count, Field(le=2)] = Field(
        default=1, description="The standard's R. It needs 2 for 20 to 38 subbands, which halves the taps."
    )

    def __call__(self, x: FeedbackInputs) -> Feedback:
        codebook = etype2.EType2(x.array.columns, x.array.rows, len(x.y), self.combination, self.pmi_per_cqi)
        return self.reported(codebook, x.y, len(x.y))

    def check(self, cell: Cell, T: int | None) -> None:
        super().check(cell, T)
        self.require(standard.check_etype2, cell.M, self.combination, self.pmi_per_cqi, cure="feedback.combination")

    def workspace(self, s: Sizes) -> float:
        return super().workspace(s) + 3 * s.K * s.subbands**2  # each window of taps

    def band_doubts(self, subbands: int) -> list[str]:
        if subbands > 2 * standard.CQI_SUBBANDS:
            return super().band_doubts(subbands)
        advice = f"for {subbands} subbands, the standard's etype2 has feedback.pmi_per_cqi: 2, and half the taps"
        return [advice] * (subbands > self.pmi_per_cqi * standard.CQI_SUBBANDS)


class PortSelection(Codebook, kind="fetype2"):
    needs = {"port pairs", "direction"}

    combination: Annotated[Count, Field(le=4)] = Field(
        default=1, description="The standard's paramCombination-r17; 1 to 4 have one tap."
    )

    def __call__(self, x: FeedbackInputs) -> Feedback:
        return self.reported(fetype2.FeType2(x.y.shape[2], self.combination), x.y[0], 1)

    def check(self, cell: Cell, T: int | None) -> None:
        super().check(cell, T)
        self.require(standard.check_fetype2, cell.M, self.combination, cure="M or feedback.combination")


class Coded(FeedbackKind, kind="coded"):
    """The ports' conditional means through `PortCode`."""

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
        codes = [port_code.PortCode(variances, self.payload // layers) for variances in x.pilots.explained(x.P)]
        means = np.array([code.rebuild(code.choose(own)) for code, own in zip(codes, gains * x.y[0], strict=True)])
        return Feedback((means / np.where(gains > 0, gains, 1))[None], bits=layers * codes[0].payload, values=0)

    def check(self, cell: Cell, T: int | None) -> None:
        if self.payload < (least := _LEAST_BITS * cell.users.layers):
            reason = f"{self.payload} bits are too few for {cell.users.layers} layers"
            raise Problem(f"{reason}; raise feedback.payload to {least}, lower users.layers,")

    def workspace(self, s: Sizes) -> float:
        return 4000 * min(s.subbands * s.M, self.payload)  # the roundings of each port in use
