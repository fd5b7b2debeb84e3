"""Paired uplink and downlink channels from a user's file: finding and checking them."""

import hashlib
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np

from fddsim.channel_files import carriers
from fddsim.channel_files.axes import Axes, Stored, read_pair
from fddsim.channel_files.carriers import Scalar
from fddsim.channel_files.formats import open_variables, reading
from fddsim.channel_files.links import Contents, FileLink
from fddsim.channel_files.variables import Variables, not_numeric
from fddsim.disk.atomic import stamp
from fddsim.errors import InputError

_NAMES_LISTED = 30


@dataclass(frozen=True)
class FileLayout:
    """Which variables hold what, by the config's keys. A scalar is a name, a value, or None for its default name."""

    path: Path
    dl_path: Path | None = None
    h_ul: str = "h_ul"
    h_dl: str = "h_dl"
    f_ul: str | float | None = None
    f_dl: str | float | None = None
    spacing_m: str | float | None = None
    row_spacing_m: str | float | None = None
    step_s: str | float | None = None
    layout: str | None = None
    axes: Axes | None = None  # as the tool that saved the file shows them
    dl_axes: Axes | None = None
    conjugate: str | None = None

    @property
    def paths(self) -> tuple[Path, Path]:
        return self.path, self.dl_path or self.path


def open_channels(layout: FileLayout) -> "ChannelFile":
    """The checked channels of a file. A process scans the file once, and again only if it has changed."""
    return _opened(layout, _versions(layout))


def _versions(layout: FileLayout) -> tuple[tuple[int, ...], ...]:
    versions = []
    for path in layout.paths:
        try:
            versions.append(stamp(path))
        except OSError as error:
            raise InputError(f"{path}: cannot open the channel file ({error.strerror})") from None
        if not path.is_file():
            raise InputError(f"{path}: not a regular file")
    return tuple(versions)


@lru_cache(maxsize=8)
def _opened(layout: FileLayout, versions: tuple[tuple[int, ...], ...]) -> "ChannelFile":
    with ExitStack() as stack:
        files = {path: stack.enter_context(open_variables(path)) for path in dict.fromkeys(layout.paths)}
        up, down = (files[path] for path in layout.paths)
        if up.nameless and up is down:
            raise InputError(f"{layout.path}: an .npy file holds one link; name the downlink's file in dl_path")
        uplink = _locate(layout.paths[0], up, layout.h_ul)
        return ChannelFile(layout, versions, uplink, _locate(layout.paths[1], down, layout.h_dl, uplink.name))


class _Place(NamedTuple):
    """A variable in an open file."""

    path: Path
    variables: Variables
    name: str

    def read(self) -> np.ndarray:
        with reading(self.path):
            values = self.variables.read(self.name)
            if not values.size:
                raise InputError(f"{self.name} is empty")
            if values.dtype.kind in "SUO":
                raise not_numeric(self.name)
        return values

    def around(self, name: str) -> Iterator["_Place"]:
        """The variables of that name on this one, beside it, and in the groups above it, the nearest first."""
        own = PurePosixPath(self.name)
        with reading(self.path):
            found = [str(group / name) for group in (own, *own.parents) if self.variables.has(str(group / name))]
        return (self._replace(name=each) for each in found)


def _locate(path: Path, variables: Variables, name: str, beside: str = "") -> _Place:
    if variables.nameless:
        return _Place(path, variables, path.name)
    name = name.removeprefix("/")
    with reading(path):
        for spelling in name, name.replace(".", "/"), str(PurePosixPath(beside).parent / name):
            if variables.has(spelling):
                return _Place(path, variables, spelling)
        raise InputError(f"no variable {name!r}; {_holds(variables)}")


def _holds(variables: Variables) -> str:
    present = sorted(variables.names())
    more = f" and {len(present) - _NAMES_LISTED} more" if len(present) > _NAMES_LISTED else ""
    return f"the file holds {', '.join(present[:_NAMES_LISTED]) or 'none'}{more}"


