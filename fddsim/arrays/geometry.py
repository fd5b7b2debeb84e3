"""The uniform planar array, of which the paper's line is the case of one row and one polarisation.

A ray has the spatial frequencies u = spacing·sin(zenith)·sin(azimuth) along a row and v = −row_spacing·cos(zenith)
down a column, and the array cannot tell either from itself plus 1. Antennas, and DFT beams too, are numbered
polarisation·columns·rows + column·rows + row.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy import fft

from fddsim.errors import InputError

TOUCHING = 1e-9  # in bins: intervals are closed, and rounding must not decide whether two of them touch


@dataclass(frozen=True)
class AntennaArray:
    """M antennas that receive from azimuths within ±`theta_max`: a line, or a panel with rows and two polarisations.

    A ray has two spatial frequencies. On the downlink, both are `carrier_ratio` times as large.

        u = spacing·sin(zenith)·sin(azimuth)        v = −row_spacing·cos(zenith)

    Antennas and DFT beams are numbered polarisation·columns·rows + column·rows + row. A stage may use `response`,
    `dictionary`, `uplink_dictionary`, `on_grid`, `to_beams` and `from_beams`.

        >>> panel = methods.AntennaArray(32, 0.5, 1.1, np.pi / 3, rows=2, polarizations=2)
        >>> panel.shape, panel.response(np.array([0.1]), v=0.2).shape
        ((2, 8, 2), (1, 32))
    """

    M: int
    spacing: float  # between the columns, in uplink wavelengths
    carrier_ratio: float  # the downlink carrier over the uplink carrier
    theta_max: float  # in radians
    rows: int = 1
    polarizations: int = 1  # 1 or 2; two are slanted by ±45°
    row_spacing: float = 0.5  # between the rows, in uplink wavelengths
    v_centre: float | None = None  # the uplink v that the ports' pattern favours among a row's aliases, if any

    def __post_init__(self) -> None:
        if self.rows < 1 or self.polarizations not in (1, 2) or self.M % (self.rows * self.polarizations):
            raise InputError(f"{self.M} antennas do not make {self.rows} rows of {self.polarizations} polarisations")

    @property
    def positions(self) -> int:
        """The antennas of one polarisation."""
        return self.M // self.polarizations

    @property
    def columns(self) -> int:
        """The positions along a row."""
        return self.positions // self.rows

    @property
    def shape(self) -> tuple[int, int, int]:
        """(polarisations, columns, rows)."""
        return self.polarizations, self.columns, self.rows

    @property
    def u_max(self) -> float:
        """The largest uplink spatial frequency along a row."""
        return self.spacing * math.sin(self.theta_max)

    def grid_shape(self, q: int) -> tuple[int, int]:
        """The dictionary's directions along u and along v. A panel's axis of one element is not oversampled."""
        return 1 if self.columns == 1 < self.rows else q * self.columns, q * self.rows if self.rows > 1 else 1

    def on_grid(self, values: np.ndarray) -> np.ndarray:
        """A value for each direction of a dictionary, [..., N], as [..., along u, along v]."""
        if self.rows == 1:
            return values[..., None]
        redundancy = values.shape[-1] // self.positions
        q = math.isqrt(redundancy) if self.columns > 1 else redundancy
        if math.prod(self.grid_shape(q)) != values.shape[-1]:
            raise InputError(f"{values.shape[-1]} values are not one for each column of an `uplink_dictionary`")
        return values.reshape(*values.shape[:-1], *self.grid_shape(q))

    def factors(
        self, u: np.ndarray, v: np.ndarray | float, polarity: np.ndarray | float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Two short tables, [polarizations, B, ...] and [B', ...]: position i answers slow[:, i // B']·fast[i % B']."""
        coarse, fine = steering_factors(u, self.columns)
        if self.rows > 1:
            down = np.exp(2j * np.pi * np.multiply.outer(np.arange(self.rows), np.broadcast_to(v, u.shape)))
            fine = (fine[:, None] * down).reshape(len(fine) * self.rows, *u.shape)
        return np.stack([coarse, coarse * polarity]) if self.polarizations == 2 else coarse[None], fine

    def response(self, u: np.ndarray, v: np.ndarray | float = 0.0, polarity: np.ndarray | float = 1.0) -> np.ndarray:
        """The answers [A, M] to rays [A].

            a(u, v) = exp(j2π·(column·u + row·v)), times the polarity on the second polarisation

        The polarity is 1 for a vertically polarised ray, and −1 for a horizontal one.
        """
        slow, fast = self.factors(u, v, polarity)
        products = slow.transpose(2, 0, 1)[..., None] * fast.T[:, None, None]
        padded = products.reshape(len(u), self.polarizations, slow.shape[1] * len(fast))
        return padded[..., : self.positions].reshape(len(u), self.M)

    def dictionary(self) -> np.ndarray:
        """F [M, M], whose columns are the DFT beams. Each polarisation has its own."""
        return np.kron(np.eye(self.polarizations), self.uplink_dictionary(1))

    def uplink_dictionary(self, q: int) -> np.ndarray:
        """One polarisation's q times oversampled beams, [positions, N], as `antennas` and `row_norms` number them."""
        across, down = (
            line_response(grid(size), count).T for size, count in zip(self.grid_shape(q), self.shape[1:], strict=True)
        )
        return np.kron(across, down) / math.sqrt(self.positions)

    def from_beams(self, coefficients: np.ndarray) -> np.ndarray:
        """F·x along the last axis."""
        h = self._transformed(fft.ifft, np.array(coefficients, complex, order="C"))
        h *= self._signs
        return h

    def to_beams(self, h: np.ndarray) -> np.ndarray:
        """Fᴴ·h along the last axis."""
        return self._transformed(fft.fft, self._signed(h))

    def from_rows(self, rows: np.ndarray) -> np.ndarray:
        """rows·F."""
        return self._transformed(fft.ifft, self._signed(rows))

    def _signed(self, values: np.ndarray) -> np.ndarray:
        return np.multiply(values, self._signs, out=np.empty(np.shape(values), complex))

    def _transformed(self, along: Callable[..., np.ndarray], values: np.ndarray) -> np.ndarray:
        """In place."""
        x = values.reshape(*values.shape[:-1], *self.shape)
        for axis in (-1, -2) if self.rows > 1 else (-2,):
            along(x, axis=axis, norm="ortho", out=x)
        return values

    def beams_touched(
        self, users: np.ndarray, rows: np.ndarray, low: np.ndarray, high: np.ndarray, K: int
    ) -> np.ndarray:
        """[K, M] mask of the beams of those `rows` that are within a bin of the users' intervals [low, high] of u."""
        touched = bins_touched(users * self.rows + rows, low, high, K * self.rows, self.columns)
        by_position = touched.reshape(K, self.rows, self.columns).transpose(0, 2, 1).reshape(K, self.positions)
        return np.tile(by_position, self.polarizations)

    @cached_property
    def beam_phases(self) -> np.ndarray:
        """[M]: these refer the beams to the array's centre, where a ray has the same phase in all of them."""
        across, down = ((size - 1) * grid(size) for size in self.shape[1:])
        return np.tile(np.exp(1j * np.pi * np.add.outer(across, down)).ravel(), self.polarizations)

    @cached_property
    def _signs(self) -> np.ndarray:
        """The grids start at −1/2, which alternates the signs of a plain DFT."""
        return np.tile(
            1.0 - 2.0 * (np.add.outer(np.arange(self.columns), np.arange(self.rows)) % 2).ravel(), self.polarizations
        )


