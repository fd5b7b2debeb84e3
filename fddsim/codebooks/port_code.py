"""The code of `eigenports`: complex values of known, unequal variances in a fixed number of bits. Not in the paper.

All real and imaginary parts are rounded on one step, and the integers are arithmetic-coded with probabilities that
follow from their variances. So bits go to whichever ports turn out large, and not only to those expected to be. Any
integers whose probability is at least 2⁻ᴮ fit in B bits; among those, the user looks for the best direction.

The scale's field holds one turn of a dial. Integers that leave bits over can be named by several points, and which
of those is sent tells how many whole turns to add: 0, 1, −1, 2, −2 and so on.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from fddsim.codebooks.bits import BitReader, bit_string
from fddsim.errors import InputError

SCALE_BITS = 5
_TURN = 2**SCALE_BITS
_NOTCH, _UNITY = 10 ** (0.75 / 20), 18  # the scale n multiplies by _NOTCH ** (n − _UNITY)
_TURN_BITS = 7  # the most that are spent on turns, which then reach 10^±76

_MOST = 127  # the integers lie within ± this
_TOTAL = 2**24  # probabilities are whole multiples of its inverse
_DECIBELS = np.arange(-30, 31)  # a table for each of these variances, relative to the step squared
_TAILS = 6  # degrees of freedom of the Student law assumed, whose tails allow for wrong variances
_PRICE = 0.2  # of a bit, in squared steps; 2·ln 2/12 would be right for fine steps, and this suits coarse ones
_ZOOMS = np.geomspace(0.6, 1.5, 16)  # the user tries its values so enlarged, and bits so repriced
_REPRICINGS = np.geomspace(0.4, 2.5, 8)
_PEAKS = np.geomspace(0.5, _MOST, 64)  # a wide search enlarges the largest part to each of these
_CLEARLY_LESS = 0.8  # an error 1 dB lower; any two grids differ by some tenths of a decibel by chance
_NEGLIGIBLE = ((_NOTCH - 1) / 2) ** 2  # the share of the energy that rounding the scale can lose anyway
_WORTH_SENDING = 0.1  # expected bits of a port


class _Tables(NamedTuple):
    """For each of _DECIBELS; the last axis is the integer's magnitude."""

    counts: np.ndarray  # the probability of one such integer, times _TOTAL
    lengths: np.ndarray  # −log₂ of that probability
    levels: np.ndarray  # the mean of the values that it stands for
    rates: np.ndarray  # the mean length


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
        rows.append((counts, lengths, levels, shares @ lengths))
    return _Tables(*map(np.array, zip(*rows, strict=True)))


class PortReport(NamedTuple):
    scale: int
    integers: tuple[int, ...]  # the real and imaginary part of each port in use


class _Rounding(NamedTuple):
    """The best of a search."""

    magnitudes: np.ndarray
    gain: float  # by which to multiply their levels
    error: float  # squared, in steps
    fitting: float  # the share of the candidates that fit in the payload