class ChannelFile:
    """The channels of one file or two. `array` has the keys of the config's `array` that follow from its scalars."""

    def __init__(self, layout: FileLayout, versions: tuple[tuple[int, ...], ...], up: _Place, down: _Place) -> None:
        self.layout, self._versions = layout, versions
        self.formats = {place.path: place.variables.format for place in (up, down)}
        self.scalars: dict[str, Scalar] = {}
        self.overruled: dict[str, Scalar] = {}  # the file's own, where the config gives a value
        self.notes: list[str] = []  # on what else the file holds
        if layout.h_dl == down.name == "h_dl":
            others = [near.name for near in up.around("h_dl") if near.path == down.path and near.name != down.name]
            self.notes += [f"/h_dl is read, not {name}; set channel.h_dl to the one that is meant" for name in others]
        for key in carriers.KEYS:
            self._find_scalar(key, (down, up) if key == "f_dl" else (up, down))
        h_ul, h_dl = up.read(), down.read()
        try:
            self.array = carriers.in_wavelengths(self.scalars)
            shapes = (
                Stored(up.name, h_ul.shape, up.variables.matlab),
                Stored(down.name, h_dl.shape, down.variables.matlab),
            )
            readings = read_pair(*shapes, layout.layout, layout.axes, layout.dl_axes)
            self.uplink = FileLink(h_ul, readings[0], layout.conjugate == "ul")
            self.downlink = FileLink(h_dl, readings[1], layout.conjugate == "dl")
            self.up, self.down = Contents(self.uplink), Contents(self.downlink)
        except InputError as error:
            raise InputError(f"{' and '.join(map(str, self.formats))}: {error}") from None
        try:
            self._find_scalar("step_s", (down, up))
        except InputError:
            if layout.step_s:
                raise
        self.users, self.antennas = self.uplink.users, self.uplink.antennas
        self.usable = np.flatnonzero((self.up.rms > 0) & (self.down.rms > 0))
        if not len(self.usable):
            raise InputError(f"{layout.path}: all {self.users} users are in outage (all zeros on a link)")

    def _find_scalar(self, key: str, places: tuple[_Place, _Place]) -> None:
        given = getattr(self.layout, key)
        name = given.removeprefix("/") if isinstance(given, str) else key
        spellings = dict.fromkeys([name, name.replace(".", "/")])
        found = next((near for place in places for each in spellings for near in place.around(each)), None)
        if isinstance(given, float):
            self.scalars[key] = Scalar(f"channel.{key}", given)
            with suppress(InputError):
                self.overruled |= {key: carriers.as_scalar(found.name, found.read())} if found else {}
        elif found:
            try:
                values = found.read()
            except InputError:
                if given:
                    raise
                self.notes.append(f"{found.name} is no number, and is not used; give its value as channel.{key}")
                return
            with reading(found.path):
                self.scalars[key] = carriers.as_scalar(found.name, values)
        elif given:
            with reading(places[0].path):
                raise InputError(f"no variable {name!r}; {_holds(places[0].variables)}")

    @cached_property
    def digest(self) -> str:
        """Identifies the channels, carriers and spacings, whatever their format. Old results hold it too."""
        scalars = [self.scalars[key].value if key in self.scalars else None for key in carriers.KEYS]
        scalars = scalars if "row_spacing_m" in self.scalars else scalars[:-1]
        self.require_unchanged()
        return hashlib.sha256(repr((self.uplink.digest(), self.downlink.digest(), *scalars)).encode()).hexdigest()

    def subcarriers_are_snapshots(self, subbands: int) -> bool:
        """As in the paper, where the L uplink subcarriers fade independently."""
        return subbands == self.uplink.snapshots == 1

    def require_unchanged(self) -> None:
        """A mapped file that is rewritten would give unchecked values, or a bus error."""
        if not any(isinstance(link.stored, np.memmap) for link in (self.uplink, self.downlink)):
            return
        if not all(path.exists() for path in self.layout.paths) or _versions(self.layout) != self._versions:
            raise InputError(f"{self.layout.path}: changed while it was in use")
