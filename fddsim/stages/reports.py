"""The kinds of feedback that report the whole band at once: the NR codebooks, and the code of `eigenports`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from fddsim.codebooks import standard
from fddsim.errors import InputError
from fddsim.settings.base import Count
from fddsim.settings.cell import Cell
from fddsim.settings.scalars import Problem
from fddsim.stages.feedback import FeedbackKind
from fddsim.stages.inputs import Feedback, FeedbackInputs

if TYPE_CHECKING:
    import numpy as np


class Codebook(FeedbackKind):
    """The base station gets what it rebuilds from the report, which is a direction."""

    by_subband = False
    needs = {"orthogonal", "direction"}
    gives = {"bits", "no magnitude"}

    def reported(self, codebook: Any, measured: np.ndarray, subbands: int) -> Feedback:
        import numpy as np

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
        sizes = (cell.M, standard.PORTS[-1], "ports"), (cell.subbands, standard.MOST_SUBBANDS, "subbands")
        beyond = "are outside the standard's releases 15 to 17; the codebooks follow the same formulas"
        return [f"{size} {what} {beyond}" for size, most, what in sizes if size > most]


class TypeOne(Codebook, kind="type1"):
    reads = {"y", "array"}

    def __call__(self, x: FeedbackInputs) -> Feedback:
        from fddsim.codebooks.type1 import Type1

        return self.reported(Type1(x.array.columns, x.array.rows, len(x.y)), x.y, len(x.y))

    def check(self, cell: Cell, T: int | None) -> None:
        super().check(cell, T)
        self.require(standard.check_panel, cell.columns, cell.array.rows, cure="M or array.rows")


class EnhancedTypeTwo(TypeOne, kind="etype2"):
    combination: Annotated[Count, Field(le=8)] = Field(default=4, description="The standard's paramCombination-r16.")

    def __call__(self, x: FeedbackInputs) -> Feedback:
        from fddsim.codebooks.etype2 import EType2

        return self.reported(EType2(x.array.columns, x.array.rows, len(x.y), self.combination), x.y, len(x.y))

    def check(self, cell: Cell, T: int | None) -> None:
        super().check(cell, T)
        self.require(standard.check_etype2, cell.M, self.combination, cure="feedback.combination")


class PortSelection(Codebook, kind="fetype2"):
    needs = {"port pairs", "direction"}

    combination: Annotated[Count, Field(le=4)] = Field(
        default=1, description="The standard's paramCombination-r17; 1 to 4 have one tap."
    )

    def __call__(self, x: FeedbackInputs) -> Feedback:
        from fddsim.codebooks.fetype2 import FeType2

        return self.reported(FeType2(x.y.shape[2], self.combination), x.y[0], 1)

    def check(self, cell: Cell, T: int | None) -> None:
        super().check(cell, T)
        self.require(standard.check_fetype2, cell.M, self.combination, cure="M or feedback.combination")


class Coded(FeedbackKind, kind="coded"):
    """The ports' conditional means through `PortCode`."""

    by_subband = False
    reads = {"y", "P", "pilots"}
    needs = {"ports"}
    gives = {"bits"}

    payload: Annotated[Count, Field(ge=8, le=10_000)] = Field(default=91, description="Bits per user, for the band.")

    @property
    def budget(self) -> int:
        return self.payload

    def __call__(self, x: FeedbackInputs) -> Feedback:
        import numpy as np

        from fddsim.codebooks.port_code import PortCode

        gains = x.pilots.wiener_gains(x.P)
        codes = [PortCode(variances, self.payload) for variances in x.pilots.explained(x.P)]
        means = np.array([code.rebuild(code.choose(own)) for code, own in zip(codes, gains * x.y[0], strict=True)])
        return Feedback((means / np.where(gains > 0, gains, 1))[None], bits=self.payload, values=0)