class PortCode:
    """For values of the given `variances` [P], in `payload` bits. `in_use` marks those worth measuring."""

    def __init__(self, variances: np.ndarray, payload: int) -> None:
        variances = np.asarray(variances, float)
        if payload <= SCALE_BITS or not variances.max() > 0:
            raise InputError(f"the payload must be above {SCALE_BITS} bits, and some variance above 0")
        self.payload, self._budget, tables = payload, payload - SCALE_BITS, _tables()
        relative = 10 * np.log10(np.maximum(variances / variances.max(), 1e-12))
        # The finest step, in whole and half decibels of the largest variance, whose expected bits fit.
        tops = np.arange(_DECIBELS[0], _DECIBELS[-1] + 0.1, 0.5)
        rows = np.clip(np.rint(relative + tops[:, None]).astype(int) - _DECIBELS[0], 0, None)
        rates = 2 * tables.rates[rows]
        in_use = (rates >= _WORTH_SENDING) | (relative == 0)
        choice = max(0, int(np.sum(np.sum(rates * in_use, axis=1) <= self._budget)) - 1)
        self.in_use, self._rows = in_use[choice], rows[choice, in_use[choice]].repeat(2)
        self._step = math.sqrt(variances.max() / 2) * 10 ** (-tops[choice] / 20)
        self._expected = variances[self.in_use].sum() / self._step**2

    def choose(self, values: np.ndarray) -> PortReport:
        """Search near the step that the variances suggest, and over all steps if the best may lie elsewhere."""
        x = np.array(values[self.in_use], complex).view(float) / self._step
        size = np.abs(x)
        if not size @ size > 0:
            return PortReport(0, (0,) * len(x))
        best = self._search(size, _ZOOMS * math.sqrt(self._expected / (size @ size)))
        # That was the right place if a fair share of the candidates fit, but not all, and no integer is at its limit.
        misplaced = not 1 / 4 < best.fitting < 1 or best.magnitudes.max() == _MOST
        goal = _CLEARLY_LESS * best.error - _NEGLIGIBLE * (size @ size)
        if misplaced and goal > 0 and (wide := self._search(size, _PEAKS / size.max())).error < goal:
            best = wide
        nearest = _UNITY + math.ceil(math.log(2 * best.gain / (1 + _NOTCH), _NOTCH))
        return PortReport(nearest, tuple((np.sign(x).astype(int) * best.magnitudes).tolist()))

    def _search(self, size: np.ndarray, zooms: np.ndarray) -> _Rounding:
        """Round the parts' magnitudes `size` down, up or to zero, at each of the `zooms` and each price of a bit."""
        tables, rows, zoomed = _tables(), self._rows, zooms[:, None] * size
        below, prices = np.minimum(zoomed.astype(int), _MOST - 1), _PRICE * _REPRICINGS[:, None, None]
        zero, down, up = (
            (zoomed - tables.levels[rows, k]) ** 2 + prices * tables.lengths[rows, k] for k in (0, below, below + 1)
        )
        picks = ((below + (up < down)) * (np.minimum(down, up) < zero)).reshape(-1, len(size))
        silent, single = tables.lengths[rows, 0], tables.lengths[rows, 1]
        affordable = size * (silent.sum() - silent + single < self._budget)
        alone = np.arange(len(size)) == affordable.argmax()
        picks = np.vstack([np.zeros(len(size), int), picks, alone])  # the first always fits
        rebuilt, spare = tables.levels[rows, picks], self._budget - 1e-9 - tables.lengths[rows, picks].sum(axis=1)
        overlaps, energies = rebuilt @ size, np.maximum(np.vecdot(rebuilt, rebuilt), 1e-300)
        # A candidate whose spare bits cannot turn the scale far enough is judged at the scale that it can reach.
        points, ideal = np.exp2(spare.clip(0, _TURN_BITS)).astype(int), overlaps / energies
        lowest, highest = -_TURN * ((points - 1) // 2), _TURN * (points // 2 + 1) - 1
        gains = ideal.clip(_NOTCH ** (lowest - _UNITY), _NOTCH ** (highest - _UNITY))
        captured = np.where(spare >= 0, overlaps**2 / energies - energies * (gains - ideal) ** 2, -np.inf)
        best = captured.argmax()
        return _Rounding(picks[best], gains[best], size @ size - captured[best], (spare[1:-1] >= 0).mean())

    def rebuild(self, report: PortReport) -> np.ndarray:
        """The values, [P]."""
        integers, values = np.array(report.integers), np.zeros(len(self.in_use), complex)
        parts = np.sign(integers) * _tables().levels[self._rows, np.abs(integers)]
        values[self.in_use] = (parts * self._step * _NOTCH ** (report.scale - _UNITY)).view(complex)
        return values

    def bits(self, report: PortReport) -> int:
        return self.payload

    def pack(self, report: PortReport) -> str:
        """The integers narrow [0, 1) to an interval as wide as their probability, and the bits name a point in it."""
        low, width = 0, 1
        for edges, integer in zip(self._edges(), report.integers, strict=True):
            start, stop = edges[_MOST + integer : _MOST + integer + 2]
            low, width = low * _TOTAL + width * start, width * (stop - start)
        point = -(-(low << self._budget) // _TOTAL ** len(self._rows))
        turns, scale = divmod(report.scale, _TURN)
        return bit_string([(scale, SCALE_BITS), (point + max(2 * turns - 1, -2 * turns), self._budget)])

    def unpack(self, bits: str) -> PortReport:
        reader = BitReader(bits)
        scale, offset = reader.take(SCALE_BITS), reader.take(self._budget)
        reader.finish()
        width, integers = 1 << self._budget, []
        for edges in self._edges():
            place = int(np.searchsorted(edges, offset * _TOTAL // width, side="right")) - 1
            offset, width = offset * _TOTAL - width * edges[place], width * (edges[place + 1] - edges[place])
            integers.append(place - _MOST)
        later = offset // _TOTAL ** len(self._rows)  # than the interval's first point
        turns = (later + 1) // 2 if later % 2 else -later // 2
        return PortReport(scale + _TURN * turns, tuple(integers))

    def _edges(self) -> list[list[int]]:
        counts = _tables().counts[self._rows]
        return np.cumsum(np.hstack([0 * counts[:, :1], counts[:, :0:-1], counts]), axis=1).tolist()
