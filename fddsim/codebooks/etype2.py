"""Enhanced Type II, of Release 16: L orthogonal beams on each polarisation, each with Mv taps across the band."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fddsim.codebooks.beams import PanelCodebook
from fddsim.codebooks.bits import BitReader, bit_string, lg, subset, subset_index
from fddsim.codebooks.coefficients import Coefficients, Quantized, quantize
from fddsim.codebooks.standard import ETYPE2, check_etype2

_ROUNDS = 3  # of quantising, and turning each subband to suit the result
_ANY_TAPS = 19  # with more subbands, the taps lie in a window of 2·Mv


class EType2Report(NamedTuple):
    i11: tuple[int, int]  # q1 and q2, the group of orthogonal beams
    i12: int  # the L beams in it
    i15: int  # the window of taps, or 0 where there is none
    i16: int  # the taps after tap 0
    i18: int  # the strongest coefficient, among the non-zero ones of tap 0
    coefficients: Coefficients


class _Fit(NamedTuple):
    """A batch of candidates."""

    starts: np.ndarray  # [B] M_initial
    taps: np.ndarray  # [B, Mv]
    quantized: Quantized


@dataclass(frozen=True)
class EType2(PanelCodebook):
    """`pmi_per_cqi` is the standard's R, which divides the number of taps."""

    combination: int = 4
    pmi_per_cqi: int = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        check_etype2(self.ports, self.combination, self.pmi_per_cqi)

    @property
    def L(self) -> int:
        return ETYPE2[self.combination][0]

    @cached_property
    def Mv(self) -> int:
        return math.ceil(ETYPE2[self.combination][1] * self.subbands / self.pmi_per_cqi)

    @cached_property
    def K0(self) -> int:
        return math.ceil(ETYPE2[self.combination][2] * 2 * self.L * self.Mv)

    def choose(self, H: np.ndarray) -> list[EType2Report]:
        """A report for each user, from channels [subbands, K, ports].

        The beams are the strongest. A subband's phase is free, and decides how few taps will do. We start from the
        channel's own phases, and from those with the strongest beam's removed, improve both, and keep the best.
        """
        groups, beams, exact = self._strongest_beams(H)
        K = len(exact)
        lead = exact[np.arange(K), :, np.sum(np.abs(exact) ** 2, axis=1).argmax(axis=1)]
        turned = np.concatenate([exact, exact * np.exp(-1j * np.angle(lead))[..., None]])
        fits, scores = [], []
        for _ in range(_ROUNDS):
            fits.append(fit := self._fit(turned))
            rebuilt = self._phases(fit.taps) @ fit.quantized.values.reshape(2 * K, self.Mv, -1)
            overlap = np.vecdot(rebuilt, turned)
            scores.append(np.sum(np.abs(overlap) ** 2 / (np.vecdot(rebuilt, rebuilt).real + 1e-30), axis=1))
            turned = turned * np.exp(-1j * np.angle(overlap))[..., None]
        rounds, starts = np.divmod(np.reshape(scores, (-1, K)).argmax(axis=0), 2)
        return [self._report(groups[k], beams[k], fits[rounds[k]], starts[k] * K + k) for k in range(K)]

    def rebuild(self, report: EType2Report) -> np.ndarray:
        """The precoder in each subband, [subbands, ports], of norm 1."""
        (O1, O2), (q1, q2) = self.oversampling, report.i11
        n2, n1 = np.divmod(subset(report.i12, self.L, self.ports // 2), self.columns)
        strongest = [place for place, used in enumerate(report.coefficients.i17) if used][report.i18]
        by_tap = report.coefficients.values(strongest, self.L) @ self._beams(O1 * n1 + q1, O2 * n2 + q2)
        w = self._phases(np.array(self._taps(report))) @ by_tap.reshape(self.Mv, -1)
        return w / np.maximum(np.linalg.norm(w, axis=1, keepdims=True), 1e-9)

    def bits(self, report: EType2Report) -> int:
        nonzero = sum(report.coefficients.i17)
        return sum(self._basis_bits) + 2 * self.L * self.Mv + lg(nonzero) + 4 + 7 * (nonzero - 1)

    def pack(self, report: EType2Report) -> str:
        bitmap = report.coefficients.i17
        basis = zip((*report.i11, report.i12, report.i15, report.i16), self._basis_bits, strict=True)
        strongest = report.i18, lg(sum(bitmap))
        return bit_string([*basis, *((used, 1) for used in bitmap), strongest, *report.coefficients.fields])

    def unpack(self, bits: str) -> EType2Report:
        reader = BitReader(bits)
        q1, q2, i12, i15, i16 = map(reader.take, self._basis_bits)
        bitmap = reader.take_each(2 * self.L * self.Mv, 1)
        report = EType2Report((q1, q2), i12, i15, i16, reader.take(lg(sum(bitmap))), Coefficients.read(reader, bitmap))
        reader.finish()
        return report

    @property
    def _window(self) -> int:
        """The taps that can be chosen, tap 0 included."""
        return 2 * self.Mv if self.subbands > _ANY_TAPS else self.subbands

    @property
    def _starts(self) -> np.ndarray:
        """M_initial, by i15."""
        return np.r_[0, 1 - self._window : 0] if self.subbands > _ANY_TAPS else np.zeros(1, int)

    @cached_property
    def _basis_bits(self) -> list[int]:
        beams, taps = math.comb(self.ports // 2, self.L), math.comb(self._window - 1, self.Mv - 1)
        return [lg(choices) for choices in (*self.oversampling, beams, len(self._starts), taps)]

    def _phases(self, taps: np.ndarray) -> np.ndarray:
        """exp(j2π·t·n/N3) for taps [..., Mv], as [..., subbands, Mv]."""
        return np.exp(2j * np.pi / self.subbands * np.arange(self.subbands)[:, None] * taps[..., None, :])

    def _taps(self, report: EType2Report) -> list[int]:
        """The window holds the taps from 0 up, and then those that wrap around from the end."""
        wraps_from = self._window + self._starts[report.i15]
        places = [1 + place for place in subset(report.i16, self.Mv - 1, self._window - 1)]
        return [0, *(place if place < wraps_from else place + self.subbands - self._window for place in places)]

    def _strongest_beams(self, H: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each user's group [K], its beams [K, L] numbered N1·n2 + n1, and the coefficients [K, subbands, 2L]."""
        (O1, O2), products = self.oversampling, self._on_all_beams(H)
        K, users = len(products), np.arange(len(products))
        power = np.sum(products.real**2 + products.imag**2, axis=(1, 2))
        power = power.reshape(K, self.columns, O1, self.rows, O2).transpose(0, 2, 4, 3, 1).reshape(K, O1 * O2, -1)
        strongest = np.sort(power)[..., -self.L :]
        # Of groups that hold about the same power, that which has it in fewer beams needs fewer coefficients.
        groups = (strongest.sum(axis=2) + 0.2 * np.linalg.norm(strongest, axis=2)).argmax(axis=1)
        beams = np.sort(power[users, groups].argsort()[:, -self.L :])
        (q1, q2), (n2, n1) = np.divmod(groups[:, None], O2), np.divmod(beams, self.columns)
        exact = products[users[:, None], :, :, O1 * n1 + q1, O2 * n2 + q2]  # [K, L, subbands, 2]
        return groups, beams, exact.transpose(0, 2, 3, 1).reshape(K, self.subbands, -1)

    def _fit(self, coefficients: np.ndarray) -> _Fit:
        """Choose taps for a batch [B, subbands, 2L], and quantise."""
        B, N, _ = coefficients.shape
        batch, by_tap = np.arange(B)[:, None], np.fft.fft(coefficients, axis=1)
        power = by_tap.real**2 + by_tap.imag**2
        shifted = (power.max(axis=2).argmax(axis=1)[:, None] + np.arange(N)) % N  # the strongest goes to tap 0
        by_tap, power = by_tap[batch, shifted], power[batch, shifted]
        # Only K0 coefficients are sent, so a tap's worth is mostly in its large ones.
        cut = np.sort(power.reshape(B, -1))[:, -self.K0, None, None]
        worth = np.sum(power * np.where(power >= cut, 1, 0.3), axis=2)
        worth[:, 0] = 2 * worth.max(axis=1) + 1
        inside = (np.arange(N) - self._starts[:, None]) % N < self._window
        offered = np.where(inside, worth[:, None], -1)
        best = np.sort(offered)[..., -self.Mv :].sum(axis=2).argmax(axis=1)
        taps = np.sort(offered[batch[:, 0], best].argsort()[:, -self.Mv :])
        return _Fit(self._starts[best], taps, quantize(by_tap[batch, taps].reshape(B, self.Mv, 2, self.L), self.K0))

    def _report(self, group: int, beams: np.ndarray, fit: _Fit, n: int) -> EType2Report:
        start, coefficients = int(fit.starts[n]), fit.quantized.report(n)
        wraps_from = self._window + start
        places = [tap if tap < wraps_from else tap - self.subbands + self._window for tap in fit.taps[n, 1:].tolist()]
        return EType2Report(
            i11=divmod(int(group), self.oversampling[1]),
            i12=subset_index(beams.tolist(), self.ports // 2),
            i15=start % self._window,
            i16=subset_index([place - 1 for place in places], self._window - 1),
            i18=sum(coefficients.i17[: fit.quantized.strongest[n]]),
            coefficients=coefficients,
        )
