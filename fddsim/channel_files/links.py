"""One link's channels in a file, read a few users at a time."""

import copy
import hashlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fddsim.channel_files import variables
from fddsim.channel_files.axes import NAMES, Reading
from fddsim.errors import InputError

_RECORD_FIELDS = ({"r", "i"}, {"real", "imag"})  # h5py's and MATLAB's complex numbers
_EMPTY = 0.01  # a subcarrier or snapshot this far below the strong ones, over all users, holds no channel


class FileLink:
    """A stored array under a reading of its axes, at the first time and user antenna. It is never copied whole."""

    def __init__(self, stored: np.ndarray, reading: Reading, conjugate: bool) -> None:
        _require_complex(stored, reading)
        self.stored, self.reading, self._conjugate = stored, reading, conjugate
        picked = stored.reshape(reading.shape)[tuple(a if isinstance(a, int) else slice(None) for a in reading.axes)]
        named = [axis for axis in reading.axes if isinstance(axis, str)]
        ordered = picked.transpose([named.index(name) for name in NAMES if name in named])
        self._whole = np.expand_dims(ordered, [n for n, name in enumerate(NAMES) if name not in named])
        self._values = self._whole[0, 0]
        self.users = reading.users
        self.times, self.user_antennas = self._whole.shape[:2]
        self.snapshots, self.subcarriers, self.antennas = self._values.shape[2:5]

    def at(self, time: int, user_antenna: int) -> "FileLink":
        other = copy.copy(self)
        other._values = self._whole[time, user_antenna]
        return other

    def reordered(self, order: tuple[str, ...]) -> "FileLink":
        """The same array, with those of these axes that it has taken to be in this order."""
        names = (name for name in order if name in self.reading.axes)
        axes = tuple(next(names) if axis in order else axis for axis in self.reading.axes)
        return FileLink(self.stored, replace(self.reading, axes=axes), self._conjugate)

    def take(self, users: np.ndarray, snapshots: np.ndarray, subcarriers: np.ndarray) -> np.ndarray:
        """The channels at indices that broadcast together, [..., antennas]."""
        batch, user = np.divmod(users, self._values.shape[1])
        return self._as_complex(self._values[batch, user, snapshots, subcarriers])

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
        shape = self.users, *[self.snapshots] * (self.snapshots > 1), self.subcarriers, self.antennas
        content = hashlib.sha256(repr(shape).encode())
        for h in self._slices():
            h += 0  # turns −0 into 0: not every format keeps the sign
            content.update(h.astype("<c16", copy=False).data)
        return content.hexdigest()

    def _slices(self) -> Iterator[np.ndarray]:
        step = max(1, variables.SLICE_BYTES // (16 * self.snapshots * self.subcarriers * self.antennas))
        for batch in self._values:
            for first in range(0, len(batch), step):
                yield self._as_complex(batch[first : first + step])

    def _as_complex(self, values: np.ndarray) -> np.ndarray:
        """A C-ordered complex128 copy, without the last axis, which is that of the parts."""
        h = np.empty(values.shape[:-1], complex)
        if values.dtype.names:
            imaginary, real = sorted(values.dtype.names)
            h.real, h.imag = values[real][..., 0], values[imaginary][..., 0]
        elif values.shape[-1] == 2:
            h.real, h.imag = values[..., 0], values[..., 1]
        else:
            h[...] = values[..., 0]
        return np.conjugate(h, out=h) if self._conjugate else h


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

    def subbands(self, count: int) -> np.ndarray:
        """The middle subcarrier of each of `count` equal parts of the occupied band, or the nearest occupied one."""
        first, width = self.subcarriers[0], self.subcarriers[-1] - self.subcarriers[0] + 1
        middles = first + (2 * np.arange(count) + 1) * width // (2 * count)
        return self.subcarriers[np.abs(self.subcarriers - middles[:, None]).argmin(axis=1)]


def _occupied(power: np.ndarray) -> np.ndarray:
    if not power.any():
        return np.arange(len(power))
    # Where few are occupied, as in a comb of pilots, the strong ones are those with half the power; never one spike.
    strongest = np.sort(power[power > 0])[::-1]
    half = max(int(np.searchsorted(strongest.cumsum(), strongest.sum() / 2)), min(2, len(strongest) - 1))
    return np.flatnonzero(power >= _EMPTY * max(strongest[half], np.quantile(strongest, 0.9)))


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
