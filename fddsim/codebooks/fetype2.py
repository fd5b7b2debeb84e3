"""Further enhanced Type II port selection, of Release 17, with one tap. The base station chooses what a port is."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fddsim.codebooks.bits import BitReader, bit_string, lg, subset, subset_index
from fddsim.codebooks.coefficients import Coefficients, quantize
from fddsim.codebooks.standard import FETYPE2, check_fetype2
from fddsim.errors import InputError


class FeType2Report(NamedTuple):
    i12: int  # the ports kept, the same on both polarisations
    i18: int  # the strongest coefficient
    coefficients: Coefficients


@dataclass(frozen=True)
class FeType2:
    """For P = `ports`, of which the first half is on one polarisation."""

    ports: int
    combination: int = 1

    def __post_init__(self) -> None:
        check_fetype2(self.ports, self.combination)

    @property
    def K1(self) -> int:
        return int(FETYPE2[self.combination][0] * self.ports)

    @property
    def K0(self) -> int:
        return math.ceil(FETYPE2[self.combination][1] * self.K1)

    def choose(self, sums: np.ndarray) -> list[FeType2Report]:
        """A report for each user, from what it measures of each port, summed over the subbands, [K, ports]."""
        sums = np.asarray(sums, complex)
        if sums.ndim != 2 or sums.shape[1] != self.ports or not np.isfinite(sums).all():
            raise InputError(f"the ports' sums must be finite and [users, {self.ports} ports]")
        pairs = sums.reshape(len(sums), 2, -1)
        kept = np.sort(np.sum(np.abs(pairs) ** 2, axis=1).argsort()[:, -self.K1 // 2 :])
        exact = np.take_along_axis(pairs, kept[:, None], axis=2)[:, None]
        # A full report needs no bitmap, so a nearly full one would be longer. Send all, or few enough to be shorter.
        candidates = [quantize(exact, min(self.K0, self.K1 - self.K1 // 7 - 1))]
        if self.K0 == self.K1:
            candidates.append(quantize(exact, self.K1, keep_faint=True))
        flat = exact.reshape(len(sums), -1)
        fits = [np.abs(np.vecdot(each.values, flat)) / np.linalg.norm(each.values, axis=1) for each in candidates]
        best = [candidates[n] for n in np.argmax(fits, axis=0)]
        return [
            FeType2Report(subset_index(kept[k].tolist(), self.ports // 2), int(each.strongest[k]), each.report(k))
            for k, each in enumerate(best)
        ]

    def rebuild(self, report: FeType2Report) -> np.ndarray:
        """The weight of each port, [ports], of norm 1."""
        w = np.zeros((2, self.ports // 2), complex)
        w[:, subset(report.i12, self.K1 // 2, self.ports // 2)] = report.coefficients.values(report.i18, self.K1 // 2)[
            0
        ]
        return w.ravel() / np.linalg.norm(w)

    def bits(self, report: FeType2Report) -> int:
        return self._length(sum(report.coefficients.i17))

    def pack(self, report: FeType2Report) -> str:
        bitmap = [] if all(report.coefficients.i17) else [(used, 1) for used in report.coefficients.i17]
        return bit_string([*zip(report[:2], self._choice_bits, strict=True), *bitmap, *report.coefficients.fields])

    def unpack(self, bits: str) -> FeType2Report:
        """The length tells a full report, as the count in CSI part 1 would."""
        reader = BitReader(bits)
        i12, i18 = map(reader.take, self._choice_bits)
        bitmap = (1,) * self.K1 if len(bits) == self._length(self.K1) else reader.take_each(self.K1, 1)
        report = FeType2Report(i12, i18, Coefficients.read(reader, bitmap))
        reader.finish()
        return report

    @property
    def _choice_bits(self) -> tuple[int, int]:
        return lg(math.comb(self.ports // 2, self.K1 // 2)), lg(self.K1)

    def _length(self, nonzero: int) -> int:
        return sum(self._choice_bits) + 4 + 7 * (nonzero - 1) + (self.K1 if nonzero < self.K1 else 0)
