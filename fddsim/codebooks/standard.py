"""The standard's tables, and which configurations it allows."""

import math
from collections.abc import Collection
from fractions import Fraction
from typing import NamedTuple

from fddsim.codebooks.bits import lg
from fddsim.errors import InputError

PANELS = ((2, 1), (2, 2), (4, 1), (3, 2), (6, 1), (4, 2), (8, 1), (4, 3), (6, 2), (12, 1), (4, 4), (8, 2), (16, 1))
RELEASE_19_PANELS = ((8, 3), (6, 4), (16, 2), (8, 4), (16, 4), (8, 8))
PORTS = (4, 8, 12, 16, 24, 32)
CQI_SUBBANDS = 19  # at most; each has R precoders, where R is 1, or 2 for the enhanced Type II
ANY_TAPS = 19  # with more subbands, the enhanced Type II's taps lie in a window of 2·Mv
REFERENCE_BITS = 4  # for the amplitude of a layer's weaker polarisation
COEFFICIENT_BITS = 7  # for the amplitude and phase of each coefficient but a layer's strongest

_Q = Fraction(1, 4)
# Table 5.2.2.2.5-1: L, p and β. Table 5.2.2.2.7-1, for one tap: α and β.
ETYPE2 = {
    1: (2, _Q, _Q),
    2: (2, _Q, 2 * _Q),
    3: (4, _Q, _Q),
    4: (4, _Q, 2 * _Q),
    5: (4, _Q, 3 * _Q),
    6: (4, 2 * _Q, 2 * _Q),
    7: (6, _Q, 2 * _Q),
    8: (6, _Q, 3 * _Q),
}
_P_ABOVE_RANK_2 = {1: _Q / 2, 2: _Q / 2, 3: _Q / 2, 4: _Q / 2, 5: _Q, 6: _Q}
FETYPE2 = {1: (3 * _Q, 2 * _Q), 2: (4 * _Q, 2 * _Q), 3: (4 * _Q, 3 * _Q), 4: (4 * _Q, 4 * _Q)}


def check_panel(columns: int, rows: int) -> None:
    """Panels beyond the standard's 32 ports follow the same formulas."""
    if (columns, rows) not in PANELS and 2 * columns * rows <= PORTS[-1]:
        known = ", ".join(f"{n1}×{n2}" for n1, n2 in PANELS)
        raise InputError(f"the standard has no panel of {columns} columns × {rows} rows, only {known}")


def check_type1(columns: int, rows: int, layers: int) -> None:
    check_panel(columns, rows)
    _check_layers(layers, 2)
    if layers > 1 and rows > columns:
        raise InputError(f"2 layers need at least as many columns as rows, and there are {columns} and {rows}")


def check_etype2(ports: int, combination: int, R: int, layers: int = 1) -> None:
    """`least_bits_etype2` checks the one limit that depends on the subbands."""
    _check_known(combination, ETYPE2)
    _check_layers(layers, 4)
    if layers > 2 and combination not in _P_ABOVE_RANK_2:
        raise InputError(f"combination {combination} has at most 2 layers, not {layers}")
    if R not in (1, 2) or (combination > 6 and R == 2):
        raise InputError(f"combination {combination} cannot have {R} precoders in each CQI subband")
    if combination > 2 and ports <= 4:
        raise InputError(f"combination {combination} needs more than 4 ports")
    if combination > 6 and ports < 32:
        raise InputError(f"combination {combination} needs 32 ports, and there are {ports}")


def check_fetype2(ports: int, combination: int, layers: int = 1) -> None:
    _check_known(combination, FETYPE2)
    _check_layers(layers, 2)
    if ports % 2 or (ports not in PORTS and ports < PORTS[-1]):
        raise InputError(f"the standard has {', '.join(map(str, PORTS))} ports, not {ports}")
    if FETYPE2[combination][0] * ports % 2:
        raise InputError(f"combination {combination} cannot keep three quarters of {ports} ports")


def check_max_bits(max_bits: int | None, least: int) -> None:
    if max_bits is not None and not max_bits >= least:
        raise InputError(f"the shortest report has {least} bits, so max_bits cannot be {max_bits}")


def oversampling(rows: int) -> tuple[int, int]:
    """O1 and O2."""
    return 4, 4 if rows > 1 else 1


