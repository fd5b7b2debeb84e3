"""Further enhanced Type II port selection, of Release 17, with one tap. The base station chooses what a port is."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fddsim.codebooks import standard
from fddsim.codebooks.bits import BitReader, bit_string, lg, subset, subset_index
from fddsim.codebooks.coefficients import Budget, Coefficients, dequantize, quantize
from fddsim.codebooks.layers import LayeredCodebook, replacements, shared, unit_rows
from fddsim.errors import InputError


class FeType2Report(NamedTuple):
    """One layer. The layers share i12."""

    i12: int  # the ports kept, the same on both polarisations
    i18: int  # the strongest coefficient
    coefficients: Coefficients


Report = FeType2Report | tuple[FeType2Report, ...]


@dataclass(frozen=True)
class FeType2(LayeredCodebook[FeType2Report]):
    """NR's further enhanced Type II port selection codebook, with one tap. The base station chooses what a port is.

        w ∝ Σ_i c_i·e_i
        the sum is over K1 chosen ports, which are the same on both polarisations

    Here e_i is the unit vector of port i. At most K0 of a layer's quantised coefficients c are non-zero. The user calls
    `choose`, and the other methods are those of `Type1`. They rebuild the ports' weights, [K·layers, ports].
    """

    ports: int  # their number; the first half is on one polarisation
    combination: int = 1  # the standard's paramCombination-r17, which sets K1 and K0
    layers: int = 1
    max_bits: int | None = None  # no report is longer

    def __post_init__(self) -> None:
        standard.check_max_bits(self.max_bits, self._sizes.bits(self.layers))

    @property
    def K1(self) -> int:
        return self._sizes.K1

    @property
    def K0(self) -> int:
        return self._sizes.K0

    def choose(self, sums: np.ndarray) -> list[Report]:
        """A report for each user, from what it measures of each port, summed over the subbands, [K·layers, ports].

        Each layer is scaled to norm 1, so that all count alike. The ports and coefficients kept are the strongest.
        """
        sums = np.asarray(sums, complex)
        if sums.ndim != 2 or sums.shape[1] != self.ports or not np.isfinite(sums).all():
            raise InputError(f"the ports' sums must be finite and [users, {self.ports} ports]")
        self._check_rows(len(sums))
        if self.layers > 1:
            sums = unit_rows(sums)
        power = np.sum(np.abs(sums.reshape(-1, 2 * self.layers, self.ports // 2)) ** 2, axis=1)
        kept = np.sort(power.argsort()[:, -self.K1 // 2 :]).repeat(self.layers, axis=0)
        exact = np.take_along_axis(sums.reshape(len(sums), 2, -1), kept[:, None], axis=2)[:, None]
        candidates = [quantize(exact, self._budget)]
        if self._may_send_all:
            candidates.append(quantize(exact, Budget(self.layers, self.K1, self.layers * self.K1), keep_faint=True))
        flat = exact.reshape(len(sums), -1)
        fits = [np.abs(np.vecdot(each.values, flat)) / np.linalg.norm(each.values, axis=1) for each in candidates]
        scores = np.square(fits).reshape(len(fits), -1, self.layers).sum(axis=2)
        best = [candidates[n] for n in scores.argmax(axis=0).repeat(self.layers)]
        layers = [
            FeType2Report(subset_index(kept[n].tolist(), self.ports // 2), int(each.strongest[n]), each.report(n))
            for n, each in enumerate(best)
        ]
        if self.layers > 1:
            rebuilt = np.array([each.values[n] for n, each in enumerate(best)])
            for n, port in replacements(rebuilt[:, None], flat[:, None], self.layers).items():
                layers[n] = layers[n]._replace(i18=port, coefficients=Coefficients.alone(port, self.K1))
        return self._by_user(layers)

    def bits(self, report: Report) -> int:
        return self._sizes.bits(sum(sum(layer.coefficients.i17) for layer in self._split(report)))

    def pack(self, report: Report) -> str:
        layers = self._split(report)
        is_full = all(all(layer.coefficients.i17) for layer in layers)
        fields = [(shared([layer.i12 for layer in layers]), self._sizes.port_bits)]
        for layer in layers:
            bitmap = [] if is_full else [(used, 1) for used in layer.coefficients.i17]
            fields += [(layer.i18, lg(self.K1)), *bitmap, *layer.coefficients.fields]
        return bit_string(fields)

    def unpack(self, bits: str) -> Report:
        """The length tells a full report, as the count in CSI part 1 would."""
        reader, is_full = BitReader(bits), len(bits) == self._sizes.bits(self.layers * self.K1)
        i12, layers = reader.take(self._sizes.port_bits), []
        for _ in range(self.layers):
            i18 = reader.take(lg(self.K1))
            bitmap = (1,) * self.K1 if is_full else reader.take_each(self.K1, 1)
            layers.append(FeType2Report(i12, i18, Coefficients.read(reader, bitmap)))
        reader.finish()
        return self._join(layers)

    @cached_property
    def _sizes(self) -> standard.FeType2Sizes:
        return standard.fetype2_sizes(self.ports, self.combination, self.layers)

    @cached_property
    def _budget(self) -> Budget:
        """Of a report with bitmaps. A full one needs none, so a nearly full one would be longer: stay below that."""
        full = self.layers * self.K1
        allowed = min(self.layers * self.K0, full - full // standard.COEFFICIENT_BITS - 1)
        return Budget(self.layers, self.K0, standard.most_coefficients(self._sizes, allowed, self.max_bits))

    @property
    def _may_send_all(self) -> bool:
        fits = self.max_bits is None or self._sizes.bits(self.layers * self.K1) <= self.max_bits
        return fits and self.K0 == self.K1

    def _rows(self, layers: Sequence[FeType2Report]) -> np.ndarray:
        values = dequantize([layer.coefficients for layer in layers], [layer.i18 for layer in layers], self.K1 // 2)
        rows = np.zeros((len(layers), 2, self.ports // 2), complex)
        for n, layer in enumerate(layers):
            rows[n][:, subset(layer.i12, self.K1 // 2, self.ports // 2)] = values[n, 0]
        flat = rows.reshape(len(layers), -1)
        return flat / np.sqrt(np.vecdot(flat, flat).real)[:, None]
