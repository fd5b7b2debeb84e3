"""`model: clusters`: the paper's randomly placed boxes, or clusters that the config lists."""

import itertools
import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, TypeAdapter, field_validator, model_validator

from fddsim.arrays import geometry
from fddsim.channels import clusters
from fddsim.channels.rays import Scattering
from fddsim.settings.base import Count, NonNegative, Positive, Real, Section, one_of
from fddsim.settings.cell import Cell
from fddsim.settings.scalars import Problem
from fddsim.sources.boxes import BoxSource

Shape = Literal["uniform", "gaussian", "laplacian", "specular"]


class GivenCluster(Section):
    centre_deg: Real = Field(description="Azimuth of the centre, inside the sector.")
    width_deg: NonNegative = Field(
        default=0.0, description="Full width if uniform, standard deviation if gaussian or laplacian, 0 if specular."
    )
    power: Positive = Field(default=1.0, description="Linear weight among that user's clusters.")
    shape: Annotated[Shape, one_of(Shape)] = Field(
        default="uniform", description="uniform, gaussian, laplacian, or specular for a single ray of fixed magnitude."
    )
    elevation_deg: Annotated[Real, Field(ge=-90, le=90)] = Field(default=0.0, description="Angle above the horizon.")
    delay_ns: Annotated[NonNegative, Field(le=1e9)] = Field(default=0.0, description="Delay of all its rays.")

    @model_validator(mode="after")
    def _width_fits_shape(self) -> Self:
        if (self.shape == "specular") != (self.width_deg < 1e-9):
            raise Problem("a specular ray has no width_deg, and every other shape needs one above 0", "width_deg")
        return self

    def in_si_units(self) -> clusters.Cluster:
        centre, width, elevation = map(math.radians, (self.centre_deg, self.width_deg, self.elevation_deg))
        return clusters.Cluster(centre, width, self.power, self.shape, elevation, 1e-9 * self.delay_ns)


class Clusters(BoxSource, model="clusters"):
    clusters: int | list[GivenCluster] = Field(
        default=2, description="How many random clusters each user has, or a list of clusters that all users share."
    )
    spread: NonNegative = Field(
        default=0.125,
        description="Fraction of the sector that a user's random clusters cover together; 0 gives Rayleigh paths.",
    )
    users: list[list[GivenCluster]] | None = Field(
        default=None, description="A list of clusters for each user, added to any shared list."
    )

    @field_validator("clusters", mode="before")
    @classmethod
    def _count_or_list(cls, value: Any) -> Any:
        kind: Any = list[GivenCluster] if isinstance(value, list) else Annotated[Count, Field(le=100)]
        return TypeAdapter(kind).validate_python(value)

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.spread > 1:
            raise Problem(f"clusters covering {self.spread:g} of the sector cannot fit; use at most 1", "spread")
        for key, own in {
            "spread": "width_deg",
            "elevation_deg": "elevation_deg",
            "delay_spread_ns": "delay_ns",
        }.items():
            if self.explicit and getattr(self, key) != Clusters.model_fields[key].default:
                raise Problem(f"{key} applies to random clusters only; give each cluster its {own}", key)
        if self.users is not None and isinstance(self.clusters, int) and self.clusters != 2:
            raise Problem("random clusters cannot be mixed with the lists in users", "clusters")
        if self.explicit and not all(self._listed()):
            raise Problem("every user needs at least one cluster", "users" if self.users else "clusters")
        return self

    @property
    def explicit(self) -> bool:
        return self.users is not None or isinstance(self.clusters, list)

    def of_user(self, user: int) -> list[GivenCluster]:
        shared = self.clusters if isinstance(self.clusters, list) else []
        return shared + (self.users[user] if self.users else [])

    def _listed(self) -> list[list[GivenCluster]]:
        return [self.of_user(user) for user in range(len(self.users) if self.users else 1)]

    def check(self, cell: Cell) -> None:
        if self.users is not None and len(self.users) < cell.K:
            raise Problem(f"{len(self.users)} users are listed, but K = {cell.K}; lower K", "channel", "users")
        for cluster in itertools.chain(*self._listed()):
            if abs(cluster.centre_deg) > cell.array.theta_max_deg:
                reason = f"a cluster at {cluster.centre_deg:g}° is outside the sector; raise array.theta_max_deg"
                raise Problem(reason, "channel")

    def doubts(self, cell: Cell) -> list[str]:
        delays = {cluster.delay_ns for cluster in itertools.chain(*self._listed())}
        if cell.subbands > 1 and delays == {0}:
            return ["no listed cluster has a delay_ns, so all subbands have the same channel", *super().doubts(cell)]
        return super().doubts(cell)

    def rays(self, cell: Cell) -> float:
        return self.rays_over(cell, 2 * cell.array.theta_max * (1 if self.explicit else self.spread))

    def scatter(self, cell: Cell, array: geometry.AntennaArray, rng: np.random.Generator) -> Scattering:
        if self.explicit:
            users = [[cluster.in_si_units() for cluster in self.of_user(user)] for user in range(cell.K)]
            return clusters.given_clusters(array, users).polarized(array, self.xpr_db)
        assert isinstance(self.clusters, int)
        uniform = rng.spawn(1)[0].random((cell.K, self.clusters, 2))
        if cell.common_mpc:
            uniform[:, 0] = uniform[0, 0]
        boxes = clusters.random_boxes(array, *self.heights_and_delays(cell, uniform), self.spread, cell.common_mpc, rng)
        return boxes.polarized(array, self.xpr_db)