def type1_offsets(columns: int, rows: int) -> list[tuple[int, int]]:
    """Table 5.2.2.2.1-3: k1 and k2, from the first layer's beam to the second's, by i13."""
    O1, O2 = oversampling(rows)
    if rows == 1:
        return [(n * O1, 0) for n in range(2 if columns == 2 else 4)]
    return [(0, 0), (O1, 0), (0, O2), (O1, O2) if columns == rows else (2 * O1, 0)]


class EType2Sizes(NamedTuple):
    L: int
    Mv: int
    K0: int
    window: int  # the taps that can be chosen, tap 0 included
    shared_bits: tuple[int, ...]  # of q1, q2, i12 and i15
    tap_bits: int  # of a layer's i16
    layers: int

    def strongest_bits(self, nonzero: int) -> int:
        """Of a layer's i18."""
        return lg(nonzero if self.layers == 1 else 2 * self.L)

    def bits(self, nonzero: int) -> int:
        """Of a report with so many coefficients in all (TS 38.212 table 6.3.2.1.2-1A)."""
        each_layer = self.tap_bits + 2 * self.L * self.Mv + self.strongest_bits(nonzero) + REFERENCE_BITS
        return sum(self.shared_bits) + self.layers * each_layer + COEFFICIENT_BITS * (nonzero - self.layers)


def etype2_sizes(columns: int, rows: int, subbands: int, combination: int, R: int, layers: int) -> EType2Sizes:
    check_etype2(2 * columns * rows, combination, R, layers)
    L, p, beta = ETYPE2[combination]
    K0 = math.ceil(beta * 2 * L * math.ceil(p * subbands / R))
    if layers > 2 * K0:
        raise InputError(
            f"combination {combination} has {2 * K0} coefficients for {subbands} subbands, too few for {layers} layers"
        )
    Mv = math.ceil((p if layers <= 2 else _P_ABOVE_RANK_2[combination]) * subbands / R)
    window, starts = (2 * Mv, 2 * Mv) if subbands > ANY_TAPS else (subbands, 1)
    shared_bits = tuple(map(lg, (*oversampling(rows), math.comb(columns * rows, L), starts)))
    return EType2Sizes(L, Mv, K0, window, shared_bits, lg(math.comb(window - 1, Mv - 1)), layers)


def least_bits_etype2(columns: int, rows: int, subbands: int, combination: int, R: int, layers: int) -> int:
    """Of a report with only each layer's strongest coefficient. It refuses a configuration that has no report."""
    return etype2_sizes(columns, rows, subbands, combination, R, layers).bits(layers)


class FeType2Sizes(NamedTuple):
    K1: int
    K0: int
    port_bits: int  # of i12
    layers: int

    def bits(self, nonzero: int) -> int:
        """Of a report with so many coefficients in all (TS 38.212 table 6.3.2.1.2-2B)."""
        bitmap = self.K1 if nonzero < self.layers * self.K1 else 0
        each_layer = lg(self.K1) + REFERENCE_BITS + bitmap
        return self.port_bits + self.layers * each_layer + COEFFICIENT_BITS * (nonzero - self.layers)


def fetype2_sizes(ports: int, combination: int, layers: int) -> FeType2Sizes:
    check_fetype2(ports, combination, layers)
    alpha, beta = FETYPE2[combination]
    K1 = int(alpha * ports)
    return FeType2Sizes(K1, math.ceil(beta * K1), lg(math.comb(ports // 2, K1 // 2)), layers)


def least_bits_fetype2(ports: int, combination: int, layers: int) -> int:
    """Of a report with only each layer's strongest coefficient."""
    return fetype2_sizes(ports, combination, layers).bits(layers)


def most_coefficients(sizes: EType2Sizes | FeType2Sizes, allowed: int, max_bits: int | None) -> int:
    """The largest count, up to `allowed`, whose report fits."""
    return next(count for count in range(allowed, 0, -1) if max_bits is None or sizes.bits(count) <= max_bits)


def _check_layers(layers: int, most: int) -> None:
    if layers not in range(1, most + 1):
        raise InputError(f"a report has 1 to {most} layers, not {layers}")


def _check_known(combination: int, table: Collection[int]) -> None:
    if combination not in table:
        raise InputError(f"the combination is 1 to {len(table)}, not {combination}")
