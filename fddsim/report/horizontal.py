"""What a figure has on its x axis, and a table in its rows: a swept key, the bits, the rounds, or the schemes."""

from collections.abc import Sequence

from fddsim.errors import InputError
from fddsim.report.curves import Curve, Fixed, against_key, against_own_axis, horizontal_key
from fddsim.report.families import BITS, against_bits
from fddsim.results.reader import ResultArrays
from fddsim.simulation.metrics import QUANTITIES

SCHEME = "scheme"  # in place of a key, where the schemes only stand side by side


def horizontal(files: Sequence[ResultArrays], metric: str, x: str | None, taken: Sequence[str] = ()) -> str | None:
    """`x` if this metric can follow it, or else the default among the keys that are not `taken`. None for one point."""
    if QUANTITIES[metric].by_place:
        if x not in (None, axis := QUANTITIES[metric].axis):
            raise InputError(f"{metric} has a value for each {axis}, so --x can only be {axis}; fix points with --at")
        return axis
    return x if x in (BITS, SCHEME) else horizontal_key(files, x, taken)


def along(files: Sequence[ResultArrays], curves: list[Curve], metric: str, x: str | None, at: Fixed) -> list[Curve]:
    """The curves with their slices, for an `x` that `horizontal` gave."""
    if x == BITS:
        return against_bits(files, curves, metric, at)
    if QUANTITIES[metric].by_place:
        return against_own_axis(files, curves, at)
    return against_key(files, curves, None if x == SCHEME else x, at)
