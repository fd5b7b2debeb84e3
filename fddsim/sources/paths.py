"""`model: paths`: both links on any array, from a list of traced or measured paths in CSV, .npz, HDF5 or .mat."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from fddsim.channel_files import path_doubts, path_list
from fddsim.channels import departures, fading
from fddsim.errors import InputError
from fddsim.settings.base import Real
from fddsim.settings.cell import Cell
from fddsim.settings.scalars import Problem
from fddsim.sources.source import RaySource
from fddsim.sources.stored import StoredSource
from fddsim.streams import Streams


@dataclass(frozen=True, eq=False)
class Traced(fading.Fading):
    users: np.ndarray  # their numbers in the file


class Paths(StoredSource, RaySource, model="paths"):
    fingerprinted: ClassVar[set[str]] = {"path", "load"}

    bearing_deg: Annotated[Real, Field(ge=-360, le=360)] = Field(
        default=0.0, description="The azimuth in the file that the array's broadside faces."
    )
    xpr_db: Annotated[Real, Field(ge=-100, le=100)] = Field(
        default=8.0, description="Cross-polarisation ratio of every path."
    )

    @property
    def _place(self) -> Path:
        return Path(self.path or str(self.load))

    def open(self) -> path_list.PathList:
        return path_list.open_paths(self._place, self.loader)

    def usable(self) -> np.ndarray:
        return np.arange(len(self.open().counts))

    def drawn(self, cell: Cell, streams: Streams) -> Traced:
        paths, array, users = self.open(), self.array(cell), self.chosen(cell.K, streams.trial, streams("geometry"))
        own = paths.of(users)
        delay = 1e-9 * (own["delay_ns"] - own["delay_ns"].min(axis=1, keepdims=True))
        power = 10 ** ((own["power_db"] - own["power_db"].max(axis=1, keepdims=True)) / 10)
        azimuth, arrival = own["aod_deg"] - self.bearing_deg, np.radians([own["aoa_deg"], own["zoa_deg"]])
        specular = np.zeros(power.shape, bool)
        rays = departures.scattering_toward(array, azimuth, own["zod_deg"], delay, power, specular, arrival)
        rays = replace(rays, steady=True).polarized(array, self.xpr_db)
        return Traced(rays, array, cell.L, np.array(cell.frequencies), streams, paths.numbers[users])

    def reach(self, cell: Cell) -> float:
        """Paths may leave in any direction."""
        return math.pi / 2

    def rays(self, cell: Cell) -> float:
        return self.open().most_paths

    def check(self, cell: Cell) -> None:
        try:
            most = len(self.open().counts)
        except InputError as error:
            raise Problem(str(error), "channel", "load" if self.load else "path") from None
        if most < cell.K:
            raise Problem(f"K = {cell.K}, but the file has only {most} users with a path; lower K", "K")
        self.check_sides(cell.K)

    def doubts(self, cell: Cell) -> list[str]:
        paths = self.open()
        found = list(path_doubts.path_doubts(paths, self.bearing_deg))
        if cell.subbands > 1 and "delay_ns" not in paths.values:
            found.append("has no delay_ns, so all subbands have the same channel")
        return [*(f"{self._place.name}: {doubt}" for doubt in found), *super().doubts(cell)]

    def summary(self, cell: Cell) -> list[str]:
        return self.describe()[:1]

    def describe(self) -> list[str]:
        paths = self.open()
        users = f"{len(paths.counts)} users with {paths.counts.sum()} paths, at most {paths.most_paths} each"
        lines = [f"Read {self._place.name} as {users}"]
        if paths.in_outage:
            lines[0] += f"; {paths.in_outage} more have no path"
        for name, values in paths.values.items():
            if (known := values[~np.isnan(values)]).size:
                lines.append(f"{name}: {known.min():.6g} to {known.max():.6g}")
        return [*lines, f"not used: {', '.join(paths.unused)}"] if paths.unused else lines

    def fingerprint(self, cell: Cell) -> str:
        return self.open().digest[:16]
