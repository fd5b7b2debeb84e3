"""Where along a swept key, or along the bits of feedback, each scheme reaches a share of a baseline."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fddsim.errors import InputError
from fddsim.report import curves as selection
from fddsim.report.families import BITS, envelope
from fddsim.report.horizontal import along
from fddsim.report.measures import resampled, spanning
from fddsim.report.points import is_numeric
from fddsim.report.selection import Names
from fddsim.results.layout import AxisValue
from fddsim.results.reader import ResultArrays
from fddsim.simulation.metrics import DIAGNOSTICS, QUANTITIES


class Crossing(NamedTuple):
    """Where a scheme's mean crosses a share of the baseline's. `Results.reach` gives these."""

    scheme: str  # a scheme, or along the bits a family
    key: str  # the key that it follows
    at: dict[str, AxisValue]  # the values of any other swept keys
    value: float  # interpolated linearly between two points; −∞ before the first point, and ∞ after the last
    low: float  # the lower end of its 95% interval
    high: float  # the upper end
    rises: bool  # whether the share is reached from `value` on; otherwise it holds up to `value`
    span: tuple[float, float]  # the first and the last point
    best: float  # the best share among the points
    members: Sequence[str] = ()  # a family's schemes


def crossings(
    results: ResultArrays, baseline: str, share: float, metric: str, schemes: Names, x: str | None
) -> list[Crossing]:
    """Along `x`; by default along the swept key with the most values, or else along the bits."""
    if not 0 < share < 10:
        raise InputError(f"the share to reach is a fraction such as 0.9, or 90%; not {share:g}")
    curves = selection.select([results], metric, schemes)
    if QUANTITIES[metric].by_place:
        raise InputError(f"{metric} has a value for each {QUANTITIES[metric].axis}; draw it with plot --baseline")
    if metric in DIAGNOSTICS or all(curve.name == baseline for curve in curves):
        raise InputError(f"there is no scheme whose {metric} could be compared with that of {baseline}")
    key = BITS if x == BITS else selection.horizontal_key([results], x, []) or BITS
    curves = along([results], curves, metric, key, {})
    found, sign = [], -1 if QUANTITIES[metric].better == "less" else 1
    for curve in (curve for curve in curves if list(curve.members or [curve.name]) != [baseline]):
        for panel, part in ((panel, part) for panel, part in curve.slices.items() if part.x):
            if not is_numeric(part.x):
                raise InputError(f"{key} has values that are not numbers, so nothing lies between them; choose --x")
            reference = resampled(selection.baseline_of([results], curve, part, baseline, metric), metric)
            if not reference[:, 0].all():
                raise InputError(f"the {metric} of {baseline} is zero at a point, so there is no share of it to reach")
            with np.errstate(divide="ignore", invalid="ignore"):
                shares = np.nan_to_num(resampled(curve.along(part), metric) / reference, nan=1, posinf=1e9)
            order = np.argsort(part.x, kind="stable")
            places, surplus = np.array(part.x, float)[order], sign * (shares[order] - share)
            rises = bool(key == BITS or surplus[0, 0] < 0 or (surplus[:, 0] >= 0).all())
            figures = []
            for own in surplus.T:  # each resampling has an envelope of its own
                kept = envelope(places.tolist(), sign * own, metric) if key == BITS else list(range(len(own)))
                figures.append(_first_crossing(places[kept], own[kept] if rises else -own[kept]))
            value, low, high = map(float, spanning(np.array(figures)))
            span, best = (float(places[0]), float(places[-1])), float(sign * np.max(sign * shares[:, 0]))
            found.append(Crossing(curve.name, key, dict(panel), value, low, high, rises, span, best, curve.members))
    if not found:
        raise InputError(f"no scheme but {baseline} has digital feedback, so there is nothing to follow along {BITS}")
    return found


def _first_crossing(x: np.ndarray, surplus: np.ndarray) -> float:
    """Where it first comes up to 0."""
    after = int((surplus >= 0).argmax())
    if not after:
        return -np.inf if surplus[0] >= 0 else np.inf
    return float(np.interp(0, surplus[after - 1 : after + 1], x[after - 1 : after + 1]))
