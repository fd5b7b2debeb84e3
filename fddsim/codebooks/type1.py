"""Type I, single panel, mode 1: one beam for the band, and a quarter turn between the polarisations in each subband."""

from typing import NamedTuple

import numpy as np

from fddsim.codebooks.beams import PanelCodebook
from fddsim.codebooks.bits import BitReader, bit_string, lg


class Type1Report(NamedTuple):
    i11: int  # l
    i12: int  # m
    i2: tuple[int, ...]  # n, in each subband


class Type1(PanelCodebook):
    def choose(self, H: np.ndarray) -> list[Type1Report]:
        """For channels [subbands, K, ports], each user's report of the highest mean cosine similarity."""
        first, second = np.moveaxis(self._on_all_beams(H), 2, 0)
        cross = first.conj() * second
        gains = np.abs(first) ** 2 + np.abs(second) ** 2 + 2 * np.maximum(np.abs(cross.real), np.abs(cross.imag))
        reports = []
        for user, gain in enumerate(gains.sum(axis=1)):
            across, down = np.unravel_index(gain.argmax(), gain.shape)
            turns = np.rint(np.angle(cross[user, :, across, down]) * 2 / np.pi).astype(int) % 4
            reports.append(Type1Report(int(across), int(down), tuple(turns.tolist())))
        return reports

    def rebuild(self, report: Type1Report) -> np.ndarray:
        """The precoder in each subband, [subbands, ports], of norm 1."""
        beam = self._beams(np.array(report.i11), np.array(report.i12)) / np.sqrt(self.ports)
        return np.hstack([np.tile(beam, (self.subbands, 1)), np.outer(1j ** np.array(report.i2), beam)])

    def bits(self, report: Type1Report) -> int:
        return sum(self._beam_bits) + 2 * self.subbands

    def pack(self, report: Type1Report) -> str:
        return bit_string([*zip(report[:2], self._beam_bits, strict=True), *((n, 2) for n in report.i2)])

    def unpack(self, bits: str) -> Type1Report:
        reader = BitReader(bits)
        across, down = map(reader.take, self._beam_bits)
        report = Type1Report(across, down, reader.take_each(self.subbands, 2))
        reader.finish()
        return report

    @property
    def _beam_bits(self) -> tuple[int, int]:
        return lg(self.columns * self.oversampling[0]), lg(self.rows * self.oversampling[1])
