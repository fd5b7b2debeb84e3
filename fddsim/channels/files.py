"""Paired uplink and downlink channels from a user's file: how it is understood, checked and drawn from."""

import hashlib
import math
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from fddsim.channels import file_formats
from fddsim.channels.file_cache import stamp
from fddsim.channels.file_formats import Variables, open_variables
from fddsim.errors import InputError

AXES = ("users", "subcarriers", "antennas")
WITH_SNAPSHOTS = ("users", "snapshots", "subcarriers", "antennas")

_SPEED_OF_LIGHT = 299_792_458.0
_RECORD_FIELDS = ({"r", "i"}, {"real", "imag"})  # h5py's and MATLAB's complex numbers
_NAMES_LISTED = 30


@dataclass(frozen=True)
class FileLayout:
    """Which variables of `path` hold what. A scalar left at None has its default name, or is absent."""

    path: Path
    h_ul: str = "h_ul"
    h_dl: str = "h_dl"
    f_ul: str | None = None
    f_dl: str | None = None
    spacing_m: str | None = None
    axes: tuple[str, ...] = AXES  # as the tool that saved the file shows them
    row_spacing_m: str | None = None


@dataclass(frozen=True, eq=False)
class Recorded:
    """One trial's channels from a file."""

    h_ul: np.ndarray
    h_dl: np.ndarray
    scattering: None = None

    def uplink(self, antennas: np.ndarray) -> np.ndarray:
        return self.h_ul[..., antennas]

    def downlink(self) -> np.ndarray:
        return self.h_dl


def open_channels(layout: FileLayout) -> "ChannelFile":
    """The checked channels of a file. A process scans the file once, and again only if it has changed."""
    if sorted(layout.axes) not in (sorted(AXES), sorted(WITH_SNAPSHOTS)):
        raise InputError(f"{layout.path}: axes must name {', '.join(AXES)} once each, not {_bracketed(layout.axes)}")
    try:
        version = stamp(layout.path)
    except OSError as error:
        raise InputError(f"{layout.path}: cannot open the channel file ({error.strerror})") from None
    if not layout.path.is_file():
        raise InputError(f"{layout.path}: not a regular file")
    return _opened(layout, version)


@lru_cache(maxsize=8)
def _opened(layout: FileLayout, version: tuple[int, ...]) -> "ChannelFile":
    with open_variables(layout.path) as variables:
        return ChannelFile(layout, version, variables)


