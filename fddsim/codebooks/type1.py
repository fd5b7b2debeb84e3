"""Type I, single panel, mode 1: one beam for the band, and a quarter turn between the polarisations in each subband."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fddsim.codebooks.beams import PanelCodebook
from fddsim.codebooks.bits import BitReader, bit_string, lg
from fddsim.codebooks.standard import check_type1, type1_offsets
from fddsim.errors import InputError

_QUARTER_TURNS = 1j ** np.arange(4)


class Type1Report(NamedTuple):
    """One layer, [v(l, m); jⁿ·v(l, m)]. A second layer has l + k1, m + k2 and n + 2, and only i13 is sent of it."""

    i11: int  # l
    i12: int  # m
    i2: tuple[int, ...]  # n, in each subband


Report = Type1Report | tuple[Type1Report, ...]


@dataclass(frozen=True)
class Type1(PanelCodebook[Type1Report]):
    """NR's Type I codebook: one oversampled DFT beam b for the band, and a quarter turn φ in each subband n.

        w[n] ∝ [b; φ_n·b],    φ_n = 1, j, −1 or −j

    At rank 2 the layers are [b; φ·b] and [b′; −φ·b′], where φ is 1 or j, and b′ is b or a beam beside it. The panel has
    two polarisations, so ports = 2·columns·rows.

    The user calls `choose` and `pack`, and the base station calls `unpack` and `rebuild` or `rebuild_all`. `bits`
    counts a report. `EType2` and `FeType2` are used in the same way.
    """

    layers: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        check_type1(self.columns, self.rows, self.layers)

    def choose(self, H: np.ndarray) -> list[Report]:
        """For channels [subbands, K·layers, ports], each user's report of the highest mean cosine similarity.

        The mean is over its subbands and layers. With a and b a layer's products with a beam on the two
        polarisations, the squared similarity is in proportion to |a|² + |b|² + 2·Re(conj(φ)·conj(a)·b).
        """
        power, cross = self._power_and_cross(H)
        if self.layers == 1:
            power += 2 * np.maximum(np.abs(cross.real), np.abs(cross.imag))
        else:
            power += 2 * np.maximum(cross.real, cross.imag)
        gains = power.sum(axis=2)
        i13, across, down = np.unravel_index(gains.reshape(len(gains), -1).argmax(axis=1), gains.shape[1:])
        turns = self._nearest_turns(cross[np.arange(len(cross)), i13, :, across, down])
        return list(map(self._report, across.tolist(), down.tolist(), i13.tolist(), turns.tolist()))

    def bits(self, report: Report) -> int:
        """The length of one user's report."""
        return sum(self._beam_bits) + self._turn_bits * self.subbands

    def pack(self, report: Report) -> str:
        """One user's report as a string of 0 and 1."""
        first = self._split(report)[0]
        allowed = [self._report(first.i11, first.i12, i13, first.i2) for i13 in range(len(self._offsets))]
        if self.layers > 1 and report not in allowed:
            raise InputError("the second layer of this report does not go with its first")
        i13 = allowed.index(report) if self.layers > 1 else 0
        beams = zip((first.i11, first.i12, i13), self._beam_bits, strict=True)
        return bit_string([*beams, *((n, self._turn_bits) for n in first.i2)])

    def unpack(self, bits: str) -> Report:
        """The report that `pack` has written."""
        reader = BitReader(bits)
        across, down, i13 = map(reader.take, self._beam_bits)
        report = self._report(across, down, i13, reader.take_each(self.subbands, self._turn_bits))
        reader.finish()
        return report

    @cached_property
    def _offsets(self) -> list[tuple[int, int]]:
        return type1_offsets(self.columns, self.rows) if self.layers > 1 else [(0, 0)]

    @cached_property
    def _beam_bits(self) -> list[int]:
        """Of i11, i12 and i13."""
        return [lg(choices) for choices in (*self._grid, len(self._offsets))]

    @property
    def _turn_bits(self) -> int:
        return 2 if self.layers == 1 else 1

    def _power_and_cross(self, H: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """|a|² + |b|² and conj(a)·b, over each user's layers, as [K, i13, subbands, l, m]."""
        a, b = np.moveaxis(self._on_all_beams(H), 2, 0)
        return self._over_layers(np.abs(a) ** 2 + np.abs(b) ** 2, sign=1), self._over_layers(a.conj() * b, sign=-1)

    def _over_layers(self, values: np.ndarray, sign: int) -> np.ndarray:
        """The first layer's values plus `sign` times the second's: [K·layers, ..., l, m] to [K, i13, ..., l, m]."""
        if self.layers == 1:
            return values[:, None]
        first, second = values[::2], sign * values[1::2]
        return np.stack([first + np.roll(second, (-k1, -k2), axis=(-2, -1)) for k1, k2 in self._offsets], axis=1)

    def _nearest_turns(self, cross: np.ndarray) -> np.ndarray:
        if self.layers == 1:
            return np.rint(np.angle(cross) * 2 / np.pi).astype(int) % 4
        return (cross.imag > cross.real).astype(int)

    def _report(self, across: int, down: int, i13: int, turns: Sequence[int]) -> Report:
        first = Type1Report(across, down, tuple(turns))
        if self.layers == 1:
            return first
        (k1, k2), (width, height) = self._offsets[i13], self._grid
        return first, Type1Report((across + k1) % width, (down + k2) % height, tuple(n + 2 for n in turns))

    def _rows(self, layers: Sequence[Type1Report]) -> np.ndarray:
        across, down, turns = map(np.array, zip(*layers, strict=True))
        beams = self._beams(across, down) / np.sqrt(self.ports)
        rows = np.empty((self.subbands, len(layers), self.ports), complex)
        rows[..., : self.ports // 2] = beams
        rows[..., self.ports // 2 :] = _QUARTER_TURNS[turns.T, None] * beams
        return rows
