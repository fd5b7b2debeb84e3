"""What a channel file cannot serve. Each refusal is at the key to change."""

import math
from collections.abc import Iterator

from fddsim.channel_files import draws
from fddsim.channel_files.file import ChannelFile
from fddsim.channel_files.links import FileLink
from fddsim.errors import InputError
from fddsim.settings.cell import Cell
from fddsim.settings.scalars import Problem

Limit = tuple[str, int, str, FileLink]  # a key of the cell, the most that the file has, of what, and on which link

_ON_STEP = 1e-5  # relative; a step may be saved in single precision
_SURE = 0.25  # steps; a span this near to a multiple is far from the next one
_FEWEST_DIGITS = 3  # a step of 2 ms means 2.00, and not anything from 1.5 to 2.5


def limits(file: ChannelFile, cell: Cell) -> Iterator[Limit]:
    yield "K", len(file.usable), "users not in outage", file.uplink
    for link, band in zip((file.uplink, file.downlink), draws.common_band(file), strict=True):
        yield "subbands", len(band), "subcarriers on a link", link


def uplink_limits(file: ChannelFile, cell: Cell) -> Iterator[Limit]:
    yield "m", file.antennas, "antennas", file.uplink
    axis = "subcarriers" if file.subcarriers_are_snapshots(cell.subbands) else "snapshots"
    yield "L", len(getattr(file.up, axis)), axis, file.uplink


def read_as(file: ChannelFile, link: FileLink) -> str:
    return f"change channel.{'axes' if link is file.uplink else 'dl_axes'}, as it is read as {link.reading}"


def check_panel(file: ChannelFile, cell: Cell) -> None:
    """Where the axes give the panel, the array must be that one."""
    for _, link, _ in file.links:
        for key in ("polarizations", "rows") if "antennas" not in link.reading.axes else ():
            if (size := link.reading.size(key)) != getattr(cell.array, key):
                raise Problem(f"the file is read as {link.reading}; set array.{key}: {size}", "array", key)


def check_downlink(file: ChannelFile, cell: Cell) -> None:
    """Its user antennas and times, and the values at those that are used."""
    if cell.users.antennas > (most := file.downlink.user_antennas):
        reason = f"users.antennas = {cell.users.antennas}, but the file's users have only {most}"
        raise Problem(f"{reason}; lower it, or check the axes of {file.downlink.reading}", "users", "antennas")
    _check_times(file, cell)
    try:
        draws.levels(file, draws.used(file, cell.users.antennas, cell.times))
    except InputError as error:
        raise Problem(str(error), "channel", "path") from None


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
        if not _is_multiple(span, step_ms):
            reason = f"{span:g} ms is no multiple of the file's step of {step_ms:.6g} ms"
            raise Problem(f"{reason}; change rounds.{key}, or give channel.step_s more digits", "rounds", key)
    needed = draws.time_indices(file, cell.times)[cell.times[-1]] + 1
    if needed > link.times:
        key = "delay_ms" if round(rounds.delay_ms / step_ms) >= link.times else "count"
        reason = f"the rounds need {needed} times, {step_ms:.6g} ms apart, but the file has only {link.times}"
        raise Problem(f"{reason}; lower rounds.{key}", "rounds", key)


def _is_multiple(span: float, step: float) -> bool:
    """A step is known only to half of its last digit. Over many steps, their number must still be beyond doubt."""
    digits, exponent = f"{step:.5e}".replace(".", "").split("e")
    rounding = 0.5 * 10.0 ** (int(exponent) + 1 - max(len(digits.rstrip("0")), _FEWEST_DIGITS))
    return abs(math.remainder(span, step)) <= max(_ON_STEP * span, min(round(span / step) * rounding, _SURE * step))