_IN_USE: ContextVar[tuple[AntennaArray | None, Any]] = ContextVar("array and ranking", default=(None, None))


@contextmanager
def in_use(array: AntennaArray, ranking: Any = None) -> Iterator[None]:
    """While a user's stage runs, functions that are given M alone mean this array, and not a line of M antennas.

    Likewise `hybrid_pilots` takes its prior's ranking where it is given no spectrum.
    """
    token = _IN_USE.set((array, ranking))
    try:
        yield
    finally:
        _IN_USE.reset(token)


def array_in_use() -> AntennaArray | None:
    return _IN_USE.get()[0]


def ranking_in_use() -> Any:
    return _IN_USE.get()[1]


def array_of(M: int, array: AntennaArray | None = None) -> AntennaArray:
    """`array`, or else the one in use if it has M antennas, or else a line."""
    if array is not None:
        return array
    used = array_in_use()
    return used if used is not None and used.M == M else AntennaArray(M, 0.5, 1.0, math.pi / 2)


def from_beams(coefficients: np.ndarray, array: AntennaArray | None = None) -> np.ndarray:
    """Channels [..., M] from their coefficients [..., M] on the DFT beams.

        h = F·x

    This undoes `to_beams`.
    """
    return array_of(coefficients.shape[-1], array).from_beams(coefficients)


