"""Which axis of a stored array is which: as the config names them, or as a tool lays them out."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

from fddsim.channel_files.tools import TOOLS, Axes, tool_named
from fddsim.errors import InputError

Shape = tuple[int, ...]

PANEL_AXES = ("polarizations", "columns", "rows")  # in place of `antennas`, and in our order
# A batch holds further users. Snapshots fade independently, and times are the steps of one motion.
NAMES = ("times", "user_antennas", "batch", "users", "snapshots", "subcarriers", "antennas", *PANEL_AXES, "parts")
_MOST_READINGS = 1000  # of a shape with many axes of length 1; more would only stall before the refusal
_OURS: list[Axes] = [("users", "subcarriers", "antennas"), ("users", "snapshots", "subcarriers", "antennas")]
_OUR_FULL_DOWNLINK: Axes = ("users", "times", "subcarriers", "user_antennas", "antennas")


@dataclass(frozen=True)
class Stored:
    """A variable's shape. If it is `trimmed`, its tool drops trailing axes of length 1."""

    name: str
    shape: Shape
    trimmed: bool


@dataclass(frozen=True)
class Reading:
    """A variable with a meaning for each of its axes."""

    name: str
    shape: Shape
    axes: Axes

    def size(self, axis: str) -> int:
        return self.shape[self.axes.index(axis)] if axis in self.axes else 1

    @property
    def users(self) -> int:
        return self.size("batch") * self.size("users")

    @property
    def antennas(self) -> int:
        return math.prod(map(self.size, ("antennas", *PANEL_AXES)))

    @property
    def fault(self) -> str | None:
        if self.antennas < 2:
            return "has a single antenna"
        if "parts" in self.axes and self.size("parts") != 2:
            return "must have two parts, real and imaginary"
        if any(isinstance(axis, int) and axis >= size for axis, size in zip(self.axes, self.shape, strict=True)):
            return "has no such index; the first is 0"
        return None

    @property
    def essence(self) -> Axes:
        """Equal for readings that differ only in their axes of length 1."""
        return tuple(axis for axis, size in zip(self.axes, self.shape, strict=True) if size > 1)

    def __str__(self) -> str:
        parts = [
            f"{size} {axis.replace('_', ' ')}"
            if isinstance(axis, str)
            else f"index {axis} of {size}"
            if size > 1 or axis
            else "1"
            for axis, size in zip(self.axes, self.shape, strict=True)
        ]
        return f"{self.name} {bracketed(parts)}"


def bracketed(items: Axes | list[str]) -> str:
    return f"[{', '.join(map(str, items))}]"


def read_pair(
    up: Stored, down: Stored, layout: str | None, axes: Axes | None, dl_axes: Axes | None
) -> tuple[Reading, Reading]:
    """The one reading in which both links have the same users and antennas."""
    tool = tool_named(layout)
    forms = [axes] if axes else tool.sends + tool.receives if layout else _OURS
    uplinks = _sound(up, forms, list(_readings(up, forms, named=bool(axes))), layout)
    if not axes and not layout:
        _refuse_a_tools_own(up)
    if dl_axes:
        options = [list(_readings(down, [dl_axes], named=True))]
    elif layout and not axes:
        options = [list(_readings(down, tool.sends if tool.sends_by_default else forms, named=False))]
    elif not axes and len(down.shape) == len(_OUR_FULL_DOWNLINK):
        options = [[Reading(down.name, down.shape, _OUR_FULL_DOWNLINK)]]
    else:
        options = _downlink_readings(down, axes or uplinks[0].axes, named=bool(axes))
    if not any(options) and not layout:
        raise InputError(
            f"{down.name} has shape {bracketed(down.shape)}, which does not go with {uplinks[0]}; name each of its "
            "axes in `dl_axes`, as in [users, subcarriers, user_antennas, antennas]"
        )
    _sound(down, [dl_axes] if dl_axes else forms, [reading for group in options for reading in group], layout)

    for downlinks in options:
        pairs = [(u, d) for u in uplinks for d in downlinks if _sizes(u) == _sizes(d)]
        if pairs:
            return _only(pairs, None if axes else layout)
    nearest = next(reading for group in options for reading in group if not reading.fault)
    raise InputError(f"{uplinks[0]} and {nearest} must have the same users and antennas; check `axes` and `dl_axes`")


def read_downlink(down: Stored, layout: str | None, axes: Axes | None) -> Reading:
    """The one reading of a downlink that has no uplink."""
    tool = tool_named(layout)
    forms = tool.sends if tool.sends_by_default else tool.sends + tool.receives
    if axes:
        forms = [axes]
    elif not layout:
        forms = [_OUR_FULL_DOWNLINK] if len(down.shape) == len(_OUR_FULL_DOWNLINK) else _OURS
        _refuse_a_tools_own(down)
    readings = _sound(down, forms, list(_readings(down, forms, named=bool(axes))), layout)
    return _only([(reading, reading) for reading in readings], None if axes else layout)[1]