class ChannelFile:
    """The channels of one file. `spacing` is in uplink wavelengths, and `digest` identifies the content."""

    def __init__(self, layout: FileLayout, version: tuple[int, ...], variables: Variables) -> None:
        self._layout, self._version, self._format = layout, version, variables.format
        self._uplink, self._downlink = _read_links(variables, layout)
        self.users, self.snapshots, self.ul_subcarriers, self.antennas = self._uplink.values.shape
        self.dl_subcarriers = self._downlink.values.shape[2]

        self._scalars = {key: _read_scalar(variables, layout, key) for key in ("f_ul", "f_dl", "spacing_m")}
        f_ul, f_dl, spacing_m = self._scalars.values()
        self.carrier_ratio = f_dl / f_ul if f_ul and f_dl else None
        self.spacing = spacing_m * f_ul / _SPEED_OF_LIGHT if f_ul and spacing_m else None
        row_spacing_m = _read_scalar(variables, layout, "row_spacing_m")
        self.row_spacing = row_spacing_m * f_ul / _SPEED_OF_LIGHT if f_ul and row_spacing_m else None

        self._ul_rms, ul_digest = self._uplink.scan()
        self._dl_rms, dl_digest = self._downlink.scan()
        self.digest = hashlib.sha256(repr((ul_digest, dl_digest, f_ul, f_dl, spacing_m)).encode()).hexdigest()
        self._usable_users = np.flatnonzero((self._ul_rms > 0) & (self._dl_rms > 0))
        self.usable = len(self._usable_users)
        self.outage = self.users - self.usable
        if not self.usable:
            raise InputError(f"all {self.users} users are in outage (all zeros on a link)")

    def draw(
        self, rng: np.random.Generator, K: int, L: int, normalize: str, subbands: int = 1
    ) -> tuple[np.ndarray, np.ndarray]:
        """h_ul [K, L, subbands, M] and h_dl [subbands, K, M] of K distinct users.

        A larger K or L extends the draw of a smaller one. With `normalize` "per_user", each user's link
        has unit mean power per antenna over all that the file has of it; with "none", the values are the file's.
        """
        self._require_unchanged()
        users = rng.permutation(self._usable_users)[:K]
        if self.subcarriers_are_snapshots(subbands):
            snapshots, up = np.zeros(1, int), rng.permutation(self.ul_subcarriers)[:L, None]
            down = np.array([rng.integers(self.dl_subcarriers)])
        else:
            snapshots, up = rng.permutation(self.snapshots)[:L], _middles(self.ul_subcarriers, subbands)
            down = _middles(self.dl_subcarriers, subbands)
        moment = rng.integers(self._downlink.values.shape[1])
        h_ul = _as_complex(self._uplink.values[users[:, None, None], snapshots[:, None], up])
        h_dl = _as_complex(self._downlink.values[users, moment, down[:, None]])
        if normalize == "per_user":
            h_ul /= self._ul_rms[users, None, None, None]
            h_dl /= self._dl_rms[users, None]
        return h_ul, h_dl

    def subcarriers_are_snapshots(self, subbands: int) -> bool:
        """As in the paper, where the L uplink subcarriers fade independently."""
        return subbands == self.snapshots == 1

    def describe(self) -> list[str]:
        """How the file was understood, line by line."""
        lines = [f"file: {self._layout.path} ({self._format})"]
        for label, link, rms in (
            ("uplink", self._uplink, self._ul_rms),
            ("downlink", self._downlink, self._dl_rms),
        ):
            power_db = 20 * np.log10(rms[self._usable_users])
            lines.append(f"{label}: {link}, mean power {power_db.min():.1f} to {power_db.max():.1f} dB")
        f_ul, f_dl, spacing_m = self._scalars.values()
        ratio = f", ratio {self.carrier_ratio:.6g}" if self.carrier_ratio else ""
        wavelengths = f", {self.spacing:.6g} uplink wavelengths" if self.spacing else ""
        return [
            *lines,
            f"carriers: uplink {_quantity(f_ul, 1e9, 'GHz')}, downlink {_quantity(f_dl, 1e9, 'GHz')}{ratio}",
            f"spacing: {_quantity(spacing_m, 1, 'm')}{wavelengths}",
            f"users: {self.usable} usable, {self.outage} in outage",
        ]

    def _require_unchanged(self) -> None:
        """A mapped file that is rewritten would give unchecked values, or a bus error."""
        if not any(isinstance(link.values, np.memmap) for link in (self._uplink, self._downlink)):
            return
        path = self._layout.path
        if not path.exists() or stamp(path) != self._version:
            raise InputError(f"{path}: changed while it was in use")


def _middles(subcarriers: int, groups: int) -> np.ndarray:
    return (2 * np.arange(groups) + 1) * subcarriers // (2 * groups)


