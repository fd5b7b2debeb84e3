"""`model: visibility`: users share a cluster by standing in the same region. A simplified COST 2100.

That model is Liu et al., "The COST 2100 MIMO channel model" (2012), as the paper's section II-A sketches it.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from fddsim.arrays import geometry
from fddsim.channels import clusters
from fddsim.channels.rays import Scattering
from fddsim.settings.base import NonNegative, Positive
from fddsim.settings.cell import Cell
from fddsim.settings.scalars import Problem
from fddsim.sources.boxes import BoxSource

_MAX_DISCS = 10**6


class Discs(NamedTuple):
    places: np.ndarray  # x + jy in metres, from the base station
    directions: np.ndarray  # of their clusters, in radians
    powers: np.ndarray


class Visibility(BoxSource, model="visibility"):
    clusters: Annotated[Positive, Field(ge=1e-3, le=100)] = Field(
        default=3.0, description="How many discs a point lies in, on average."
    )
    radius_m: Annotated[Positive, Field(le=1e6)] = Field(default=25.0, description="Radius of a disc.")
    cell_m: Annotated[Positive, Field(le=1e6)] = Field(default=200.0, description="Radius of the cell.")
    width_deg: Annotated[Positive, Field(ge=1e-6)] = Field(default=4.0, description="Full width of a disc's cluster.")
    power_std_db: Annotated[NonNegative, Field(le=30)] = Field(
        default=3.0, description="Standard deviation of a cluster's power."
    )
    group_m: Annotated[NonNegative, Field(le=1e6)] | None = Field(
        default=None, description="Users stand within this distance of one spot; null means anywhere in the sector."
    )

    def check(self, cell: Cell) -> None:
        if self.width_deg > 2 * cell.array.theta_max_deg:
            reason = f"a cluster of {self.width_deg:g}° does not fit in a sector of {2 * cell.array.theta_max_deg:g}°"
            raise Problem(f"{reason}; lower width_deg", "channel", "width_deg")
        if self._extent > self.radius_m * math.sqrt(_MAX_DISCS / self.clusters):
            reason = f"this takes over {_MAX_DISCS:,} discs; raise radius_m, or lower cell_m or group_m"
            raise Problem(reason, "channel", "radius_m")

    def rays(self, cell: Cell) -> float:
        most = self.clusters + 4 * math.sqrt(self.clusters) + 1
        return self.rays_over(cell, most * math.radians(self.width_deg)) + 34 * most

    def scatter(self, cell: Cell, array: geometry.AntennaArray, rng: np.random.Generator) -> Scattering:
        for_discs, for_users, for_heights = rng.spawn(3)
        discs = self.discs(cell.array.theta_max, for_discs)
        elevations, delays = self.heights_and_delays(cell, for_heights.random((len(discs.places), 2)))
        width = math.radians(self.width_deg)

        def cluster(n: int) -> clusters.Cluster:
            return clusters.Cluster(discs.directions[n], width, discs.powers[n], "uniform", elevations[n], delays[n])

        places = self.users(cell.K, cell.array.theta_max, for_users)
        users = [[cluster(n) for n in self.seen_from(place, discs)] for place in places]
        return clusters.given_clusters(array, users).polarized(array, self.xpr_db)

    @property
    def _extent(self) -> float:
        """Discs fall this far out, so that a user at the edge lies in as many as any other, and has its nearest."""
        return self.cell_m + (self.group_m or 0) + self.radius_m * max(1, 3 / math.sqrt(self.clusters))

    def discs(self, sector: float, rng: np.random.Generator) -> Discs:
        """A Poisson process, drawn outward from the base station, so that a wider one extends a narrower one."""
        expected = self.clusters * (self._extent / self.radius_m) ** 2
        draws = rng.random((math.ceil(expected + 10 * math.sqrt(expected) + 20), 5))
        # The expected number of discs within each one's distance grows by exponential steps.
        within = np.cumsum(-np.log1p(-draws[:, 0]))
        count = max(1, int(np.searchsorted(within, expected)))  # the nearest exists, wherever it falls
        _, bearing, direction, size, turn = draws[:count].T
        places = self.radius_m * np.sqrt(within[:count] / self.clusters) * np.exp(2j * np.pi * bearing)
        room = sector - math.radians(self.width_deg) / 2  # the whole cluster lies in the sector
        normal = np.sqrt(-2 * np.log1p(-size)) * np.cos(2 * np.pi * turn)  # Box and Muller
        return Discs(places, room * (2 * direction - 1), 10 ** (self.power_std_db * normal / 10))

    def users(self, K: int, sector: float, rng: np.random.Generator) -> np.ndarray:
        """Places [K], uniform over the sector's area, or over the disc of `group_m` around one such place."""
        area, angle = rng.random((1 + K, 2)).T
        in_sector = self.cell_m * np.sqrt(area) * np.exp(1j * sector * (2 * angle - 1))
        if self.group_m is None:
            return in_sector[1:]
        return in_sector[0] + self.group_m * np.sqrt(area[1:]) * np.exp(2j * np.pi * angle[1:])

    def seen_from(self, place: complex, discs: Discs) -> np.ndarray:
        """The numbers of the discs that hold `place`, or else of the nearest."""
        distances = abs(discs.places - place)
        return (distances <= max(self.radius_m, distances.min())).nonzero()[0]
