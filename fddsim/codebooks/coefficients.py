"""The combining coefficients that both Type II codebooks report.

They are [taps, 2, beams], by tap, polarisation and beam. The strongest is 1 and is not sent. The others are
p1·p2·φ, where p1 belongs to a polarisation and is 1 for the strongest's.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fddsim.codebooks.bits import BitReader
from fddsim.codebooks.standard import REFERENCE_BITS

_P1 = 2.0 ** ((np.arange(16) - 15) / 4)  # by index; the index 0 is reserved
_P2 = 2.0 ** ((np.arange(8) - 7) / 2)
_PHASES = np.exp(2j * np.pi * np.arange(16) / 16)


class Coefficients(NamedTuple):
    i17: tuple[int, ...]  # the bitmap of the non-zero ones
    i23: int  # p1 of the weaker polarisation
    i24: tuple[int, ...]  # p2 of each non-zero one but the strongest
    i25: tuple[int, ...]  # and its φ

    @property
    def fields(self) -> list[tuple[int, int]]:
        """All but the bitmap, with their widths."""
        return [(self.i23, REFERENCE_BITS), *((index, 3) for index in self.i24), *((index, 4) for index in self.i25)]

    @classmethod
    def alone(cls, strongest: int, places: int) -> "Coefficients":
        """The strongest and no other."""
        return cls(tuple(int(place == strongest) for place in range(places)), 1, (), ())

    @classmethod
    def read(cls, reader: BitReader, bitmap: tuple[int, ...]) -> "Coefficients":
        count = sum(bitmap) - 1
        return cls(bitmap, reader.take(REFERENCE_BITS), reader.take_each(count, 3), reader.take_each(count, 4))


def dequantize(batch: Sequence[Coefficients], strongest: Sequence[int], beams: int) -> np.ndarray:
    """[B, taps, 2, beams], given each one's strongest's place among its first tap's."""
    places = np.arange(len(batch)), np.array(strongest)
    sent = np.array([each.i17 for each in batch], bool)
    sent[places] = False
    values = np.zeros(sent.shape, complex)
    amplitudes = _P2[[index for each in batch for index in each.i24]]
    values[sent] = amplitudes * _PHASES[[index for each in batch for index in each.i25]]
    values[places] = 1
    p1 = np.ones((len(batch), 1, 2, 1))
    for n, (each, place) in enumerate(zip(batch, strongest, strict=True)):
        p1[n, 0, 1 - place // beams] = _P1[each.i23]
    return values.reshape(len(batch), -1, 2, beams) * p1


class Budget(NamedTuple):
    """How many coefficients a report may have."""

    layers: int
    each: int  # in one layer
    total: int


class Quantized(NamedTuple):
    """A batch of coefficients as indices, each flat, [B, taps·2·beams] or [B]."""

    strongest: np.ndarray
    used: np.ndarray
    p1: np.ndarray
    p2: np.ndarray
    phase: np.ndarray
    values: np.ndarray

    def report(self, n: int) -> Coefficients:
        sent = self.used[n].copy()
        sent[self.strongest[n]] = False
        amplitudes, phases = (tuple(indices[n, sent].tolist()) for indices in (self.p2, self.phase))
        return Coefficients(tuple(self.used[n].astype(int).tolist()), int(self.p1[n]), amplitudes, phases)


def quantize(exact: np.ndarray, budget: Budget, keep_faint: bool = False) -> Quantized:
    """The largest of a batch [B, taps, 2, beams], in which a user's layers follow each other on one scale.

    Each layer keeps its strongest, which must be in the first tap. As p2 has no zero, a coefficient under half its
    least level is better left out, unless `keep_faint`.
    """
    B, taps, _, beams = exact.shape
    flat, batch = exact.reshape(B, -1), np.arange(B)
    strongest = np.abs(flat[:, : 2 * beams]).argmax(axis=1)
    reference = flat[batch, strongest]
    relative = flat / np.where(reference == 0, 1, reference)[:, None]
    size = np.abs(relative)
    size[batch, strongest] = 2  # first, whatever the rounding
    is_weaker = np.tile(np.arange(2).repeat(beams), taps) != (strongest // beams)[:, None]

    p1 = 1 + _nearest(_P1[1:], (size * is_weaker).max(axis=1))
    scale = np.where(is_weaker, _P1[p1, None], 1)
    p2 = _nearest(_P2, size / scale)
    phase = np.rint(np.angle(relative) * 8 / np.pi).astype(int) % 16
    used = _among_largest(size, min(budget.each, budget.total))
    if not keep_faint:
        used &= size > scale * _P2[0] / 2
    if budget.layers > 1:
        worth = used * np.abs(flat)
        worth[batch, strongest] = np.inf
        used &= _among_largest(worth.reshape(B // budget.layers, -1), budget.total).reshape(B, -1)
    return Quantized(strongest, used, p1, p2, phase, used * scale * _P2[p2] * _PHASES[phase])


def _among_largest(values: np.ndarray, count: int) -> np.ndarray:
    return (-values).argsort(axis=1, kind="stable").argsort(axis=1) < count


def _nearest(levels: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.searchsorted((levels[1:] + levels[:-1]) / 2, values)
