"""`model: file`: a user's own paired uplink and downlink channels."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, get_args

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator

from fddsim.errors import InputError
from fddsim.settings.base import MAX_TRIALS, Positive, absolute, config_folder, one_of
from fddsim.settings.cell import Cell
from fddsim.settings.numerics import band_fit, description, draws, fading, fit, np
from fddsim.settings.scalars import Problem, match_name, name_or_quantity, parse_number
from fddsim.sources.source import Source

if TYPE_CHECKING:
    from fddsim.channel_files.draws import Recorded, Used
    from fddsim.channel_files.file import ChannelFile
    from fddsim.streams import Streams

Normalize = Literal["per_user", "none"]
Layout = Literal["sionna", "sionna_rt", "deepmimo", "quadriga"]
AxisName = Literal["batch", "users", "snapshots", "times", "subcarriers", "user_antennas", "antennas", "parts"]
PanelAxis = Literal["polarizations", "columns", "rows"]
Direction = Literal["ul", "dl"]

_HERTZ, _METRES = {"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}, {"m": 1, "cm": 1e-2, "mm": 1e-3}
Frequency = Annotated[float | str | None, BeforeValidator(lambda value: name_or_quantity(value, _HERTZ))]
Length = Annotated[float | str | None, BeforeValidator(lambda value: name_or_quantity(value, _METRES))]
_SECONDS = {"s": 1, "ms": 1e-3, "us": 1e-6}
Duration = Annotated[float | str | None, BeforeValidator(lambda value: name_or_quantity(value, _SECONDS))]

_OFFSET = "the links' delays are offset, so by default users search for their delay (probing.search)"
_ANTENNA_ORDERS = {"deepmimo": ["rows", "columns"], "quadriga": ["columns", "rows", "polarizations"]}
_AGREEMENT = 1e-3  # a config's value this close to the file's does not overrule it
_ON_STEP = 1e-5  # relative; a step may be saved in single precision, or written with six digits
_USUAL_SPACINGS = {"spacing": (0.1, 1.0), "row_spacing": (0.1, 3.0)}  # wavelengths; a row may be a subarray


class File(Source, model="file"):
    fingerprinted: ClassVar[set[str]] = {
        *("path", "dl_path", "h_ul", "h_dl", "axes", "dl_axes", "conjugate"),
        *("f_ul", "f_dl", "spacing_m", "row_spacing_m", "step_s"),
    }
    implies: ClassVar = {"M", "array.spacing", "array.row_spacing", "array.carrier_ratio", "array.theta_max_deg"}

    path: str = Field(description="An .npz, .npy, HDF5 or .mat file, relative to the config.")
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
        default=None, description="The tool whose own array this is: sionna, sionna_rt, deepmimo or quadriga."
    )
    axes: list[AxisName | int] | None = Field(
        default=None, description="The axes as the tool that saved them shows them, if not ours or the layout's."
    )
    dl_axes: list[AxisName | int] | None = Field(default=None, description="The downlink's axes, if they differ.")
    antenna_order: list[Annotated[PanelAxis, one_of(PanelAxis)]] | None = Field(
        default=None, description="A panel's axes from the slowest to the fastest, if not ours or the layout's."
    )
    conjugate: Annotated[Direction, one_of(Direction)] | None = Field(
        default=None, description="ul or dl: the link to conjugate."
    )
    holdout: Annotated[Positive, Field(lt=1)] | None = Field(
        default=None, description="The share of the users that runs draw from; datasets draw from the rest."
    )

    @field_validator("path", "dl_path")
    @classmethod
    def _absolute(cls, path: str | None, info: ValidationInfo) -> str | None:
        return path if path is None else str(absolute(path, config_folder(info)))

    @field_validator("axes", "dl_axes", mode="before")
    @classmethod
    def _axes(cls, given: Any) -> Any:
        if not isinstance(given, list | tuple):
            return given
        axes = [_axis(axis) for axis in given]
        names = [axis for axis in axes if isinstance(axis, str)]
        if len(set(names)) < len(names) or not {"users", "antennas"} <= set(names):
            raise Problem("list users and antennas, and no name twice")
        return axes

    @field_validator("antenna_order")
    @classmethod
    def _each_once(cls, order: list[str] | None) -> list[str] | None:
        if order and len(set(order)) < len(order):
            raise Problem("list no name twice")
        return order

    def open(self) -> ChannelFile:
        from fddsim.channel_files.file import FileLayout, open_channels

        keys = self.model_dump(exclude={"model", "normalize", "antenna_order", "holdout"}, exclude_none=True)
        converters = {"path": Path, "dl_path": Path, "axes": tuple, "dl_axes": tuple}
        keys |= {key: convert(keys[key]) for key, convert in converters.items() if key in keys}
        return open_channels(FileLayout(**keys))

    def panel(self, cell: Cell) -> fit.Panel:
        listed = self.antenna_order or _ANTENNA_ORDERS.get(self.layout or "", [])
        order = (*(axis for axis in fit.OUR_ORDER if axis not in listed), *listed)
        return fit.Panel(cell.array.polarizations, cell.columns, cell.array.rows, order)

    def draw(self, cell: Cell, streams: Streams) -> Recorded:
        antennas = self.panel(cell).antennas.ravel()
        users = self.users(for_training=streams.trial >= MAX_TRIALS)
        return draws.draw(self.open(), streams("file"), cell.K, cell.L, self.normalize, cell.subbands, antennas, users)

    def users(self, for_training: bool) -> np.ndarray:
        """Those to draw from. The split depends on no seed, so that any run can test any dataset's network."""
        usable = self.open().usable
        if self.holdout is None:
            return usable
        shuffled, held = np.random.default_rng(0).permutation(usable), round(self.holdout * len(usable))
        return np.sort(shuffled[held:] if for_training else shuffled[:held])

    def survey(self, cell: Cell, streams: Streams, user: int) -> list[np.ndarray]:
        file, users = self.open(), self.draw(cell, streams).users[[user]]
        links = (file.uplink, file.up), (file.downlink, file.down)
        antennas = self.panel(cell).antennas.ravel()
        return [fit.sample_of(link, users, contents.subcarriers, 256)[0][:, antennas] for link, contents in links]

    def defaults(self) -> dict[str, Any]:
        try:
            file = self.open()
        except InputError as error:
            raise Problem(str(error), "channel", "path") from None
        values = {"M": file.antennas, **{f"array.{key}": value for key, value in file.array.items()}}
        return values | ({"array.theta_max_deg": 90} if "spacing" in file.array else {})

    def check(self, cell: Cell) -> None:
        file = self.open()
        read_as = f", or change channel.axes, as it is read as {file.uplink.reading}"
        if file.antennas != cell.M:
            raise Problem(f"M = {cell.M}, but the file has {file.antennas} antennas; leave M out{read_as}", "M")
        limits = [("m", cell.m, file.antennas, "antennas"), ("K", cell.K, len(file.usable), "users not in outage")]
        if self.holdout:
            limits.append(
                ("K", cell.K, min(len(self.users(each)) for each in (False, True)), "users on one side of the holdout")
            )
        fewest = min(len(file.up.subcarriers), len(file.down.subcarriers))
        limits.append(("subbands", cell.subbands, fewest, "subcarriers on a link"))
        axis = "subcarriers" if file.subcarriers_are_snapshots(cell.subbands) else "snapshots"
        limits.append(("L", cell.L, len(getattr(file.up, axis)), axis))
        for key, asked, most, what in limits:
            if asked > most:
                raise Problem(f"{key} = {asked}, but the file has only {most} {what}; lower {key}{read_as}", key)
        sizes = {"columns": cell.columns, "rows": cell.array.rows}
        if self.antenna_order and (absent := [a for a in sizes if sizes[a] > 1 and a not in self.antenna_order]):
            raise Problem(f"the panel's {absent[0]} are not listed; add them", "channel", "antenna_order")
        if cell.users.antennas > (most := file.downlink.user_antennas):
            reason = f"users.antennas = {cell.users.antennas}, but the file's users have only {most}"
            raise Problem(f"{reason}; lower it, or check the axes of {file.downlink.reading}", "users", "antennas")
        _check_times(file, cell)
        try:
            draws.levels(file, self._used(cell))
        except InputError as error:
            raise Problem(str(error), "channel", "path") from None

    def _used(self, cell: Cell) -> Used:
        return draws.used(self.open(), fading.Terminals(cell.users.antennas, times=cell.times))

    def moves(self, cell: Cell) -> bool:
        return self.open().downlink.times > 1

    def has_timing_offset(self, cell: Cell) -> bool:
        return super().has_timing_offset(cell) or self._is_offset(cell)

    def _is_offset(self, cell: Cell) -> bool:
        return cell.subbands > 1 and band_fit.has_timing_offset(self.open())

    def gains_db(self) -> tuple[float, float]:
        if self.normalize == "per_user":
            return 0, 0
        file = self.open()
        up, down = (20 * float(np.median(np.log10(link.rms[file.usable]))) for link in (file.up, file.down))
        return up, down

    def doubts(self, cell: Cell) -> list[str]:
        file, array = self.open(), cell.array
        spacing = array.wavelengths if cell.columns >= array.rows else array.row_spacing
        found = [*description.omissions(file), *self._array_doubts(file, cell), *self._link_doubts(file, cell)]
        found += self._time_doubts(file, cell)
        fault = fit.misfit(file, self.panel(cell), array.carrier_ratio, spacing)
        return [f"{Path(self.path).name}: {doubt}" for doubt in (*found, fault) if doubt]

    def _array_doubts(self, file: ChannelFile, cell: Cell) -> Iterator[str]:
        stated = cell.array.model_fields_set
        for key, (name, value) in file.overruled.items():
            given = getattr(self, key)
            # A file's value in another unit is the very case that the config's is there to mend.
            if not any(
                math.isclose(given, value * unit, rel_tol=_AGREEMENT) for unit in (*_HERTZ.values(), 1e-2, 1e-3)
            ):
                yield f"channel.{key}: {given:.6g} overrules the file's {name} = {value:.6g}"
        for key, own in file.array.items():
            if not math.isclose(used := getattr(cell.array, key), own, rel_tol=_AGREEMENT):
                yield f"array.{key}: {used:.6g} overrules the file's {own:.6g}; leave it out to use the file's"
            elif key in _USUAL_SPACINGS and key not in stated:
                low, high = _USUAL_SPACINGS[key]
                if not low <= own <= high:
                    name, value = file.scalars[f"{key}_m"]
                    yield (
                        f"{name} = {value:.6g} is {own:.3g} wavelengths, which is unusual; it must be in metres. "
                        f"Set array.{key}, in wavelengths, to correct or confirm it"
                    )
        if "carrier_ratio" not in file.array and "carrier_ratio" not in stated:
            yield (
                f"the carrier ratio of {cell.array.carrier_ratio:g} is only a default, as the file does not give "
                "both carriers; set channel.f_ul and channel.f_dl, or array.carrier_ratio"
            )
        for key in _USUAL_SPACINGS:
            if f"{key}_m" in file.scalars and key not in file.array and key not in stated:
                yield f"{key}_m is not used, as there is no f_ul to give the wavelength; set channel.f_ul"
        if cell.array.rows == 1 and ("row_spacing" in file.array or "rows" in (self.antenna_order or ())):
            yield "it is described as having rows, but is read as one row; set array.rows"

    def _link_doubts(self, file: ChannelFile, cell: Cell) -> Iterator[str]:
        up, down = self.gains_db()
        if abs(up - down) > 6:
            yield (
                f"the uplink's gain is {up:.0f} dB and the downlink's {down:.0f} dB, which misleads schemes that take "
                "the downlink's power from the uplink; use one scale for both, or normalize: per_user"
            )
        if cell.subbands > 1 and file.uplink.subcarriers != file.downlink.subcarriers:
            yield "the links' numbers of subcarriers differ, so their subbands match only if their bands are as wide"

    def _time_doubts(self, file: ChannelFile, cell: Cell) -> Iterator[str]:
        if cell.rounds.count > 1 and not self.moves(cell):
            yield "the downlink has no axis of times, so the users stand still and all rounds meet the same channel"
        if cell.users.speed_kmh:
            yield "users.speed_kmh has no effect, as the users move as they do in the file"
        if count := draws.levels(file, self._used(cell)).vanishes[file.usable].sum():
            yield f"{count} users are all zeros at some of the times or user antennas in use; those are kept"

    def population(self) -> int:
        return len(self.users(for_training=False))

    def shares_users(self) -> bool:
        return self.holdout is None

    def summary(self, cell: Cell) -> list[str]:
        file, array = self.open(), cell.array
        names = " and ".join(path.name for path in file.formats)
        shape = f"{array.rows} × {cell.columns} × {array.polarizations} (rows, columns, polarisations)"
        geometry = f"{array.wavelengths:.3g} wavelengths apart, carrier ratio {array.carrier_ratio:.4g}"
        links = f"{file.uplink.reading} and {file.downlink.reading}"
        lines = [f"Read {names} as {links}", f"Array: {shape}, {geometry}; normalize: {self.normalize}"]
        if 1 < cell.users.antennas < file.downlink.user_antennas:
            lines.append(f"User antennas: {', '.join(map(str, self._used(cell).user_antennas))} of the file's, from 0")
        if self._is_offset(cell):
            lines.append(f"Timing: {_OFFSET}")
        return lines

    def describe(self) -> list[str]:
        lines = description.description(self.open())
        if band_fit.has_timing_offset(self.open()):
            lines.append(f"timing: {_OFFSET}")
        return lines

    def files(self) -> list[str]:
        return [path for path in (self.path, self.dl_path) if path]

    def fingerprint(self, cell: Cell) -> str:
        return draws.digest(self.open(), self._used(cell))[:16]

    def extent(self, cell: Cell) -> list[str]:
        rounds, words = cell.rounds, []
        if cell.users.antennas > 1:
            words.append(f"({cell.users.antennas} user antennas)")
        if rounds.count > 1 or rounds.delay_ms:
            words.append(f"({rounds.count} rounds of {rounds.period_ms} ms, {rounds.delay_ms} ms late)")
        return words