def _only(pairs: list[tuple[Reading, Reading]], layout: str | None) -> tuple[Reading, Reading]:
    """In a tool's own array, the base station is the end with more antennas."""
    if layout:
        most = max(up.antennas for up, _ in pairs)
        pairs = [pair for pair in pairs if pair[0].antennas == most]
    distinct = list({(up.essence, down.essence): (up, down) for up, down in reversed(pairs)}.values())
    if len(distinct) > 1 and not tool_named(layout).sends_by_default:
        one, other = (" and ".join(dict.fromkeys(map(str, pair))) for pair in distinct[:2])
        raise InputError(f"this may be {one}, or {other}; give every axis in `axes` and `dl_axes`")
    return pairs[0]


def _refuse_a_tools_own(stored: Stored) -> None:
    """We would take its antennas for subcarriers."""
    if len(stored.shape) == len(_OURS[1]) and stored.shape[1] == 1:
        raise _wrong_rank(stored, _OURS, None)


def _sizes(reading: Reading) -> tuple[int, int]:
    return reading.users, reading.antennas


def _downlink_readings(down: Stored, axes: Axes, named: bool) -> list[list[Reading]]:
    """By preference. The downlink may lack the snapshots, and the subcarriers too."""
    left_out = (), ("snapshots",), ("snapshots", "subcarriers")
    forms = dict.fromkeys(tuple(axis for axis in axes if axis not in absent) for absent in left_out)
    return [list(_readings(down, [form], named)) for form in sorted(forms, key=lambda f: len(f) != len(down.shape))]


def _readings(stored: Stored, forms: list[Axes], named: bool) -> Iterator[Reading]:
    """Every way to lay a form on the shape. Where the user `named` the axes, those of length 1 need no name."""
    exact = [form for form in forms if len(form) == len(stored.shape)]
    for form in exact or forms:
        spare = len(stored.shape) - len(form)
        if spare == 0 or (spare < 0 and stored.trimmed):
            yield _unflattened(stored.name, stored.shape + (1,) * -spare, form)
        elif spare > 0 and named:
            single = [n for n, size in enumerate(stored.shape) if size == 1]
            for unnamed in (
                itertools.combinations(single, spare) if math.comb(len(single), spare) < _MOST_READINGS else ()
            ):
                names = iter(form)
                yield _unflattened(
                    stored.name,
                    stored.shape,
                    tuple(0 if n in unnamed else next(names) for n in range(len(stored.shape))),
                )


def _unflattened(name: str, shape: Shape, form: Axes) -> Reading:
    """An axis such as "2 parts x 32 antennas" becomes several, of which the first is the slowest."""
    sizes: list[int] = []
    axes: list[str | int] = []
    for axis, size in zip(form, shape, strict=True):
        if isinstance(axis, int) or axis in NAMES:
            sizes.append(size)
            axes.append(axis)
            continue
        counts, names = zip(*(factor.split() for factor in axis.split(" x ")), strict=True)
        if math.prod(map(int, counts)) != size:
            raise InputError(f"{name} has shape {bracketed(shape)}, and {axis} do not make {size}; check `axes`")
        sizes += map(int, counts)
        axes += names
    return Reading(name, tuple(sizes), tuple(axes))


def _sound(stored: Stored, forms: list[Axes], readings: list[Reading], layout: str | None) -> list[Reading]:
    if not readings:
        raise _wrong_rank(stored, forms, layout)
    if sound := [reading for reading in readings if not reading.fault]:
        return sound
    found = f"{stored.name} has shape {bracketed(stored.shape)}, and as {readings[0]} it {readings[0].fault}"
    raise InputError(f"{found}; {_how_to_name(stored) if readings[0].antennas < 2 else 'check `axes`'}")


def _wrong_rank(stored: Stored, forms: list[Axes], layout: str | None) -> InputError:
    fitting = [name for name, tool in TOOLS.items() if len(stored.shape) in map(len, tool.sends) and name != layout]
    advice = _how_to_name(stored)
    if fitting:
        advice += f", or set layout: {' or '.join(fitting)}"
    return InputError(f"{stored.name} has shape {bracketed(stored.shape)}, but must be {bracketed(forms[0])}; {advice}")


def _how_to_name(stored: Stored) -> str:
    example = "[users, subcarriers, antennas]"
    if len(stored.shape) < 3:
        example = "[users, antennas], or for flattened images [users, 2 parts x 32 antennas x 32 subcarriers]"
    elif len(stored.shape) > 3:
        example = "[0, users, user_antennas, antennas, subcarriers] for the first of several base stations"
    return f"name its axes with `axes`, as in {example}"
