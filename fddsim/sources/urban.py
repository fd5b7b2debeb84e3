"""`model: uma` and `model: umi`: the urban macro and the street canyon of 3GPP TR 38.901."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from fddsim.arrays import geometry
from fddsim.channels import antenna
from fddsim.channels.rays import Scattering
from fddsim.channels.urban.drop import LONGEST_LINK, Network
from fddsim.channels.urban.parameters import parameters
from fddsim.channels.urban.scattering import urban_scattering
from fddsim.channels.urban.serving import along_straight_lines, through_rays
from fddsim.settings.base import Count, NonNegative, Positive, Real, one_of
from fddsim.settings.cell import Cell
from fddsim.settings.scalars import Problem, whole
from fddsim.sources.source import RaySource

Gains = Literal["equal", "geometry", "rays"]
Distance = Annotated[Positive, Field(le=1e5)]

_CARRIERS_GHZ, _LONGEST_M = (0.5, 100), 5000  # where the standard holds
_USUAL_TILT_DEG = 12.0
_CLOSEST_ELEMENTS = 0.4  # wavelengths; real ones are 0.5 to 0.8 apart


class Urban(RaySource):
    isd_m: Distance
    indoor: Annotated[NonNegative, Field(le=1)] = Field(
        default=0.8, description="Share of the users who are indoors, on random floors."
    )
    release: Annotated[Literal[16, 19], BeforeValidator(whole)] = Field(
        default=16, description="The release of the standard's tables, 16 or 19."
    )
    stack: Annotated[Count, Field(le=100)] = Field(
        default=1, description="Elements, one above the other and row_spacing/stack apart, that feed one port."
    )
    tilt_deg: Annotated[Real, Field(ge=-90, le=90)] = Field(
        default=_USUAL_TILT_DEG, description="The stack's electrical downtilt."
    )
    gains: Annotated[Gains, one_of(Gains)] = Field(
        default="equal",
        description="equal gives every user snr_dl; geometry and rays add the other cells as noise, with each "
        "antenna's gain along the straight line or through the link's rays.",
    )

    @property
    def has_unequal_snrs(self) -> bool:
        return self.gains != "equal"

    def reach(self, cell: Cell) -> float:
        """Rays arrive from beyond the sector in which the users stand."""
        return math.pi / 2

    def rays(self, cell: Cell) -> float:
        return 20 * 20 + 1

    def array(self, cell: Cell) -> geometry.AntennaArray:
        return replace(super().array(cell), v_centre=self._port(cell).favoured_v)

    def network(self, cell: Cell) -> Network:
        tables = parameters(self.model, self.release, cell.array.carrier_ghz)
        return Network(tables, self.isd_m, self.indoor, self._port(cell))

    def scatter(self, cell: Cell, array: geometry.AntennaArray, rng: np.random.Generator) -> Scattering:
        serving = through_rays if self.gains == "rays" else along_straight_lines
        scattering = urban_scattering(array, self.network(cell), serving, cell.K, rng)
        return scattering if self.has_unequal_snrs else replace(scattering, sir=None)

    def check(self, cell: Cell) -> None:
        closest = self.network(cell).tables.site["closest_m"]
        if self.isd_m < 2 * closest:
            reason = f"users stay {closest:g} m from every site, so sites must be at least {2 * closest:g} m apart"
            raise Problem(f"{reason}, not {self.isd_m:g}", "channel", "isd_m")

    def doubts(self, cell: Cell) -> list[str]:
        return [*self._range_doubts(cell), *self._stack_doubts(cell), *super().doubts(cell)]

    def _port(self, cell: Cell) -> antenna.Stack:
        return antenna.Stack(self.stack, cell.array.row_spacing / self.stack, self.tilt_deg)

    def _range_doubts(self, cell: Cell) -> Iterator[str]:
        (low, high), uplink = _CARRIERS_GHZ, cell.array.carrier_ghz
        for link, carrier in ("uplink", uplink), ("downlink", uplink * cell.array.carrier_ratio):
            if not low <= carrier <= high:
                yield (
                    f"TR 38.901 holds from {low:g} to {high:g} GHz, but the {link} is at {carrier:g} GHz; "
                    "check array.carrier_ghz"
                )
                break
        if LONGEST_LINK * self.isd_m > _LONGEST_M:
            yield (
                f"TR 38.901's path loss holds up to {_LONGEST_M} m, but with channel.isd_m: {self.isd_m:g} the "
                f"farthest site is up to {LONGEST_LINK * self.isd_m:g} m from a user"
            )

    def _stack_doubts(self, cell: Cell) -> Iterator[str]:
        spacing = self._port(cell).spacing
        if self.stack == 1 and self.tilt_deg != _USUAL_TILT_DEG:
            yield "channel.tilt_deg has no effect on a single element; set channel.stack"
        if self.stack > 1 and spacing < _CLOSEST_ELEMENTS:
            yield (
                f"the {self.stack} elements of a stack are only {spacing:.3g} wavelengths apart, as array.row_spacing "
                f"is that of whole stacks; for half a wavelength, set it to {self.stack / 2:g}"
            )


class UrbanMacro(Urban, model="uma"):
    isd_m: Distance = Field(default=500.0, description="Distance between sites, from 70 m.")


class StreetCanyon(Urban, model="umi"):
    isd_m: Distance = Field(default=200.0, description="Distance between sites, from 20 m.")
