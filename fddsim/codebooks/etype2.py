"""Enhanced Type II, of Release 16: L orthogonal beams on each polarisation, each with Mv taps across the band."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fddsim.codebooks import standard
from fddsim.codebooks.beams import PanelCodebook
from fddsim.codebooks.bits import BitReader, bit_string, subset, subset_index
from fddsim.codebooks.coefficients import Budget, Coefficients, Quantized, dequantize, quantize
from fddsim.codebooks.layers import replacements, shared

_ROUNDS = 3  # of quantising, and turning each subband to suit the result


class EType2Report(NamedTuple):
    """One layer. The layers share i11, i12 and i15."""

    i11: tuple[int, int]  # q1 and q2, the group of orthogonal beams
    i12: int  # the L beams in it
    i15: int  # the window of taps, or 0 where there is none
    i16: int  # the taps after tap 0
    i18: int  # the strongest coefficient, among those of tap 0; at rank 1, among the non-zero ones
    coefficients: Coefficients


Report = EType2Report | tuple[EType2Report, ...]


class _Fit(NamedTuple):
    """A batch of candidates."""

    starts: np.ndarray  # [B] M_initial
    taps: np.ndarray  # [B, Mv]
    quantized: Quantized


@dataclass(frozen=True)
class EType2(PanelCodebook[EType2Report]):
    """NR's enhanced Type II codebook: L orthogonal beams b on each polarisation p, with Mv taps d across the band.

        w[n, p] ∝ Σ_i Σ_f c[p, i, f]·b_i·exp(j2π·n·d_f/subbands),    for subband n

    At most K0 of a layer's quantised coefficients c are non-zero. The user calls `choose`, and the other methods are
    those of `Type1`.

        >>> codebook = methods.EType2(columns=4, rows=1, subbands=4, combination=2)
        >>> H = np.tile(methods.steering(np.array([0.25]), 4), (4, 1, 2))  # [subbands, K, ports]
        >>> (report,) = codebook.choose(H)
        >>> received = codebook.unpack(codebook.pack(report))
        >>> round(methods.sgcs(H, codebook.rebuild_all([received])), 3)
        1.0
    """

    combination: int = 4  # the standard's paramCombination-r16, which sets L, Mv and K0
    pmi_per_cqi: int = 1  # the standard's R, which divides the number of taps
    layers: int = 1
    max_bits: int | None = None  # no report is longer

    def __post_init__(self) -> None:
        super().__post_init__()
        standard.check_max_bits(self.max_bits, self._sizes.bits(self.layers))

    @property
    def L(self) -> int:
        return self._sizes.L

    @property
    def Mv(self) -> int:
        return self._sizes.Mv

    @property
    def K0(self) -> int:
        return self._sizes.K0

    def choose(self, H: np.ndarray) -> list[Report]:
        """A report for each user, from channels [subbands, K·layers, ports]. All its layers count alike.

        The beams are the strongest. A subband's phase is free, and decides how few taps will do. We start from the
        channel's own phases, and from those with the strongest beam's removed, improve both, and keep the best.
        """
        groups, beams, exact = self._strongest_beams(H)
        count = len(exact)
        lead = exact[np.arange(count), :, np.sum(np.abs(exact) ** 2, axis=1).argmax(axis=1)]
        turned = np.concatenate([exact, exact * np.exp(-1j * np.angle(lead))[..., None]])
        fits, results, scores = [], [], []
        for _ in range(_ROUNDS):
            fits.append(fit := self._fit(turned))
            rebuilt = self._phases(fit.taps) @ fit.quantized.values.reshape(2 * count, self.Mv, -1)
            results.append(rebuilt)
            overlap = np.vecdot(rebuilt, turned)
            scores.append(np.sum(np.abs(overlap) ** 2 / (np.vecdot(rebuilt, rebuilt).real + 1e-30), axis=1))
            turned = turned * np.exp(-1j * np.angle(overlap))[..., None]
        best = np.reshape(scores, (-1, len(groups), self.layers)).sum(axis=2).argmax(axis=0)
        rounds, starts = np.divmod(best.repeat(self.layers), 2)
        owners, rows = np.arange(count) // self.layers, starts * count + np.arange(count)
        layers = [
            self._layer(groups[k], beams[k], fits[n], row) for k, n, row in zip(owners, rounds, rows, strict=True)
        ]
        if self.layers > 1:
            for n, beam in replacements(np.array(results)[rounds, rows], exact, self.layers).items():
                layers[n] = layers[n]._replace(i18=beam, coefficients=Coefficients.alone(beam, 2 * self.L * self.Mv))
        return self._by_user(layers)

    def bits(self, report: Report) -> int:
        return self._sizes.bits(sum(sum(layer.coefficients.i17) for layer in self._split(report)))

    def pack(self, report: Report) -> str:
        layers, sizes = self._split(report), self._sizes
        basis = shared([(*layer.i11, layer.i12, layer.i15) for layer in layers])
        fields = list(zip(basis, sizes.shared_bits, strict=True))
        for layer in layers:
            bitmap = layer.coefficients.i17
            fields += [(layer.i16, sizes.tap_bits), *((used, 1) for used in bitmap)]
            fields += [(layer.i18, sizes.strongest_bits(sum(bitmap))), *layer.coefficients.fields]
        return bit_string(fields)

    def unpack(self, bits: str) -> Report:
        reader, sizes, layers = BitReader(bits), self._sizes, []
        q1, q2, i12, i15 = map(reader.take, sizes.shared_bits)
        for _ in range(self.layers):
            i16 = reader.take(sizes.tap_bits)
            bitmap = reader.take_each(2 * self.L * self.Mv, 1)
            i18 = reader.take(sizes.strongest_bits(sum(bitmap)))
            layers.append(EType2Report((q1, q2), i12, i15, i16, i18, Coefficients.read(reader, bitmap)))
        reader.finish()
        return self._join(layers)

    @cached_property
    def _sizes(self) -> standard.EType2Sizes:
        return standard.etype2_sizes(
            self.columns, self.rows, self.subbands, self.combination, self.pmi_per_cqi, self.layers
        )

    @cached_property
    def _budget(self) -> Budget:
        allowed = min(self.layers, 2) * self.K0
        return Budget(self.layers, self.K0, standard.most_coefficients(self._sizes, allowed, self.max_bits))

    @property
    def _window(self) -> int:
        return self._sizes.window

    @cached_property
    def _starts(self) -> np.ndarray:
        """M_initial, by i15."""
        return np.r_[0, 1 - self._window : 0] if self.subbands > standard.ANY_TAPS else np.zeros(1, int)

    @cached_property
    def _inside(self) -> np.ndarray:
        """Whether each window holds each tap, [i15, subbands]."""
        return (np.arange(self.subbands) - self._starts[:, None]) % self.subbands < self._window

    @cached_property
    def _tap_phases(self) -> np.ndarray:
        """exp(j2π·t·n/N3), by tap n and subband t."""
        indices = np.arange(self.subbands)
        return np.exp(2j * np.pi / self.subbands * indices * indices[:, None])

    def _phases(self, taps: np.ndarray) -> np.ndarray:
        """For taps [B, Mv], [B, subbands, Mv]."""
        return self._tap_phases[taps].swapaxes(1, 2)

    def _rows(self, layers: Sequence[EType2Report]) -> np.ndarray:
        (O1, O2), groups = self.oversampling, np.array([layer.i11 for layer in layers])
        n2, n1 = np.divmod([subset(layer.i12, self.L, self.ports // 2) for layer in layers], self.columns)
        beams = self._beams(O1 * n1 + groups[:, :1], O2 * n2 + groups[:, 1:])
        values = dequantize([layer.coefficients for layer in layers], list(map(self._strongest, layers)), self.L)
        by_tap = values.reshape(len(layers), -1, self.L) @ beams
        rows = self._phases(np.array(list(map(self._taps, layers)))) @ by_tap.reshape(len(layers), self.Mv, -1)
        rows /= np.maximum(np.sqrt(np.vecdot(rows, rows).real), 1e-9)[..., None]
        return np.ascontiguousarray(rows.swapaxes(0, 1))

    def _strongest(self, layer: EType2Report) -> int:
        """The strongest coefficient's place in tap 0."""
        if self.layers > 1:
            return layer.i18
        return [place for place, used in enumerate(layer.coefficients.i17) if used][layer.i18]

    def _taps(self, layer: EType2Report) -> list[int]:
        """The window holds the taps from 0 up, and then those that wrap around from the end."""
        wraps_from = self._window + self._starts[layer.i15]
        places = [1 + place for place in subset(layer.i16, self.Mv - 1, self._window - 1)]
        return [0, *(place if place < wraps_from else place + self.subbands - self._window for place in places)]

    def _strongest_beams(self, H: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each user's group [K], its beams [K, L] numbered N1·n2 + n1, and the weights [K·layers, subbands, 2L]."""
        (O1, O2), products = self.oversampling, self._on_all_beams(H)
        products = products.reshape(-1, self.layers * self.subbands, *products.shape[2:])
        K, users = len(products), np.arange(len(products))
        power = np.sum(products.real**2 + products.imag**2, axis=(1, 2))
        power = power.reshape(K, self.columns, O1, self.rows, O2).transpose(0, 2, 4, 3, 1).reshape(K, O1 * O2, -1)
        strongest = np.sort(power)[..., -self.L :]
        # Of groups that hold about the same power, that which has it in fewer beams needs fewer coefficients.
        groups = (strongest.sum(axis=2) + 0.2 * np.linalg.norm(strongest, axis=2)).argmax(axis=1)
        beams = np.sort(power[users, groups].argsort()[:, -self.L :])
        (q1, q2), (n2, n1) = np.divmod(groups[:, None], O2), np.divmod(beams, self.columns)
        exact = products[users[:, None], :, :, O1 * n1 + q1, O2 * n2 + q2]  # [K, L, layers·subbands, 2]
        return groups, beams, exact.transpose(0, 2, 3, 1).reshape(K * self.layers, self.subbands, -1)

    def _fit(self, coefficients: np.ndarray) -> _Fit:
        """Choose taps for a batch [B, subbands, 2L], in which a user's layers follow each other, and quantise."""
        B, N, _ = coefficients.shape
        batch, by_tap = np.arange(B)[:, None], np.fft.fft(coefficients, axis=1)
        power = by_tap.real**2 + by_tap.imag**2
        shifted = (power.max(axis=2).argmax(axis=1)[:, None] + np.arange(N)) % N  # the strongest goes to tap 0
        by_tap, power = by_tap[batch, shifted], power[batch, shifted]
        # Only some coefficients are sent, so a tap's worth is mostly in its large ones.
        cut = np.sort(power.reshape(B, -1))[:, -(self._budget.total // self.layers), None, None]
        worth = np.sum(power * np.where(power >= cut, 1, 0.3), axis=2)
        worth[:, 0] = 2 * worth.max(axis=1) + 1
        offered = np.where(self._inside, worth[:, None], -1)
        by_window = np.sort(offered)[..., -self.Mv :].sum(axis=2)
        best = by_window.reshape(B // self.layers, self.layers, -1).sum(axis=1).argmax(axis=1).repeat(self.layers)
        taps = np.sort(offered[batch[:, 0], best].argsort()[:, -self.Mv :])
        kept = by_tap[batch, taps].reshape(B, self.Mv, 2, self.L)
        return _Fit(self._starts[best], taps, quantize(kept, self._budget))

    def _layer(self, group: int, beams: np.ndarray, fit: _Fit, n: int) -> EType2Report:
        start, coefficients = int(fit.starts[n]), fit.quantized.report(n)
        wraps_from = self._window + start
        places = [tap if tap < wraps_from else tap - self.subbands + self._window for tap in fit.taps[n, 1:].tolist()]
        strongest = int(fit.quantized.strongest[n])
        return EType2Report(
            i11=divmod(int(group), self.oversampling[1]),
            i12=subset_index(beams.tolist(), self.ports // 2),
            i15=start % self._window,
            i16=subset_index([place - 1 for place in places], self._window - 1),
            i18=strongest if self.layers > 1 else sum(coefficients.i17[:strongest]),
            coefficients=coefficients,
        )
