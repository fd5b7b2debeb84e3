"""The standard's tables, and which configurations it allows. Reading a config needs these, so nothing here is NumPy."""

from collections.abc import Collection
from fractions import Fraction

from fddsim.errors import InputError

PANELS = ((2, 1), (2, 2), (4, 1), (3, 2), (6, 1), (4, 2), (8, 1), (4, 3), (6, 2), (12, 1), (4, 4), (8, 2), (16, 1))
PORTS = (4, 8, 12, 16, 24, 32)
CQI_SUBBANDS = 19  # at most; each has R precoders, where R is 1, or 2 for the enhanced Type II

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
FETYPE2 = {1: (3 * _Q, 2 * _Q), 2: (4 * _Q, 2 * _Q), 3: (4 * _Q, 3 * _Q), 4: (4 * _Q, 4 * _Q)}


def check_panel(columns: int, rows: int) -> None:
    """Panels beyond the standard's 32 ports follow the same formulas."""
    if (columns, rows) not in PANELS and 2 * columns * rows <= PORTS[-1]:
        known = ", ".join(f"{n1}×{n2}" for n1, n2 in PANELS)
        raise InputError(f"the standard has no panel of {columns} columns × {rows} rows, only {known}")


def check_etype2(ports: int, combination: int, R: int) -> None:
    _check_known(combination, ETYPE2)
    if R not in (1, 2) or (combination > 6 and R == 2):
        raise InputError(f"combination {combination} cannot have {R} precoders in each CQI subband")
    if combination > 2 and ports <= 4:
        raise InputError(f"combination {combination} needs more than 4 ports")
    if combination > 6 and ports < 32:
        raise InputError(f"combination {combination} needs 32 ports, and there are {ports}")


def check_fetype2(ports: int, combination: int) -> None:
    _check_known(combination, FETYPE2)
    if ports % 2 or (ports not in PORTS and ports < PORTS[-1]):
        raise InputError(f"the standard has {', '.join(map(str, PORTS))} ports, not {ports}")
    if FETYPE2[combination][0] * ports % 2:
        raise InputError(f"combination {combination} cannot keep three quarters of {ports} ports")


def _check_known(combination: int, table: Collection[int]) -> None:
    if combination not in table:
        raise InputError(f"the combination is 1 to {len(table)}, not {combination}")
