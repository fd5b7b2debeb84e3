"""Which axis of a stored array is which: as the config names them, or as a tool lays them out."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

from fddsim.errors import InputError

Axes = tuple[str | int, ...]  # a name for each axis, or the index to pick on it
Shape = tuple[int, ...]

# A batch holds further users. Snapshots fade independently, and times are the steps of one motion.
NAMES = ("times", "user_antennas", "batch", "users", "snapshots", "subcarriers", "antennas", "parts")
_OURS: list[Axes] = [("users", "subcarriers", "antennas"), ("users", "snapshots", "subcarriers", "antennas")]
_OUR_FULL_DOWNLINK: Axes = ("users", "times", "subcarriers", "user_antennas", "antennas")
# Each tool's array where the base station sends, and where it receives. Of several base stations the first is taken.
LAYOUTS: dict[str, list[Axes]] = {
    "sionna": [
        ("batch", "users", "user_antennas", 0, "antennas", "times", "subcarriers"),
        ("batch", 0, "antennas", "users", "user_antennas", "times", "subcarriers"),
    ],
    "sionna_rt": [
        ("users", "user_antennas", 0, "antennas", "times", "subcarriers"),
        (0, "antennas", "users", "user_antennas", "times", "subcarriers"),
    ],
    "deepmimo": [
        ("users", "user_antennas", "antennas", "subcarriers"),
        ("users", "user_antennas", "antennas", "subcarriers", "times"),
    ],
    "quadriga": [
        ("user_antennas", "antennas", "subcarriers", "users"),
        ("antennas", "user_antennas", "subcarriers", "users"),
        ("user_antennas", "antennas", "subcarriers", "times", "users"),
        ("antennas", "user_antennas", "subcarriers", "times", "users"),
    ],
}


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
    def fault(self) -> str | None:
        if self.size("antennas") < 2:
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
    forms = [axes] if axes else LAYOUTS[layout] if layout else _OURS
    uplinks = _sound(up, forms, list(_readings(up, forms, named=bool(axes))), layout)
    if not axes and not layout and uplinks[0].shape[1] == 1 < len(up.shape) - 2:
        raise _wrong_rank(up, forms, layout)  # some tool's own array, whose antennas we would take for subcarriers
    if dl_axes:
        options = [list(_readings(down, [dl_axes], named=True))]
    elif layout and not axes:
        options = [list(_readings(down, forms, named=False))]
    elif not axes and len(down.shape) == len(_OUR_FULL_DOWNLINK):
        options = [[Reading(down.name, down.shape, _OUR_FULL_DOWNLINK)]]
    else:
        options = _downlink_readings(down, axes or uplinks[0].axes, named=bool(axes))
    _sound(down, [dl_axes] if dl_axes else forms, [reading for group in options for reading in group], layout)

    for downlinks in options:
        pairs = [(u, d) for u in uplinks for d in downlinks if _sizes(u) == _sizes(d)]
        if layout and not axes:  # the base station is the end with more antennas
            pairs = [pair for pair in pairs if pair[0].size("antennas") == max(u.size("antennas") for u, _ in pairs)]
        distinct = list({(u.essence, d.essence): (u, d) for u, d in reversed(pairs)}.values())
        if len(distinct) > 1:
            one, other = (" and ".join(map(str, pair)) for pair in distinct[:2])
            raise InputError(f"this may be {one}, or {other}; give every axis in `axes` and `dl_axes`")
        if distinct:
            return distinct[0]
    nearest = next(reading for group in options for reading in group if not reading.fault)
    raise InputError(f"{uplinks[0]} and {nearest} must have the same users and antennas; check `axes` and `dl_axes`")


def _sizes(reading: Reading) -> tuple[int, int]:
    return reading.users, reading.size("antennas")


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
            yield Reading(stored.name, stored.shape + (1,) * -spare, form)
        elif spare > 0 and named:
            single = [n for n, size in enumerate(stored.shape) if size == 1]
            for unnamed in itertools.combinations(single, spare) if math.comb(len(single), spare) < 1000 else ():
                names = iter(form)
                yield Reading(
                    stored.name,
                    stored.shape,
                    tuple(0 if n in unnamed else next(names) for n in range(len(stored.shape))),
                )


def _sound(stored: Stored, forms: list[Axes], readings: list[Reading], layout: str | None) -> list[Reading]:
    if not readings:
        raise _wrong_rank(stored, forms, layout)
    if sound := [reading for reading in readings if not reading.fault]:
        return sound
    raise InputError(f"{readings[0]} {readings[0].fault}; check its shape and `axes`")


def _wrong_rank(stored: Stored, forms: list[Axes], layout: str | None) -> InputError:
    fitting = [name for name, known in LAYOUTS.items() if len(stored.shape) in map(len, known) and name != layout]
    advice = "name its axes with `axes`" + (f", or set layout: {' or '.join(fitting)}" if fitting else "")
    return InputError(f"{stored.name} has shape {bracketed(stored.shape)}, but must be {bracketed(forms[0])}; {advice}")
