"""The kinds of feedback that report the whole band at once: the NR codebooks."""

from collections.abc import Callable
from functools import lru_cache
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from fddsim.codebooks import etype2, fetype2, standard, type1
from fddsim.errors import InputError
from fddsim.settings.base import Count
from fddsim.settings.cell import Cell, Sizes
from fddsim.settings.scalars import Problem
from fddsim.stages.feedback import FeedbackKind, layers_of
from fddsim.stages.inputs import Feedback, FeedbackInputs
from fddsim.stages.kind import Choices, Need, every_way

_BEYOND = "are outside the standard's releases 15 to 17; the codebooks follow the same formulas"


MaxBits = Annotated[Count | None, Field(description="The report keeps as many coefficients as fit in so many bits.")]


class Codebook(FeedbackKind):
    """The base station gets what it rebuilds from the report, which is a direction for each layer."""

    by_subband = False
    needs = {Need.ORTHOGONAL, Need.DIRECTION}
    is_digital = True
    later_panels: ClassVar[tuple[tuple[int, int], ...]] = ()  # on which a later release has the same formulas

    def reported(self, codebook: Any, measured: np.ndarray) -> Feedback:
        reports = codebook.choose(measured)
        rebuilt = codebook.rebuild_all(reports).reshape(-1, *measured.shape[-2:])
        return Feedback(rebuilt, bits=max(map(codebook.bits, reports)), values=0)

    def check(self, cell: Cell, T: int | None) -> None:
        if cell.array.polarizations != 2:
            raise Problem(f"{self.kind} needs two polarisations; set array.polarizations: 2", "array", "polarizations")

    def require(self, allowed: Callable[..., Any], *configuration: Any, cure: str) -> Any:
        try:
            return allowed(*configuration)
        except InputError as error:
            raise Problem(f"for {self.kind}, {error}; change {cure}") from None

    def doubts(self, cell: Cell) -> list[str]:
        ports = self.port_count or cell.M
        is_beyond = ports > standard.PORTS[-1] and (cell.columns, cell.array.rows) not in self.later_panels
        found = [f"{ports} ports {_BEYOND}"] if is_beyond else []
        return found + self.band_doubts(cell.subbands)

    def band_doubts(self, subbands: int) -> list[str]:
        return [f"for {self.kind}, {subbands} subbands {_BEYOND}"] if subbands > standard.CQI_SUBBANDS else []

    def reads(self, x: FeedbackInputs) -> tuple[object, ...]:
        return x.y, x.array, x.owner


@lru_cache(maxsize=64)
def _built(codebook: Any, *configuration: int | None) -> Any:
    """A codebook keeps its tables."""
    return codebook(*configuration)


class TypeOne(Codebook, kind="type1"):
    """5G NR: the Type I codebook."""

    def __call__(self, x: FeedbackInputs) -> Feedback:
        return self.reported(_built(type1.Type1, x.array.columns, x.array.rows, len(x.y), layers_of(x)), x.y)

    def check(self, cell: Cell, T: int | None) -> None:
        super().check(cell, T)
        self.require(standard.check_panel, cell.columns, cell.array.rows, cure="M or array.rows")
        self.require(standard.check_type1, cell.columns, cell.array.rows, cell.users.layers, cure="users.layers")

    def workspace(self, s: Sizes) -> float:
        return 48 * s.layers * s.subbands * s.K * s.M  # on 16 times as many beams