def _check_times(file: ChannelFile, cell: Cell) -> None:
    rounds, link = cell.rounds, file.downlink
    if link.times == 1:
        reason = f"{link.reading} has no axis of times, so its users cannot move; set this to 0, or name that axis"
        if rounds.delay_ms:
            raise Problem(reason, "rounds", "delay_ms")
        if cell.users.speed_kmh:
            raise Problem(reason, "users", "speed_kmh")
        return
    spans = {"period_ms": rounds.period_ms if rounds.count > 1 else 0, "delay_ms": rounds.delay_ms}
    if not any(spans.values()):
        return
    if "step_s" not in file.scalars:
        reason = "the file does not give the step between its times as one positive number"
        raise Problem(f"{reason}; set channel.step_s, as in step_s: 5 ms", "channel", "step_s")
    step_ms = 1e3 * file.scalars["step_s"].value
    for key, span in spans.items():
        if abs(math.remainder(span, step_ms)) > _ON_STEP * span:
            reason = f"{span:g} ms is no multiple of the file's step of {step_ms:.6g} ms"
            raise Problem(f"{reason}; change rounds.{key}", "rounds", key)
    needed = draws.time_index(file, cell.times[-1]) + 1
    if needed > link.times:
        key = "delay_ms" if draws.time_index(file, rounds.delay_ms / 1e3) >= link.times else "count"
        reason = f"the rounds need {needed} times, {step_ms:.6g} ms apart, but the file has only {link.times}"
        raise Problem(f"{reason}; lower rounds.{key}", "rounds", key)


def _axis(given: Any) -> str | int:
    index = parse_number(str(given))
    if index is None:
        return match_name(given, get_args(AxisName), "axis")
    if not isinstance(index, int) or index < 0:
        raise Problem(f"an index is a whole number from 0, not {given}")
    return index
