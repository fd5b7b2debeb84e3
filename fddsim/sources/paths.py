"""`model: paths`: both links on any array, from a ray tracer's or a measurement's list of paths."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from fddsim.arrays import geometry
from fddsim.channel_files import path_doubts, path_list
from fddsim.channels import departures, fading
from fddsim.channels.rays import Scattering
from fddsim.errors import InputError
from fddsim.settings.base import MAX_TRIALS, Real, absolute, config_folder
from fddsim.settings.cell import Cell
from fddsim.settings.scalars import Problem
from fddsim.sources.holdout import Holdout, check_sides, one_side
from fddsim.sources.source import Draw, RaySource
from fddsim.streams import Streams


class Paths(RaySource, model="paths"):
    fingerprinted: ClassVar[set[str]] = {"path"}

    path: str = Field(description="A CSV, .npz, HDF5 or .mat file of paths, relative to the config.")
    bearing_deg: Annotated[Real, Field(ge=-360, le=360)] = Field(
        default=0.0, description="The azimuth in the file that the array's broadside faces."
    )
    xpr_db: Annotated[Real, Field(ge=-100, le=100)] = Field(
        default=8.0, description="Cross-polarisation ratio of every path."
    )
    holdout: Holdout = None

    @field_validator("path")
    @classmethod
    def _absolute(cls, path: str, info: ValidationInfo) -> str:
        return str(absolute(path, config_folder(info)))

    def open(self) -> path_list.PathList:
        return path_list.open_paths(Path(self.path))

    def users(self, for_training: bool) -> np.ndarray:
        return one_side(np.arange(len(self.open().counts)), self.holdout, for_training)

    def draw(self, cell: Cell, streams: Streams) -> Draw:
        array = self.array(cell)
        scattering = self.scatter(cell, array, streams("geometry"), for_training=streams.trial >= MAX_TRIALS)
        return fading.Fading(scattering, array, cell.L, np.array(cell.frequencies), streams)

    def scatter(
        self, cell: Cell, array: geometry.AntennaArray, rng: np.random.Generator, for_training: bool = False
    ) -> Scattering:
        own = self.open().of(rng.permutation(self.users(for_training))[: cell.K])
        delay = 1e-9 * (own["delay_ns"] - own["delay_ns"].min(axis=1, keepdims=True))
        power = 10 ** ((own["power_db"] - own["power_db"].max(axis=1, keepdims=True)) / 10)
        azimuth, arrival = own["aod_deg"] - self.bearing_deg, np.radians([own["aoa_deg"], own["zoa_deg"]])
        specular = np.zeros(power.shape, bool)
        rays = departures.scattering_toward(array, azimuth, own["zod_deg"], delay, power, specular, arrival)
        return replace(rays, steady=True).polarized(array, self.xpr_db)

    def reach(self, cell: Cell) -> float:
        """Paths may leave in any direction."""
        return math.pi / 2

    def rays(self, cell: Cell) -> float:
        return self.open().most_paths

    def check(self, cell: Cell) -> None:
        try:
            most = len(self.open().counts)
        except InputError as error:
            raise Problem(str(error), "channel", "path") from None
        if most < cell.K:
            raise Problem(f"K = {cell.K}, but the file has only {most} users with a path; lower K", "K")
        check_sides(np.arange(most), self.holdout, cell.K)

    def doubts(self, cell: Cell) -> list[str]:
        paths = self.open()
        found = list(path_doubts.path_doubts(paths, self.bearing_deg))
        if cell.subbands > 1 and "delay_ns" not in paths.values:
            found.append("has no delay_ns, so all subbands have the same channel")
        return [*(f"{Path(self.path).name}: {doubt}" for doubt in found), *super().doubts(cell)]

    def population(self) -> int:
        return len(self.users(for_training=False))

    def shares_users(self) -> bool:
        return self.holdout is None

    def summary(self, cell: Cell) -> list[str]:
        return self.describe()[:1]

    def describe(self) -> list[str]:
        paths = self.open()
        users = f"{len(paths.counts)} users with {paths.counts.sum()} paths, at most {paths.most_paths} each"
        lines = [f"Read {Path(self.path).name} as {users}"]
        if paths.in_outage:
            lines[0] += f"; {paths.in_outage} more have no path"
        for name, values in paths.values.items():
            if (known := values[~np.isnan(values)]).size:
                lines.append(f"{name}: {known.min():.6g} to {known.max():.6g}")
        return lines

    def files(self) -> list[str]:
        return [self.path]

    def fingerprint(self, cell: Cell) -> str:
        return self.open().digest[:16]
