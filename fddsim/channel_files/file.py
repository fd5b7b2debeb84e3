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
from fddsim.channel_files.axes import Stored, read_downlink, read_pair
from fddsim.channel_files.carriers import Scalar
from fddsim.channel_files.formats import file_versions, open_variables, reading
from fddsim.channel_files.links import Contents, Conventions, FileLink
from fddsim.channel_files.loaded import Loader
from fddsim.channel_files.tools import Axes
from fddsim.channel_files.variables import Variables, not_numeric
from fddsim.disk.atomic import stamp_if_there
from fddsim.errors import InputError


@dataclass(frozen=True)
class FileLayout:
    """Which variables hold what, by the config's keys. A scalar is a name, a value, or None for its default name."""

    path: Path
    dl_path: Path | None = None
    load: Loader | None = None  # gives the variables, in place of the files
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
    subcarriers: str | None = None
    dl_subcarriers: str | None = None
    subcarrier_order: str | None = None
    subcarrier_khz: float | None = None
    dl_subcarrier_khz: float | None = None
    domain: str | None = None
    offset: float | None = None
    conjugate: str | None = None
    mirror: str | None = None

    def conventions(self, link: str) -> Conventions:
        """Those of "ul" or "dl"."""
        part = self.dl_subcarriers if link == "dl" and self.dl_subcarriers else self.subcarriers
        return Conventions(self.offset, self.domain, self.subcarrier_order, part, self.conjugate == link)

    @property
    def paths(self) -> tuple[Path, Path]:
        return self.path, self.dl_path or self.path


def open_channels(layout: FileLayout) -> "ChannelFile":
    """The checked channels of a file. A process scans the file once, and again only if it has changed."""
    return _opened(layout, file_versions(layout.paths, layout.load))


@lru_cache(maxsize=8)
def _opened(layout: FileLayout, versions: tuple[object, ...]) -> "ChannelFile":
    with ExitStack() as stack:
        places = layout.paths[:1] if layout.load else dict.fromkeys(layout.paths)
        files = [stack.enter_context(open_variables(path, layout.load)) for path in places]
        up, down = files[0], files[-1]
        if up is down and layout.h_ul == "h_ul" and (lack := _lack_of_uplink(layout.path, up)):
            downlink = _locate(layout.path, down, layout.h_dl)
            return ChannelFile(layout, versions, downlink, downlink, lack)
        if up.nameless and up is down:
            raise InputError(f"{layout.path}: an .npy file holds one link; name the downlink's file in dl_path")
        uplink = _locate(layout.paths[0], up, layout.h_ul)
        return ChannelFile(layout, versions, uplink, _locate(layout.paths[1], down, layout.h_dl, uplink.name))


def _lack_of_uplink(path: Path, variables: Variables) -> str | None:
    if variables.nameless:
        return "an .npy file without a dl_path is taken as the downlink"
    with reading(path):
        return None if variables.has("h_ul") else variables.absence("h_ul")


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
        raise InputError(variables.absence(name))


class ChannelFile:
    """The channels of one file or two. `array` has the keys of the config's `array` that follow from its scalars.

    Where `lack` says why there is no uplink, `uplink` and `up` are the downlink's, for their sizes and gains.
    """

    def __init__(
        self, layout: FileLayout, versions: tuple[object, ...], up: _Place, down: _Place, lack: str | None = None
    ) -> None:
        self.layout, self._versions, self.lack, self.has_uplink = layout, versions, lack, lack is None
        self.formats = {place.path: place.variables.format for place in (up, down)}
        self.scalars: dict[str, Scalar] = {}
        self.overruled: dict[str, Scalar] = {}  # the file's own, where the config gives a value
        self.notes: list[str] = []  # on what else the file holds
        if layout.h_dl == down.name == "h_dl":
            others = [near.name for near in up.around("h_dl") if near.path == down.path and near.name != down.name]
            self.notes += [f"/h_dl is read, not {name}; set channel.h_dl to the one that is meant" for name in others]
        for key in carriers.KEYS:
            self._find_scalar(key, (down, up) if key == "f_dl" else (up, down))
        try:
            self._find_scalar("step_s", (down, up))
        except InputError:
            if layout.step_s:
                raise
        places = (up, down) if self.has_uplink else (down,)
        arrays = [place.read() for place in places]
        shapes = [Stored(place.name, h.shape, place.variables.matlab) for place, h in zip(places, arrays, strict=True)]
        try:
            self.array = carriers.in_wavelengths(self.scalars)
            self._read_links(arrays, shapes)
        except InputError as error:
            raise InputError(f"{' and '.join(map(str, self.formats))}: {error}") from None

    def _read_links(self, arrays: list[np.ndarray], shapes: list[Stored]) -> None:
        layout = self.layout
        if self.has_uplink:
            up, down = read_pair(shapes[0], shapes[1], layout.layout, layout.axes, layout.dl_axes)
            self.uplink = FileLink(arrays[0], up, layout.conventions("ul"))
            self.downlink = FileLink(arrays[1], down, layout.conventions("dl"))
        else:
            only = read_downlink(shapes[0], layout.layout, layout.dl_axes or layout.axes)
            self.uplink = self.downlink = FileLink(arrays[0], only, layout.conventions("dl"))
        self.users, self.antennas = self.uplink.users, self.uplink.antennas
        self.up = Contents(self.uplink)
        self.down = Contents(self.downlink) if self.has_uplink else self.up
        self.usable = np.flatnonzero((self.up.rms > 0) & (self.down.rms > 0))
        if not len(self.usable):
            raise InputError(f"all {self.users} users are in outage (all zeros on a link)")

    @property
    def links(self) -> list[tuple[str, FileLink, Contents]]:
        """Those that it has, each with its name."""
        both = [("uplink", self.uplink, self.up), ("downlink", self.downlink, self.down)]
        return both if self.has_uplink else both[1:]

    @property
    def spacing_ratio(self) -> float:
        """Of the downlink's subcarriers to the uplink's. Unless it is stated, the bands are taken as equally wide."""
        up, down = self.layout.subcarrier_khz, self.layout.dl_subcarrier_khz
        if up and self.has_uplink:
            return (down or up) / up
        return (self.up.width - 1 + self.up.comb) / (self.down.width - 1 + self.down.comb)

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
                raise InputError(places[0].variables.absence(name))

    @cached_property
    def digest(self) -> str:
        """Identifies the channels, carriers and spacings, whatever their format. Old results hold it too."""
        scalars = [self.scalars[key].value if key in self.scalars else None for key in carriers.KEYS]
        scalars = scalars if "row_spacing_m" in self.scalars else scalars[:-1]
        self.require_unchanged()
        uplink = self.uplink.digest() if self.has_uplink else None
        return hashlib.sha256(repr((uplink, self.downlink.digest(), *scalars)).encode()).hexdigest()

    def subcarriers_are_snapshots(self, subbands: int) -> bool:
        """As in the paper, where the L uplink subcarriers fade independently."""
        return subbands == self.uplink.snapshots == 1

    def require_unchanged(self) -> None:
        """A mapped file that is rewritten would give unchecked values, or a bus error."""
        if not any(isinstance(link.stored, np.memmap) for link in (self.uplink, self.downlink)):
            return
        if tuple(map(stamp_if_there, self.layout.paths)) != self._versions:
            raise InputError(f"{self.layout.path}: changed while it was in use")
