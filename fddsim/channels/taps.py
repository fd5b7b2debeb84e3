"""Channels across the band, from rays of which many share a delay. Those are summed first, and turned together."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from fddsim.arrays.geometry import AntennaArray
from fddsim.channels.rays import Scattering

_MOST_RESPONSES = 2**21  # beyond so many numbers, `Scattering.channels` builds each as it needs it


class Taps:
    """`Scattering.channels` for polarised rays, with what does not depend on their amplitudes worked out once."""

    def __init__(self, rays: Scattering, array: AntennaArray, frequencies: np.ndarray) -> None:
        self._rays, self._array, self._frequencies = rays, array, frequencies
        self._responses = None
        if len(frequencies) == 1:
            return
        paths = rays.u.shape[1] // array.polarizations
        self._members = _grouped(rays.delay[:, :paths])
        if self._members.size * array.positions <= _MOST_RESPONSES:
            u, v, delay = (values[:, :paths].take(self._members) for values in (rays.u, rays.v, rays.delay))
            positions = replace(array, M=array.positions, polarizations=1)
            self._responses = positions.response(u.ravel(), v.ravel()).reshape(*u.shape, -1)
            self._responses[self._members < 0] = 0
            self._turns = np.exp(-2j * np.pi * frequencies[:, None] * delay[:, None, :, 0])

    def __call__(self, amplitudes: np.ndarray, antennas: np.ndarray | None = None) -> np.ndarray:
        """[K, L, subbands, M] from amplitudes [K, L, rays], or at the given antennas alone."""
        if self._responses is None:
            return self._rays.channels(amplitudes, self._array, self._frequencies, antennas)
        h = self._summed(self._by_tap(amplitudes))
        return h if antennas is None else h[..., antennas]

    def moving(self, amplitudes: np.ndarray, shifts: np.ndarray | None) -> Callable[[float], np.ndarray]:
        """The same at any time in seconds, as the paths turn at their Doppler `shifts` [K, paths] in Hz."""
        if shifts is None:
            return lambda _: self(amplitudes)
        if self._responses is None:
            by_ray = np.tile(shifts, self._array.polarizations)[:, None]
            return lambda time: self(amplitudes * np.exp(2j * np.pi * time * by_ray))
        parts, by_tap = self._by_tap(amplitudes), shifts.take(self._members)[:, :, None]
        return lambda time: self._summed(parts * np.exp(2j * np.pi * time * by_tap))

    def _by_tap(self, amplitudes: np.ndarray) -> np.ndarray:
        """What each polarisation hears of each path, [K, taps, L·polarisations, width]."""
        K, L, _ = amplitudes.shape
        parts = amplitudes.reshape(K, L, self._array.polarizations, -1)
        if self._array.polarizations == 2:  # the slants hear the sum and the difference of a path's two parts
            parts = np.stack([parts[:, :, 0] + parts[:, :, 1], parts[:, :, 0] - parts[:, :, 1]], axis=2)
        by_path = parts.transpose(0, 3, 1, 2).reshape(-1, L * self._array.polarizations)
        return np.ascontiguousarray(by_path.take(self._members, axis=0).swapaxes(2, 3))

    def _summed(self, parts: np.ndarray) -> np.ndarray:
        taps = (parts @ self._responses).reshape(*parts.shape[:2], -1)
        return (self._turns @ taps).reshape(len(taps), len(self._frequencies), -1, self._array.M).swapaxes(1, 2)


def _grouped(delays: np.ndarray) -> np.ndarray:
    """Of [K, paths], flat indices [K, taps, width] in which a tap has one delay. −1 is padding."""
    K, paths = delays.shape
    order = np.argsort(delays, axis=1, kind="stable") + paths * np.arange(K)[:, None]
    is_first = np.diff(delays.take(order), prepend=np.nan) != 0
    group = is_first.cumsum() - 1
    width = int(np.median(np.bincount(group)[group]))
    slot = (np.arange(K * paths) - np.flatnonzero(is_first)[group]).reshape(K, paths) % width
    tap = (slot == 0).cumsum(axis=1) - 1
    members = np.full((K, tap.max() + 1, width), -1)
    members[np.arange(K)[:, None], tap, slot] = order
    return members
