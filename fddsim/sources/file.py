"""`model: file`: a user's own channels, in an .npz, .npy, HDF5 or .mat file."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

import numpy as np
from pydantic import BeforeValidator, Field, field_validator, model_validator

from fddsim.channel_files import checks, description, draws, panels, samples, tools
from fddsim.channel_files.file import ChannelFile, FileLayout, open_channels
from fddsim.errors import InputError
from fddsim.settings.base import Positive, Real, one_of
from fddsim.settings.cell import Cell
from fddsim.settings.scalars import Problem, brief, match_name, name_or_quantity, parse_number
from fddsim.sources import file_doubts, file_limits
from fddsim.sources.stored import StoredSource
from fddsim.streams import Streams

Normalize = Literal["per_user", "none"]
Layout = Literal["sionna", "sionna_rt", "deepmimo", "quadriga", "matlab"]
PanelAxis = Literal["polarizations", "columns", "rows"]
AxisName = Literal[
    "batch", "users", "snapshots", "times", "subcarriers", "user_antennas", "antennas", PanelAxis, "parts"
]
Axes = list[AxisName | int | Annotated[str, Field(pattern=r"^\d+ \w+( x \d+ \w+)*$")]]
Direction = Literal["ul", "dl"]
Domain = Literal["delay", "angle", "angle_delay"]
Order = Literal["fft"]
Kilohertz = Annotated[Positive, Field(ge=1e-3, le=1e6)]

_METRES, _SECONDS = {"m": 1, "cm": 1e-2, "mm": 1e-3}, {"s": 1, "ms": 1e-3, "us": 1e-6}
Frequency = Annotated[float | str | None, BeforeValidator(lambda value: name_or_quantity(value, file_doubts.HERTZ))]
Length = Annotated[float | str | None, BeforeValidator(lambda value: name_or_quantity(value, _METRES))]
Duration = Annotated[float | str | None, BeforeValidator(lambda value: name_or_quantity(value, _SECONDS))]

_SURVEYED = 256  # vectors of one user, for a smooth picture of its spectrum
_OFFSET = "the links' delays are offset, as with two clocks, so by default users search for theirs (probing.search)"


class File(StoredSource, model="file"):
    fingerprinted: ClassVar[set[str]] = {
        *("path", "dl_path", "load", "h_ul", "h_dl", "axes", "dl_axes", "conjugate"),
        *("subcarriers", "dl_subcarriers", "subcarrier_order", "domain", "offset"),
        *("f_ul", "f_dl", "spacing_m", "row_spacing_m", "step_s"),
    }
    implies: ClassVar = {"M", "array.spacing", "array.row_spacing", "array.carrier_ratio", "array.theta_max_deg"}

    dl_path: str | None = Field(default=None, description="The downlink's file, if it is another.")
    normalize: Annotated[Normalize, one_of(Normalize)] = Field(
        default="per_user", description="per_user scales each link to unit power per antenna; none keeps the values."
    )
    h_ul: str = Field(default="h_ul", description="Name of the uplink channels.")
    h_dl: str = Field(default="h_dl", description="Name of the downlink channels.")
    f_ul: Frequency = Field(default=None, description="The uplink carrier, or its name if not f_ul.")
    f_dl: Frequency = Field(default=None, description="The downlink carrier, or its name if not f_dl.")
    spacing_m: Length = Field(default=None, description="The columns' spacing, or its name if not spacing_m.")
    row_spacing_m: Length = Field(default=None, description="The rows' spacing, or its name if not row_spacing_m.")
    step_s: Duration = Field(default=None, description="The step between the times, or its name if not step_s.")
    layout: Annotated[Layout, one_of(Layout)] | None = Field(
        default=None, description="The tool whose own array this is: sionna, sionna_rt, deepmimo, quadriga or matlab."
    )
    axes: Axes | None = Field(
        default=None, description="The axes as the tool that saved them shows them, if not ours or the layout's."
    )
    dl_axes: Axes | None = Field(default=None, description="The downlink's axes, if they differ.")
    antenna_order: list[Annotated[PanelAxis, one_of(PanelAxis)]] | None = Field(
        default=None, description="A panel's axes from the slowest to the fastest, if not ours or the layout's."
    )
    subcarriers: str | None = Field(
        default=None, description='The subcarriers to read, as the slice "start:stop", which leaves out its stop.'
    )
    dl_subcarriers: str | None = Field(default=None, description="The downlink's slice, if it differs.")
    subcarrier_order: Annotated[Order, one_of(Order)] | None = Field(
        default=None, description="fft, if DC comes first and the lower half of the band last."
    )
    subcarrier_khz: Kilohertz | None = Field(default=None, description="The subcarriers' spacing.")
    dl_subcarrier_khz: Kilohertz | None = Field(default=None, description="The downlink's spacing, if it differs.")
    domain: Annotated[Domain, one_of(Domain)] | None = Field(
        default=None, description="delay, angle or angle_delay, if the file holds taps, DFT beams or both."
    )
    offset: Real | None = Field(default=None, description="What to subtract from the real and the imaginary parts.")
    conjugate: Annotated[Direction, one_of(Direction)] | None = Field(
        default=None, description="ul or dl: the link to conjugate."
    )
    mirror: Annotated[Direction, one_of(Direction)] | None = Field(
        default=None, description="ul or dl: the link whose angles to mirror, by reversing its columns and rows."
    )

    @field_validator("axes", "dl_axes", mode="before")
    @classmethod
    def _axes(cls, given: Any) -> Any:
        if not isinstance(given, list | tuple):
            return given
        axes = [_axis(axis) for axis in given]
        names = [word for axis in axes for word in str(axis).split() if word in get_args(AxisName)]
        has_panel = not set(names).isdisjoint(get_args(PanelAxis))
        if has_panel and "antennas" in names:
            raise Problem("columns, rows and polarizations stand in place of antennas; use one or the other")
        if len(set(names)) < len(names) or "users" not in names or not (has_panel or "antennas" in names):
            raise Problem("list users and antennas, and no name twice")
        return axes

    @field_validator("subcarriers", "dl_subcarriers", mode="before")
    @classmethod
    def _slice(cls, given: Any) -> str | None:
        if given is None:
            return None
        found = re.fullmatch(r"([0-9]{0,9}):([0-9]{0,9})", str(given).replace(" ", ""))
        if not found or (found[2] and int(found[1] or 0) >= int(found[2])):
            raise Problem(f'expected "start:stop", as in "0:52" for the subcarriers 0 to 51, not {brief(given)}')
        return found[0]

    @field_validator("antenna_order")
    @classmethod
    def _each_once(cls, order: list[str] | None) -> list[str] | None:
        if order and len(set(order)) < len(order):
            raise Problem("list no name twice")
        return order

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.dl_subcarrier_khz and not self.subcarrier_khz:
            raise Problem("set this too, to the uplink's spacing; alone, it serves both links", "subcarrier_khz")
        return self

    def open(self) -> ChannelFile:
        keys = self.model_dump(exclude={"model", "normalize", "antenna_order", "holdout", "draw"}, exclude_none=True)
        if self.load:
            keys |= {"path": self.path or self.load, "load": self.loader}
        converters = {"path": Path, "dl_path": Path, "axes": tuple, "dl_axes": tuple}
        keys |= {key: convert(keys[key]) for key, convert in converters.items() if key in keys}
        return open_channels(FileLayout(**keys))

    @property
    def paths(self) -> tuple[str, ...]:
        return tuple(path for path in (self.path, self.dl_path) if path)

    def panel(self, cell: Cell) -> panels.Panel:
        listed = self.antenna_order or tools.tool_named(self.layout).antenna_order
        if "antennas" not in self.open().downlink.reading.axes:  # the panel's own axes are read in our order
            listed = ()
        return panels.Panel(cell.array.polarizations, cell.columns, cell.array.rows, panels.full_order(tuple(listed)))

    def drawn(self, cell: Cell, streams: Streams) -> draws.Recorded:
        rng = streams("file")
        users = self.chosen(cell.K, streams.trial, rng)
        return draws.draw(self.open(), rng, users, cell.L, self.normalize, cell.subbands, self.panel(cell))

    def usable(self) -> np.ndarray:
        return self.open().usable

    def survey(self, cell: Cell, streams: Streams, user: int) -> list[np.ndarray]:
        file, users = self.open(), self.drawn(cell, streams).users[[user]]
        numberings = draws.numberings(file, self.panel(cell))[-len(file.links) :]
        return [
            samples.vectors(link, contents, users, _SURVEYED)[0][:, antennas]
            for (_, link, contents), antennas in zip(file.links, numberings, strict=True)
        ]

    def defaults(self) -> dict[str, Any]:
        try:
            file = self.open()
        except InputError as error:
            raise Problem(str(error), "channel", "load" if self.load else "path") from None
        values = {"M": file.antennas, **{f"array.{key}": value for key, value in file.array.items()}}
        return values | ({"array.theta_max_deg": 90} if "spacing" in file.array else {})

    def check(self, cell: Cell) -> None:
        file = self.open()
        if file.antennas != cell.M:
            read_as = file_limits.read_as(file, file.uplink)
            raise Problem(f"M = {cell.M}, but the file has {file.antennas} antennas; leave M out, or {read_as}", "M")
        file_limits.check_panel(file, cell)
        self._check_limits(cell, file_limits.limits(file, cell))
        self.check_sides(cell.K)
        if self.antenna_order and "antennas" not in file.downlink.reading.axes:
            raise Problem("the axes already give the panel's order; remove this", "channel", "antenna_order")
        sizes = {"columns": cell.columns, "rows": cell.array.rows}
        if self.antenna_order and (absent := [a for a in sizes if sizes[a] > 1 and a not in self.antenna_order]):
            raise Problem(f"the panel's {absent[0]} are not listed; add them", "channel", "antenna_order")
        file_limits.check_downlink(file, cell)

    def check_uplink(self, cell: Cell) -> None:
        self._check_limits(cell, file_limits.uplink_limits(self.open(), cell))

    def _check_limits(self, cell: Cell, limits: Iterable[file_limits.Limit]) -> None:
        for key, most, what, link in limits:
            if (asked := getattr(cell, key)) > most:
                read_as = file_limits.read_as(self.open(), link)
                reason = f"{key} = {asked}, but the file has only {most} {what}; lower {key}, or {read_as}"
                fault = self._misfit(cell)
                raise Problem(f"{reason}. The cause may be that {fault}" if fault else reason, key)

    def lack_of_uplink(self) -> str | None:
        return self.open().lack

    def _used(self, cell: Cell) -> draws.Used:
        return draws.used(self.open(), cell.users.antennas, cell.times)

    def moves(self, cell: Cell) -> bool:
        return self.open().downlink.times > 1

    def has_timing_offset(self, cell: Cell) -> bool:
        return super().has_timing_offset(cell) or self._is_offset(cell)

    def _is_offset(self, cell: Cell) -> bool:
        return cell.subbands > 1 and checks.has_timing_offset(self.open())

    def gains_db(self) -> tuple[float, float]:
        if self.normalize == "per_user":
            return 0, 0
        file = self.open()
        up, down = (20 * float(np.median(np.log10(link.rms[file.usable]))) for link in (file.up, file.down))
        return up, down

    def doubts(self, cell: Cell) -> list[str]:
        file = self.open()
        found = file_doubts.doubts(file, cell, self.gains_db(), "rows" in (self.antenna_order or ()))
        offset = _OFFSET if self._is_offset(cell) else None
        fault = self._misfit(cell) or file_doubts.uneven_subbands(file, cell.subbands)  # which needs a right reading
        return [f"{file.layout.path.name}: {doubt}" for doubt in (*found, offset, fault) if doubt]

    def _misfit(self, cell: Cell) -> str | None:
        array = cell.array
        spacing = array.row_spacing if cell.columns < array.rows else array.wavelengths
        return checks.misfit(self.open(), self.panel(cell), array.carrier_ratio, spacing, cell.subbands > 1)

    def summary(self, cell: Cell) -> list[str]:
        file, array = self.open(), cell.array
        names = " and ".join(path.name for path in file.formats)
        shape = f"{array.rows} × {cell.columns} × {array.polarizations} (rows, columns, polarisations)"
        geometry = f"{array.wavelengths:.3g} wavelengths apart, carrier ratio {array.carrier_ratio:.4g}"
        links = " and ".join(str(link) for _, link, _ in file.links)
        if not file.has_uplink:
            links += ", a downlink with no uplink"
        lines = [f"Read {names} as {links}", f"Array: {shape}, {geometry}; normalize: {self.normalize}"]
        if 1 < cell.users.antennas < file.downlink.user_antennas:
            lines.append(f"User antennas: {', '.join(map(str, self._used(cell).user_antennas))} of the file's, from 0")
        if cell.subbands > 1 and (distance := draws.subband_khz(file, cell.subbands)):
            lines.append(f"Subbands: {distance:.6g} kHz apart")
        return lines

    def describe(self) -> list[str]:
        return description.description(self.open())

    def fingerprint(self, cell: Cell) -> str:
        return draws.digest(self.open(), self._used(cell))[:16]

    def extent(self, cell: Cell) -> list[str]:
        rounds, words = cell.rounds, []
        if cell.users.antennas > 1:
            words.append(f"({cell.users.antennas} user antennas)")
        if rounds.count > 1 or rounds.delay_ms:
            words.append(f"({rounds.count} rounds of {rounds.period_ms} ms, {rounds.delay_ms} ms late)")
        return words


def _axis(given: Any) -> str | int:
    """A name, an index, or the factors of a flattened axis."""
    index = parse_number(str(given))
    if index is not None:
        if not isinstance(index, int) or index < 0:
            raise Problem(f"an index is a whole number from 0, not {given}")
        return index
    factors = [re.fullmatch(r"([0-9]{1,9}) +(\w+)", each) for each in re.split(r" +[x×*] +", str(given).strip())]
    if not any(factors):
        return match_name(given, get_args(AxisName), "axis")
    if not all(factors):
        raise Problem(f"give each factor a size, as in 2 parts x 32 antennas x 32 subcarriers, not {brief(given)}")
    return " x ".join(f"{int(each[1])} {match_name(each[2], get_args(AxisName), 'axis')}" for each in factors if each)
