"""`model: file`: a user's own paired uplink and downlink channels."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field, ValidationInfo, field_validator

from fddsim.errors import InputError
from fddsim.settings.base import absolute, config_folder, one_of
from fddsim.settings.cell import Cell
from fddsim.settings.scalars import Problem
from fddsim.sources.source import Draw, Source

if TYPE_CHECKING:
    from fddsim.channels.files import ChannelFile
    from fddsim.streams import Streams

Normalize = Literal["per_user", "none"]
Axis = Literal["users", "snapshots", "subcarriers", "antennas"]
_AGREEMENT = 1e-3  # how closely a config's array must match a file's


class File(Source, model="file"):
    path: str = Field(description="An .npz, HDF5 or .mat file, relative to the config.")
    normalize: Annotated[Normalize, one_of(Normalize)] = Field(
        default="per_user", description="per_user scales each link to unit power per antenna; none keeps the values."
    )
    h_ul: str = Field(default="h_ul", description="Name of the uplink channels.")
    h_dl: str = Field(default="h_dl", description="Name of the downlink channels.")
    f_ul: str | None = Field(default=None, description="Name of the uplink carrier in Hz, if not f_ul.")
    f_dl: str | None = Field(default=None, description="Name of the downlink carrier in Hz, if not f_dl.")
    spacing_m: str | None = Field(default=None, description="Name of the antenna spacing in metres, if not spacing_m.")
    row_spacing_m: str | None = Field(default=None, description="Name of the rows' spacing, if not row_spacing_m.")
    axes: list[Annotated[Axis, one_of(Axis)]] = Field(
        default=["users", "subcarriers", "antennas"],
        description="Order of the axes, as the tool that saved them shows it.",
    )

    @field_validator("path")
    @classmethod
    def _absolute(cls, path: str, info: ValidationInfo) -> str:
        return str(absolute(path, config_folder(info)))

    @field_validator("axes")
    @classmethod
    def _each_axis_once(cls, axes: list[str]) -> list[str]:
        if len(axes) != len(set(axes)) or len(set(axes) - {"snapshots"}) != 3:
            raise Problem("list users, subcarriers and antennas, and any snapshots, once each")
        return axes

    def open(self) -> ChannelFile:
        from fddsim.channels.files import FileLayout, open_channels

        names = self.h_ul, self.h_dl, self.f_ul, self.f_dl, self.spacing_m
        return open_channels(FileLayout(Path(self.path), *names, tuple(self.axes), self.row_spacing_m))

    def draw(self, cell: Cell, streams: Streams) -> Draw:
        from fddsim.channels.files import Recorded

        return Recorded(*self.open().draw(streams("file"), cell.K, cell.L, self.normalize, cell.subbands))

    def defaults(self) -> dict[str, Any]:
        try:
            file = self.open()
        except InputError as error:
            raise Problem(str(error), "channel", "path") from None
        values: dict[str, Any] = {"M": file.antennas}
        if file.spacing:
            values |= {"array.spacing": file.spacing, "array.theta_max_deg": 90}
        if file.row_spacing:
            values["array.row_spacing"] = file.row_spacing
        if file.carrier_ratio:
            values["array.carrier_ratio"] = file.carrier_ratio
        return values

    def check(self, cell: Cell) -> None:
        file = self.open()
        if file.antennas != cell.M:
            raise Problem(f"M = {cell.M}, but the file has {file.antennas} antennas; leave M out", "M")
        for key in ("spacing", "row_spacing", "carrier_ratio"):
            stated = getattr(file, key)
            if stated and not math.isclose(getattr(cell.array, key), stated, rel_tol=_AGREEMENT):
                raise Problem(f"this contradicts the file's {stated:.6g}; leave it out", "array", key)
        if file.usable < cell.K:
            raise Problem(f"K = {cell.K}, but the file has only {file.usable} users not in outage; lower K", "K")
        if (fewest := min(file.ul_subcarriers, file.dl_subcarriers)) < cell.subbands:
            raise Problem(f"a link of the file has only {fewest} subcarriers; lower subbands", "subbands")
        if file.subcarriers_are_snapshots(cell.subbands):
            if file.ul_subcarriers < cell.L:
                raise Problem(f"L = {cell.L}, but the file has only {file.ul_subcarriers} subcarriers; lower L", "L")
        elif file.snapshots < cell.L:
            raise Problem(f"L = {cell.L} counts snapshots here, and the file has {file.snapshots}; lower L", "L")

    def doubts(self, cell: Cell) -> list[str]:
        file, found = self.open(), []
        if file.outage:
            found.append(f"{file.outage} of {file.users} users in {self.path} are in outage and are left out")
        if file.row_spacing and cell.array.rows == 1:
            found.append(f"{self.path} has a row spacing, but is read as one row; set array.rows")
        return found

    def describe(self) -> list[str]:
        return self.open().describe()

    def fingerprint(self) -> str:
        return self.open().digest[:16]
