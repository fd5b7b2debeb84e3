"""One link's channels in a file, read a few users at a time."""

import copy
import hashlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fddsim.channel_files import variables
from fddsim.channel_files.axes import NAMES, Reading
from fddsim.errors import InputError

MOST_USERS = 96  # that a check looks at

_GLANCE = 16  # subcarriers, which with all their antennas show a mean well enough
_STRONG = 0.9  # the quantile of the subcarriers' powers that counts as strong
_RECORD_FIELDS = ({"r", "i"}, {"real", "imag"})  # h5py's and MATLAB's complex numbers
_EMPTY = 0.01  # a subcarrier or snapshot this far below the strong ones, over all users, holds no channel


class Conventions(NamedTuple):
    """What turns stored values into a frequency response at antennas, in the order in which it is done."""

    offset: float | None = None
    domain: str | None = None
    subcarrier_order: str | None = None
    subcarriers: str | None = None  # start:stop
    conjugate: bool = False

    @property
    def first(self) -> int:
        """The first subcarrier that is read."""
        return int((self.subcarriers or "").partition(":")[0] or 0)


class FileLink:
    """A stored array under a reading of its axes, at the first time and user antenna. It is never copied whole."""

    def __init__(self, stored: np.ndarray, reading: Reading, conventions: Conventions) -> None:
        _require_complex(stored, reading)
        self.stored, self.reading, self.conventions = stored, reading, conventions
        picked = stored.reshape(reading.shape)[tuple(a if isinstance(a, int) else slice(None) for a in reading.axes)]
        named = [axis for axis in reading.axes if isinstance(axis, str)]
        ordered = picked.transpose([named.index(name) for name in NAMES if name in named])
        self._whole = np.expand_dims(ordered, [n for n, name in enumerate(NAMES) if name not in named])
        self._values, self.has_taps = self._whole[0, 0], conventions.domain in ("delay", "angle_delay")
        self.positions = _positions(reading, conventions)  # of its subcarriers on the stored axis
        self.users, self.antennas, self.subcarriers = reading.users, reading.antennas, len(self.positions)
        self.times, self.user_antennas, self.snapshots = map(reading.size, ("times", "user_antennas", "snapshots"))

    def __str__(self) -> str:
        first = self.conventions.first
        part = f"subcarriers {first} to {first + self.subcarriers - 1} of " if self.conventions.subcarriers else ""
        return f"{part}{self.reading}"

    def at(self, time: int, user_antenna: int) -> "FileLink":
        other = copy.copy(self)
        other._values = self._whole[time, user_antenna]
        return other

    def take(self, users: np.ndarray, snapshots: np.ndarray, subcarriers: np.ndarray) -> np.ndarray:
        """The channels at indices that broadcast together, [..., antennas]. Taps also serve between subcarriers."""
        if not self.has_taps:
            return self._response(
                self._as_complex(self._values[*self._places(users), snapshots, self.positions[subcarriers]])
            )
        taps = self._as_complex(self._values[*self._places(users), snapshots])
        turns = np.multiply.outer(self.positions[0] + subcarriers, np.linspace(0, 1, taps.shape[-2], endpoint=False))
        return self._response((np.exp(-2j * np.pi * turns)[..., None, :] @ taps)[..., 0, :])

    def as_stored(self, users: np.ndarray) -> np.ndarray:
        """[users, some subcarriers or taps, antennas], less the offset but before any transform."""
        return self._as_complex(self._values[*self._places(users[:, None]), 0, spread(self.positions, _GLANCE)])

    def _places(self, users: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.divmod(users, self._values.shape[1])

    def scan(self) -> tuple[np.ndarray, np.ndarray]:
        """Check every value. Returns each user's peak, and powers [users, snapshots, subcarriers] in units of it."""
        peaks: list[np.ndarray] = []
        powers, has_imaginary = [], False
        for h in self._slices():
            parts = h.view(float)
            peak = np.maximum(parts.max(axis=(1, 2, 3)), -parts.min(axis=(1, 2, 3)))
            if not np.isfinite(peak).all():
                user = sum(map(len, peaks)) + np.isfinite(peak).argmin()
                raise InputError(f"{self.reading.name} holds NaN or infinity, first for user {user} (from 0)")
            has_imaginary = has_imaginary or bool(h.imag.any())
            parts /= np.where(peak > 0, peak, 1)[:, None, None, None]  # so that no square underflows
            peaks.append(peak)
            powers.append(np.vecdot(parts, parts) / self.antennas)
        if not has_imaginary and any(peak.any() for peak in peaks):
            raise _real_only(self.reading)
        return np.concatenate(peaks), np.concatenate(powers)

    def digest(self) -> str:
        snapshots = [self.snapshots] if self.snapshots > 1 else []
        shape = self.users, *snapshots, self.subcarriers, self.antennas
        content = hashlib.sha256(repr(shape).encode())
        for h in self._slices():
            h += 0  # turns −0 into 0: not every format keeps the sign
            content.update(h.astype("<c16", copy=False).data)
        return content.hexdigest()

    def _slices(self) -> Iterator[np.ndarray]:
        """All users in turn, as [a few users, snapshots, subcarriers, antennas]."""
        stored = self.reading.size("subcarriers")
        step = max(1, variables.SLICE_BYTES // (16 * self.snapshots * stored * self.antennas))
        blocks = (batch[first : first + step] for batch in self._values for first in range(0, len(batch), step))
        is_whole = np.array_equal(self.positions, np.arange(stored))
        for h in map(self._as_complex, blocks):
            with np.errstate(invalid="ignore"):  # the scan reports what is not finite
                h = self._response(np.fft.fft(h, axis=-2, out=h) if self.has_taps else h)
            yield h if is_whole else h.take(self.positions, axis=2)

    def _response(self, h: np.ndarray) -> np.ndarray:
        """What is left to do once the values are at frequencies."""
        if self.conventions.domain in ("angle", "angle_delay"):
            np.fft.ifft(h, axis=-1, out=h)
        return np.conjugate(h, out=h) if self.conventions.conjugate else h

    def _as_complex(self, values: np.ndarray) -> np.ndarray:
        """A C-ordered complex128 copy, with one axis in place of those of the antennas and the parts."""
        h = np.empty(values.shape[:-1], complex)
        if values.dtype.names:
            imaginary, real = sorted(values.dtype.names)
            h.real, h.imag = values[real][..., 0], values[imaginary][..., 0]
        elif values.shape[-1] == 2:
            h.real, h.imag = values[..., 0], values[..., 1]
        else:
            h[...] = values[..., 0]
        if offset := self.conventions.offset:
            h -= complex(offset, offset)
        return h.reshape(*values.shape[: NAMES.index("antennas") - len(NAMES)], self.antennas)


def _positions(reading: Reading, conventions: Conventions) -> np.ndarray:
    positions = np.arange(reading.size("subcarriers"))
    if conventions.subcarrier_order == "fft":
        positions = np.fft.fftshift(positions)
    if conventions.subcarriers is None:
        return positions
    stop = int(conventions.subcarriers.partition(":")[2] or len(positions))
    if not conventions.first < stop <= len(positions):
        raise InputError(f"{reading} has no subcarriers {conventions.subcarriers}; check that slice and `axes`")
    return positions[conventions.first : stop]


def spread(items: np.ndarray, most: int) -> np.ndarray:
    return items[np.linspace(0, len(items) - 1, min(len(items), most)).astype(int)]


class Contents:
    """What a scan of a link finds: the snapshots and subcarriers that hold channels, and each user's RMS on them."""

    def __init__(self, link: FileLink) -> None:
        peak, power = link.scan()
        means = power.mean(axis=(1, 2), keepdims=True)
        shares = np.divide(power, means, out=np.zeros_like(power), where=means > 0).mean(axis=0)
        self.snapshots, self.subcarriers = _occupied(shares.mean(axis=1)), _occupied(shares.mean(axis=0))
        power = power[:, self.snapshots[:, None], self.subcarriers]
        self.rms = peak * np.sqrt(power.mean(axis=(1, 2)))
        self.holes = (power == 0).any(axis=(1, 2)) & (self.rms > 0)  # users with zeros where others have channels
        profiles = power[spread(np.flatnonzero(self.rms), MOST_USERS)].mean(axis=1)
        self.profiles = profiles / profiles.mean(axis=1, keepdims=True)  # some users' power on each subcarrier
        self.width = int(self.subcarriers[-1] - self.subcarriers[0] + 1)
        self.comb = max(1, int(np.gcd.reduce(np.diff(self.subcarriers))))  # only every so many are occupied

    def central(self, width: float) -> np.ndarray:
        """The occupied subcarriers in so wide a part of the band, around its middle."""
        first = self.subcarriers[0] + (self.width - round(width)) // 2
        return self.subcarriers[(self.subcarriers >= first) & (self.subcarriers < first + round(width))]


def _occupied(power: np.ndarray) -> np.ndarray:
    if not power.any():
        return np.arange(len(power))
    # Where few are occupied, as in a comb of pilots, the strong ones are those with half the power; never one spike.
    strongest = np.sort(power[power > 0])[::-1]
    half = max(int(np.searchsorted(strongest.cumsum(), strongest.sum() / 2)), min(2, len(strongest) - 1))
    return np.flatnonzero(power >= _EMPTY * max(strongest[half], np.quantile(strongest, _STRONG)))


def _require_complex(stored: np.ndarray, reading: Reading) -> None:
    dtype, fields = stored.dtype, stored.dtype.names or ()
    if "parts" in reading.axes:
        if dtype.kind not in "iuf":
            raise InputError(f"{reading.name} has an axis of parts, so it must hold real numbers, not {dtype}")
    elif dtype.kind in "biuf":
        raise _real_only(reading)
    elif dtype.kind != "c" and not (set(fields) in _RECORD_FIELDS and all(dtype[f].kind in "iuf" for f in fields)):
        raise InputError(f"{reading.name} must hold complex numbers, not {dtype}")


def _real_only(reading: Reading) -> InputError:
    advice = "save the complex channel, with its phase"
    if 2 in reading.shape and "parts" not in reading.axes:
        advice = "if an axis holds the real and imaginary parts, call it `parts` in `axes`"
    return InputError(f"{reading.name} holds only real numbers; {advice}")
