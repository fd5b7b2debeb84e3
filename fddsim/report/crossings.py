"""Where along a swept key, or along the bits of feedback, each scheme reaches a share of a baseline."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fddsim.errors import InputError
from fddsim.report import curves as selection
from fddsim.report.families import BITS, against_bits, envelope
from fddsim.report.measures import RESAMPLES, resampled
from fddsim.report.points import is_numeric
from fddsim.results.layout import DIAGNOSTICS, AxisValue
from fddsim.results.reader import ResultArrays


class Crossing(NamedTuple):
    """`value` is interpolated linearly between two points. It is −∞ before the first point, and ∞ after the last."""

    scheme: str  # or a family of them, along the bits
    key: str
    at: dict[str, AxisValue]  # the values of any other swept keys
    value: float
    low: float  # the ends of its 95% interval
    high: float
    rises: bool  # the share is reached from `value` on; otherwise it holds up to `value`
    span: tuple[float, float]  # of the points
    best: float  # the highest share among them


def crossings(
    results: ResultArrays, baseline: str, share: float, metric: str, schemes: Sequence[str] | None, x: str | None
) -> list[Crossing]:
    """Along `x`; by default along the swept key with the most values, or else along the bits."""
    if not 0 < share < 10:
        raise InputError(f"the share to reach is a fraction such as 0.9, or 90%; not {share:g}")
    curves = [each for each in selection.select([results], metric, schemes) if each.name != baseline]
    if not curves or metric in DIAGNOSTICS:
        raise InputError(f"there is no scheme whose {metric} could be compared with that of {baseline}")
    key = BITS if x == BITS else selection.horizontal_key([results], x, []) or BITS
    curves = against_bits([results], curves, {}) if key == BITS else selection.against_key([results], curves, key, {})
    found = []
    for curve in curves:
        reference = selection.baseline_of([results], curve, baseline, metric)
        for panel, part in ((panel, part) for panel, part in curve.slices.items() if part.x):
            if not is_numeric(part.x):
                raise InputError(f"{key} has values that are not numbers, so nothing lies between them; choose --x")
            with np.errstate(divide="ignore", invalid="ignore"):
                shares = resampled(curve.along(part), metric) / resampled(reference.along(part), metric)
            kept = envelope(part.x, shares[:, 0], metric) if key == BITS else list(range(len(shares)))
            places, surplus = np.array(part.x, float), np.nan_to_num(shares[kept], nan=1, posinf=1e9) - share
            rises = bool(surplus[0, 0] < 0 or (surplus[:, 0] >= 0).all())
            value, *others = _first_crossing(places[kept], surplus if rises else -surplus)
            low, high = np.sort(others)[[RESAMPLES // 40 - 1, -(RESAMPLES // 40)]] if others else (np.nan, np.nan)
            span, best = (float(places[0]), float(places[-1])), float(surplus[:, 0].max() + share)
            found.append(Crossing(curve.name, key, dict(panel), value, float(low), float(high), rises, span, best))
    return found


def _first_crossing(x: np.ndarray, surplus: np.ndarray) -> list[float]:
    """For each column of [points, resamples], where it first comes up to 0."""
    after = (surplus >= 0).argmax(axis=0)
    below, above = (np.take_along_axis(surplus, rows[None], axis=0)[0] for rows in (after - 1, after))
    between = x[after - 1] + (x[after] - x[after - 1]) * below / np.where(after, below - above, 1)
    return np.select([after > 0, above >= 0], [between, -np.inf], np.inf).tolist()