def to_beams(h: np.ndarray, array: AntennaArray | None = None) -> np.ndarray:
    """The coefficients [..., M] of channels [..., M] on the DFT beams.

        x = Fᴴ·h;    on a line, F[i, ℓ] = exp(j2π·i·(ℓ/M − 1/2))/√M

    F is unitary, and its columns are the beams.

        >>> x = methods.to_beams(methods.steering(np.array([0.25]), 4))
        >>> abs(x).round(6).tolist()
        [[0.0, 0.0, 0.0, 2.0]]
    """
    return array_of(h.shape[-1], array).to_beams(h)


def grid(N: int) -> np.ndarray:
    """The spatial frequencies ℓ/N − 1/2 of the N-point dictionary."""
    return np.arange(N) / N - 0.5


def steering_factors(u: np.ndarray, M: int) -> tuple[np.ndarray, np.ndarray]:
    """Two tables of about √M rows, [B, ...], with a(u)_i = coarse[i // B]·fine[i % B]."""
    size = math.isqrt(M - 1) + 1
    coarse, fine = np.empty((2, size, *u.shape), complex)
    step = np.exp(2j * np.pi * u)
    for table in fine, coarse:
        table[0] = 1
        for row in range(1, size):
            np.multiply(table[row - 1], step, out=table[row])
        step = table[-1] * step
    return coarse, fine


def require_line(M: int, what: str, cure: str) -> None:
    """Refuse what holds for a line alone, if M means the panel in use."""
    if array_of(M).columns != M:
        raise InputError(f"{what} is a line's; for a panel, use {cure}")


def steering(u: np.ndarray, M: int) -> np.ndarray:
    """A line's responses [A, M] to rays with the spatial frequencies u [A].

        a(u)_i = exp(j2π·i·u),    i = 0, …, M − 1

    For a panel, use its `response`.

        >>> np.allclose(methods.steering(np.array([0.25]), 4), [[1, 1j, -1, -1j]])
        True
    """
    require_line(M, "steering", "x.array.response(u, v)")
    return line_response(u, M)


def line_response(u: np.ndarray, M: int) -> np.ndarray:
    coarse, fine = steering_factors(u, M)
    return (coarse.T[:, :, None] * fine.T[:, None, :]).reshape(len(u), len(coarse) ** 2)[:, :M]


def bins_touched(users: np.ndarray, low: np.ndarray, high: np.ndarray, K: int, M: int) -> np.ndarray:
    """[K, M] mask of a line's bins within 1/M, modulo 1, of the intervals [low, high] that belong to `users`."""
    first = np.ceil((low + 0.5) * M - 1 - TOUCHING).astype(int)
    count = np.floor((high + 0.5) * M + 1 + TOUCHING).astype(int) - first + 1
    first %= M
    edges = np.zeros((K, 2 * M), int)
    np.add.at(edges, (users, first), 1)
    np.add.at(edges, (users, first + np.minimum(count, M)), -1)
    return edges.cumsum(axis=1).reshape(K, 2, M).sum(axis=1) > 0
