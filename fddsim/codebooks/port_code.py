"""The code of `eigenports`: complex values of known, unequal variances in a fixed number of bits. Not in the paper.

All real and imaginary parts are rounded on one step, and the integers are arithmetic-coded with probabilities that
follow from their variances. So bits go to whichever ports turn out large, and not only to those expected to be. Any
integers whose probability is at least 2⁻ᴮ fit in B bits; among those, the user looks for the best direction.

The scale's field holds one turn of a dial. Integers that leave bits over can be named by several points, and which
of those is sent tells how many whole turns to add: 0, 1, −1, 2, −2 and so on.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from fddsim.codebooks.bits import BitReader, bit_string
from fddsim.errors import InputError
from fddsim.kernels.port_search import round_parts

_TURN_BITS = 7  # the most that are spent on turns, which take the fine dial to 10^±76

_MOST = 127  # the integers lie within ± this
_TOTAL = 2**24  # probabilities are whole multiples of its inverse
_DECIBELS = np.arange(-30, 31)  # a table for each of these variances, relative to the step squared
_TOPS = np.arange(_DECIBELS[0], _DECIBELS[-1] + 0.1, 0.5)  # where the step may put the largest variance
_TAILS = 6  # degrees of freedom of the Student law assumed, whose tails allow for wrong variances
_PRICE = 0.2  # of a bit, in squared steps; 2·ln 2/12 would be right for fine steps, and this suits coarse ones
_ZOOMS = np.geomspace(0.6, 1.5, 16)  # the user tries its values so enlarged, and bits so repriced
_REPRICINGS = np.geomspace(0.4, 2.5, 8)
_PEAKS = np.geomspace(0.5, _MOST, 64)  # a wide search enlarges the largest part to each of these
_CLEARLY_LESS = 0.8  # an error 1 dB lower; any two grids differ by some tenths of a decibel by chance
_WORTH_SENDING = 0.1  # expected bits of a port


class Dial(NamedTuple):
    """How a report tells its scale. The scale n multiplies by notch ** (n − unity)."""

    bits: int
    notch: float
    unity: int

    @property
    def turn(self) -> int:
        return 2**self.bits

    @property
    def loss(self) -> float:
        """The share of the energy that rounding the scale can lose."""
        return ((self.notch - 1) / 2) ** 2

    def gains(self, scales: np.ndarray) -> np.ndarray:
        return self.notch ** (scales - self.unity)

    def nearest(self, gains: np.ndarray) -> np.ndarray:
        return self.unity + np.ceil(np.log(2 * gains / (1 + self.notch)) / math.log(self.notch)).astype(int)

    def reach(self, spare: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest gain that can be told with so many bits left over."""
        points = np.arange(2**_TURN_BITS + 1)
        lowest, highest = -self.turn * ((points - 1) // 2), self.turn * (points // 2 + 1) - 1
        named = np.exp2(spare.clip(0, _TURN_BITS)).astype(int)
        return self.gains(lowest)[named], self.gains(highest)[named]


FINE_DIAL = Dial(bits=5, notch=10 ** (0.75 / 20), unity=18)


class _Tables(NamedTuple):
    """For each of _DECIBELS; the last axis is the integer's magnitude."""

    counts: np.ndarray  # the probability of one such integer, times _TOTAL
    lengths: np.ndarray  # −log₂ of that probability
    levels: np.ndarray  # the mean of the values that it stands for
    rates: np.ndarray  # the mean length
    errors: np.ndarray  # the mean squared error, as a share of the variance


@cache
def _tables() -> _Tables:
    """Entropy-constrained scalar quantisers, by a few rounds of Lloyd's method with a price on bits."""
    x, magnitudes = (np.arange(32 * _MOST) + 0.5) / 32, np.arange(_MOST + 1)
    signs, below = np.where(magnitudes, 2, 1), x.astype(int)
    rows = []
    for variance in 10 ** (_DECIBELS / 10):
        mass = (1 + x**2 / ((_TAILS - 2) * variance)) ** (-(_TAILS + 1) / 2)
        mass /= mass.sum()
        levels, lengths = magnitudes.astype(float), np.zeros(_MOST + 1)
        for _ in range(4):
            lower, upper = ((x - levels[k]) ** 2 + _PRICE * lengths[k] for k in (below, below + 1))
            chosen = below + (upper < lower)
            shares = np.bincount(chosen, mass, _MOST + 1)
            counts = 1 + ((_TOTAL - 2 * _MOST - 1) * shares / signs).astype(int)
            lengths = np.log2(_TOTAL / counts)
            means = np.bincount(chosen, mass * x, _MOST + 1) / np.maximum(shares, 1e-300)
            levels = np.where((shares > 0) & (magnitudes > 0), means, magnitudes)
        error = mass @ (x - levels[chosen]) ** 2 / (mass @ x**2)
        rows.append((counts, lengths, levels, shares @ lengths, error))
    return _Tables(*map(np.array, zip(*rows, strict=True)))


class PortReport(NamedTuple):
    scale: int
    integers: tuple[int, ...]  # the real and imaginary part of each port in use


class PortReports(NamedTuple):
    scales: np.ndarray  # [rows]
    integers: np.ndarray  # [rows, 2·P] the real and imaginary part of each port; 0 where it is not in use


class _Roundings(NamedTuple):
    """The best of a search, for each row."""

    magnitudes: np.ndarray
    gains: np.ndarray  # by which to multiply their levels
    errors: np.ndarray  # squared, in steps
    fitting: np.ndarray  # the share of the candidates that fit in the payload


class PortCodes:
    """A code for each row of `variances` [rows, P], in `payload` bits. `in_use` marks the ports worth measuring."""

    def __init__(self, variances: np.ndarray, payload: int, dial: Dial = FINE_DIAL) -> None:
        largest = variances.max(axis=1, keepdims=True)
        if payload <= dial.bits or not np.all(largest > 0):
            raise InputError(f"the payload must be above {dial.bits} bits, and some variance above 0")
        self.payload, self._dial, self._budget = payload, dial, payload - dial.bits
        relative = 10 * np.log10(np.maximum(variances / largest, 1e-12))
        tops = _finest_tops(relative, self._budget)
        tables, rates = _allotted(relative, tops)
        self.in_use = rates > 0
        self._table_of = np.where(self.in_use, tables, -1).repeat(2, axis=1)
        self._steps = np.sqrt(largest / 2) * 10 ** (-tops / 20)
        self._expected = np.sum(variances * self.in_use / self._steps**2, axis=1)

    def choose(self, values: np.ndarray) -> PortReports:
        """Search near the step that the variances suggest, and over all steps if the best may lie elsewhere."""
        parts = np.ascontiguousarray(np.where(self.in_use, values, 0), complex).view(float) / self._steps
        sizes = np.abs(parts)
        energies = np.vecdot(sizes, sizes)
        heard = energies > 0
        zooms = np.sqrt(self._expected / np.where(heard, energies, 1))[:, None] * _ZOOMS
        magnitudes, gains, errors, fitting = self._search(sizes, self._table_of, zooms)
        # That was the right place if a fair share of the candidates fit, but not all, and no integer is at its limit.
        misplaced = (fitting <= 1 / 4) | (fitting == 1) | (magnitudes.max(axis=1) == _MOST)
        goals = _CLEARLY_LESS * errors - self._dial.loss * energies
        if len(again := np.flatnonzero(heard & misplaced & (goals > 0))):
            wide = self._search(sizes[again], self._table_of[again], _PEAKS / sizes[again].max(axis=1, keepdims=True))
            better = wide.errors < goals[again]
            magnitudes[again[better]], gains[again[better]] = wide.magnitudes[better], wide.gains[better]
        return PortReports(self._dial.nearest(gains) * heard, np.sign(parts).astype(int) * magnitudes * heard[:, None])

    def _search(self, sizes: np.ndarray, table_of: np.ndarray, zooms: np.ndarray) -> _Roundings:
        """The candidates are silence, which always fits, the `_rounded` ones, and the largest affordable part alone."""
        tables, rows = _tables(), np.arange(len(sizes))
        silent, single = (tables.lengths[table_of, magnitude] * (table_of >= 0) for magnitude in (0, 1))
        silence = silent.sum(axis=1, keepdims=True)
        lengths_alone = silence - silent + single
        lone = np.argmax(sizes * (lengths_alone < self._budget), axis=1)
        level = tables.levels[table_of[rows, lone], 1]
        picks, rounded = _rounded(sizes, table_of, zooms)
        sums = np.zeros((3, len(rows), rounded.shape[2] + 2))
        sums[2, :, :1], sums[..., 1:-1] = silence, rounded
        sums[..., -1] = level * sizes[rows, lone], level**2, lengths_alone[rows, lone]
        overlaps, energies, spare = sums[0], np.maximum(sums[1], 1e-300), self._budget - 1e-9 - sums[2]
        # A candidate whose spare bits cannot turn the scale far enough is judged at the scale that it can reach.
        ideal = overlaps / energies
        gains = ideal.clip(*self._dial.reach(spare))
        captured = np.where(spare >= 0, overlaps**2 / energies - energies * (gains - ideal) ** 2, -np.inf)
        best = captured.argmax(axis=1)
        price, zoom = np.divmod((best - 1) % rounded.shape[2], zooms.shape[1])
        is_alone = best > rounded.shape[2]
        magnitudes = picks[rows, zoom, :, price] * ((best > 0) & ~is_alone)[:, None]
        magnitudes[is_alone, lone[is_alone]] = 1
        errors = np.vecdot(sizes, sizes) - captured[rows, best]
        return _Roundings(magnitudes, gains[rows, best], errors, np.mean(spare[:, 1:-1] >= 0, axis=1))

    def rebuild(self, reports: PortReports) -> np.ndarray:
        """The values, [rows, P]."""
        parts = np.sign(reports.integers) * _tables().levels[self._table_of, np.abs(reports.integers)]
        return (parts * self._steps * self.gains(reports)).view(complex)

    def gains(self, reports: PortReports) -> np.ndarray:
        """[rows, 1]: how much larger the values were than their variances suggest."""
        return self._dial.gains(reports.scales)[:, None]

    @property
    def missed(self) -> np.ndarray:
        """[rows, P]: the share of each variance that a report is expected to miss."""
        return np.where(self.in_use, _tables().errors[self._table_of[:, ::2]], 1)

    def pack(self, reports: PortReports) -> list[str]:
        """The integers narrow [0, 1) to an interval as wide as their probability, and the bits name a point in it."""
        strings = []
        for table_of, scale, integers in zip(self._table_of, reports.scales.tolist(), reports.integers, strict=True):
            low, width, sent = 0, 1, integers[table_of >= 0].tolist()
            for edges, integer in zip(_edges(table_of), sent, strict=True):
                start, stop = edges[_MOST + integer : _MOST + integer + 2]
                low, width = low * _TOTAL + width * start, width * (stop - start)
            point = -(-(low << self._budget) // _TOTAL ** len(sent))
            turns, scale = divmod(scale, self._dial.turn)
            strings.append(
                bit_string([(scale, self._dial.bits), (point + max(2 * turns - 1, -2 * turns), self._budget)])
            )
        return strings

    def unpack(self, strings: Sequence[str]) -> PortReports:
        reports = PortReports(np.zeros(len(self._table_of), int), np.zeros_like(self._table_of))
        for row, (table_of, bits) in enumerate(zip(self._table_of, strings, strict=True)):
            reader = BitReader(bits)
            scale, offset = reader.take(self._dial.bits), reader.take(self._budget)
            reader.finish()
            width, integers = 1 << self._budget, []
            for edges in _edges(table_of):
                place = bisect_right(edges, offset * _TOTAL // width) - 1
                offset, width = offset * _TOTAL - width * edges[place], width * (edges[place + 1] - edges[place])
                integers.append(place - _MOST)
            later = offset // _TOTAL ** len(integers)  # than the interval's first point
            turns = (later + 1) // 2 if later % 2 else -later // 2
            reports.scales[row], reports.integers[row, table_of >= 0] = scale + self._dial.turn * turns, integers
        return reports


class PortCode:
    """The code of `eigenports`: complex values of the given `variances` [P], in `payload` bits.

    All real and imaginary parts are rounded on one step. The integers n are arithmetic-coded, with probabilities p that
    follow from the variances. They fit in the B bits that the scale leaves if

        −Σ_i log₂ p_i(n_i) ≤ B

    `in_use` [P] marks the values worth measuring. The user calls `choose`, and the base station `rebuild`. Packing is
    as for `Type1`.
    """

    def __init__(self, variances: np.ndarray, payload: int) -> None:
        self._codes = PortCodes(np.asarray(variances, float)[None], payload)
        self.payload, self.in_use = payload, self._codes.in_use[0]

    def choose(self, values: np.ndarray) -> PortReport:
        """Among the reports that fit, one whose direction is near that of the values [P]."""
        return self._from_row(self._codes.choose(np.asarray(values)[None]))

    def rebuild(self, report: PortReport) -> np.ndarray:
        """The values, [P]."""
        return self._codes.rebuild(self._as_row(report))[0]

    def bits(self, report: PortReport) -> int:
        return self.payload

    def pack(self, report: PortReport) -> str:
        return self._codes.pack(self._as_row(report))[0]

    def unpack(self, bits: str) -> PortReport:
        return self._from_row(self._codes.unpack([bits]))

    def _from_row(self, reports: PortReports) -> PortReport:
        return PortReport(int(reports.scales[0]), tuple(reports.integers[0, self.in_use.repeat(2)].tolist()))

    def _as_row(self, report: PortReport) -> PortReports:
        integers = np.zeros((1, 2 * len(self.in_use)), int)
        integers[0, self.in_use.repeat(2)] = report.integers
        return PortReports(np.array([report.scale]), integers)


def _allotted(relative: np.ndarray, tops: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each port's table and expected bits, for variances in decibels `relative` to the largest. Few bits become 0."""
    tables = np.maximum(np.rint(relative + tops).astype(int) - _DECIBELS[0], 0)
    rates = 2 * _tables().rates[tables]
    return tables, rates * ((rates >= _WORTH_SENDING) | (relative == 0))


def _finest_tops(relative: np.ndarray, budget: int) -> np.ndarray:
    """[rows, 1]: the highest of _TOPS whose expected bits fit, or else the lowest. Every 11th is tried first."""
    size, first = math.isqrt(len(_TOPS)), np.zeros((len(relative), 1), int)
    for stride in size, 1:
        tried = _TOPS[first + stride * np.arange(1, size)]
        bits = _allotted(relative[:, None], tried[..., None])[1].sum(axis=2)
        first += stride * np.sum(bits <= budget, axis=1, keepdims=True)
    return _TOPS[first]


def _rounded(sizes: np.ndarray, table_of: np.ndarray, zooms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The picks of `round_parts` at each zoom and each price of a bit, and its sums as [3, rows, prices·zooms]."""
    tables, prices = _tables(), _PRICE * _REPRICINGS
    picks = np.zeros((*zooms.shape, sizes.shape[1], len(prices)), np.int8)
    sums = np.zeros((*zooms.shape, 3, len(prices)))
    round_parts(sizes, table_of, zooms, prices, tables.levels, tables.lengths, picks, sums)
    return picks, sums.transpose(2, 0, 3, 1).reshape(3, len(sizes), -1)


def _edges(table_of: np.ndarray) -> list[list[int]]:
    """For each part in use, where the intervals of its integers begin and end."""
    counts = _tables().counts[table_of[table_of >= 0]]
    return np.cumsum(np.hstack([0 * counts[:, :1], counts[:, :0:-1], counts]), axis=1).tolist()