class _Link:
    """One direction's variable. `values` views it, unconverted, as [users, snapshots, subcarriers, antennas]."""

    def __init__(self, name: str, stored: np.ndarray, axes: tuple[str, ...]) -> None:
        self.name, self._axes = name, axes
        self._shape = stored.shape + (1,) * (len(axes) - stored.ndim)
        order = [axes.index(axis) for axis in WITH_SNAPSHOTS if axis in axes]
        absent = [n for n, axis in enumerate(WITH_SNAPSHOTS) if axis not in axes]
        self.values = np.expand_dims(stored.reshape(self._shape).transpose(order), absent)

    def __str__(self) -> str:
        sizes = tuple(f"{size} {axis}" for size, axis in zip(self._shape, self._axes, strict=True))
        return f"{self.name} {_bracketed(sizes)}"

    def matches(self, other: "_Link") -> bool:
        """Whether both have the same users and antennas."""
        return self.values.shape[::3] == other.values.shape[::3]

    def scan(self) -> tuple[np.ndarray, str]:
        """Check every value, in slices of users. Return each user's RMS amplitude, and a content hash."""
        users, size = len(self.values), self.values[0].size
        step = max(1, file_formats.SLICE_BYTES // (16 * size))
        content = hashlib.sha256(repr(self.values.shape).encode())
        rms, has_imaginary = np.empty(users), False
        for first in range(0, users, step):
            h = _as_complex(self.values[first : first + step]).reshape(-1, size)
            finite = np.isfinite(h).all(axis=1)
            if not finite.all():
                user = first + finite.argmin()
                raise InputError(f"{self.name} holds NaN or infinity, first for user {user} (from 0)")
            content.update(h.astype("<c16", copy=False).data)
            has_imaginary |= bool(h.imag.any())
            rms[first : first + step] = _row_rms(h)
        if rms.any() and not has_imaginary:
            raise _real_only(self.name)
        return rms, content.hexdigest()


def _row_rms(h: np.ndarray) -> np.ndarray:
    """√(mean |h|²) of each row, scaled first so that no square underflows."""
    parts = h.view(float)
    peak = np.abs(parts).max(axis=1, keepdims=True)
    scaled = parts / np.where(peak > 0, peak, 1)
    return peak[:, 0] * np.sqrt(2 * np.square(scaled, out=scaled).mean(axis=1))


def _as_complex(values: np.ndarray) -> np.ndarray:
    """A C-ordered complex128 copy of complex numbers or records."""
    h = np.empty(values.shape, complex)
    if values.dtype.names:
        imaginary, real = sorted(values.dtype.names)
        h.real, h.imag = values[real], values[imaginary]
    else:
        h[...] = values
    h += 0  # turns −0 into 0: not every format keeps the sign
    return h


def _read_links(variables: Variables, layout: FileLayout) -> tuple[_Link, _Link]:
    h_ul, h_dl = _read_channels(variables, layout.h_ul), _read_channels(variables, layout.h_dl)
    axes = WITH_SNAPSHOTS if layout.axes == AXES and h_ul.ndim == 4 else layout.axes
    if h_ul.ndim != len(axes) and not (h_ul.ndim == len(axes) - 1 and variables.matlab):
        raise _wrong_rank(layout.h_ul, h_ul, axes)
    if not 2 <= h_dl.ndim <= len(axes):
        raise _wrong_rank(layout.h_dl, h_dl, axes)
    uplink = _Link(layout.h_ul, h_ul, axes)
    if uplink.values.shape[3] < 2:
        raise InputError(f"{uplink} has a single antenna; check its shape and `axes`")

    forms = [
        tuple(axis for axis in axes if axis not in left_out) for left_out in (WITH_SNAPSHOTS[1:3], ("snapshots",), ())
    ]
    ranks = (h_dl.ndim, h_dl.ndim + variables.matlab)
    readings = [_Link(layout.h_dl, h_dl, form) for form in forms if len(form) in ranks]
    for downlink in readings:
        if downlink.matches(uplink):
            return uplink, downlink
    raise InputError(f"{uplink} and {readings[0]} must have the same users and antennas; check `axes`")


def _read(variables: Variables, name: str) -> np.ndarray:
    name = name.removeprefix("/")
    if name not in variables.names:
        present = sorted(variables.names)
        more = f" and {len(present) - _NAMES_LISTED} more" if len(present) > _NAMES_LISTED else ""
        raise InputError(f"no variable {name!r}; the file holds {', '.join(present[:_NAMES_LISTED]) or 'none'}{more}")
    values = variables.read(name)
    if not values.size:
        raise InputError(f"{name} is empty")
    return values


def _read_channels(variables: Variables, name: str) -> np.ndarray:
    values = _read(variables, name)
    dtype = values.dtype
    if dtype.kind in "biuf":
        raise _real_only(name)
    fields = dtype.names or ()
    is_record = set(fields) in _RECORD_FIELDS and all(dtype[field].kind in "iuf" for field in fields)
    if dtype.kind != "c" and not is_record:
        raise InputError(f"{name} must hold complex numbers, not {dtype}")
    return values


def _read_scalar(variables: Variables, layout: FileLayout, key: str) -> float | None:
    name = getattr(layout, key)
    if name is None and key not in variables.names:
        return None
    name = name or key
    values = _read(variables, name)
    if values.size == 1 and values.dtype.kind in "iuf" and 0 < values.item() < math.inf:
        return float(values.item())
    found = repr(values.item()) if values.size == 1 else f"an array of shape {_bracketed(values.shape)}"
    raise InputError(f"{name} must be one positive number, not {found}")


def _real_only(name: str) -> InputError:
    return InputError(f"{name} holds only real numbers; save the complex channel, with its phase")


def _wrong_rank(name: str, values: np.ndarray, axes: tuple[str, ...]) -> InputError:
    return InputError(f"{name} has shape {_bracketed(values.shape)}, but must be {_bracketed(axes)}")


def _bracketed(items: tuple[object, ...]) -> str:
    return f"[{', '.join(map(str, items))}]"


def _quantity(value: float | None, scale: float, unit: str) -> str:
    return "not in the file" if value is None else f"{value / scale:.6g} {unit}"