class EnhancedTypeTwo(Codebook, kind="etype2"):
    """5G NR: the enhanced Type II codebook."""

    later_panels = standard.RELEASE_19_PANELS

    combination: Annotated[Count, Field(le=8)] = Field(default=4, description="The standard's paramCombination-r16.")
    pmi_per_cqi: Annotated[Count, Field(le=2)] = Field(
        default=1, description="The standard's R. It needs 2 for 20 to 38 subbands, which halves the taps."
    )
    max_bits: MaxBits = None

    def __call__(self, x: FeedbackInputs) -> Feedback:
        shape, settings = (x.array.columns, x.array.rows, len(x.y)), (self.combination, self.pmi_per_cqi)
        return self.reported(_built(etype2.EType2, *shape, *settings, layers_of(x), self.max_bits), x.y)

    def worth_trying(self, cell: Cell, bits: int | None) -> Choices:
        """Of combinations with the same beams and taps, that with the most coefficients, which `max_bits` then cuts."""
        usual = (2, 5, 6, 8) if cell.users.layers <= 2 else (2, 4, 5)  # above rank 2, the taps are other ones
        fewer_taps = every_way(combination=usual[:3], pmi_per_cqi=[2], max_bits=[bits])
        return every_way(combination=usual, max_bits=[bits]) + fewer_taps

    def check(self, cell: Cell, T: int | None) -> None:
        super().check(cell, T)
        shape, settings = (cell.columns, cell.array.rows, cell.subbands), (self.combination, self.pmi_per_cqi)
        self.require(standard.check_panel, *shape[:2], cure="M or array.rows")
        self.require(standard.check_etype2, cell.M, *settings, cure="feedback.combination")
        either = "users.layers or feedback.combination"
        self.require(standard.check_etype2, cell.M, *settings, cell.users.layers, cure=either)
        least = self.require(standard.least_bits_etype2, *shape, *settings, cell.users.layers, cure=either)
        self.require(standard.check_max_bits, self.max_bits, least, cure="feedback.max_bits")

    def workspace(self, s: Sizes) -> float:
        return 48 * s.subbands * s.K * s.M + 3 * s.K * s.subbands**2  # all beams, and each window of taps

    def band_doubts(self, subbands: int) -> list[str]:
        if self.pmi_per_cqi * standard.CQI_SUBBANDS < subbands <= 2 * standard.CQI_SUBBANDS:
            return [f"for {subbands} subbands, the standard's etype2 has feedback.pmi_per_cqi: 2, and half the taps"]
        return super().band_doubts(subbands) if subbands > 2 * standard.CQI_SUBBANDS else []


class PortSelection(Codebook, kind="fetype2"):
    """5G NR: the further enhanced Type II port selection codebook."""

    needs = {Need.PORT_PAIRS, Need.DIRECTION}

    combination: Annotated[Count, Field(le=4)] = Field(
        default=1, description="The standard's paramCombination-r17; 1 to 4 have one tap."
    )
    max_bits: MaxBits = None
    ports: Count | None = Field(default=None, description="The ports that each user is sent; null means M.")

    @property
    def port_count(self) -> int | None:
        return self.ports

    def __call__(self, x: FeedbackInputs) -> Feedback:
        codebook = _built(fetype2.FeType2, x.y.shape[2], self.combination, layers_of(x), self.max_bits)
        return self.reported(codebook, x.y[0])

    def worth_trying(self, cell: Cell, bits: int | None) -> Choices:
        """Combinations 2 and 3 are 4 with fewer coefficients, which `max_bits` cuts anyway."""
        return every_way(combination=(1, 4), ports=[n for n in standard.PORTS if n <= cell.M], max_bits=[bits])

    def check(self, cell: Cell, T: int | None) -> None:
        super().check(cell, T)
        ports, key = (self.ports, "feedback.ports") if self.ports else (cell.M, "M")
        if ports > cell.M:
            raise Problem(f"{ports} ports are more than the M = {cell.M} antennas; lower feedback.ports")
        self.require(standard.check_fetype2, ports, self.combination, cure=f"{key} or feedback.combination")
        configuration = ports, self.combination, cell.users.layers
        self.require(standard.check_fetype2, *configuration, cure="users.layers")
        least = self.require(standard.least_bits_fetype2, *configuration, cure="users.layers or feedback.combination")
        self.require(standard.check_max_bits, self.max_bits, least, cure="feedback.max_bits")
