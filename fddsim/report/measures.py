"""A scheme's figure of merit at each sweep point, with its 95% interval: alone, or against a baseline's."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from fddsim.report.statistics import decibels, mean_interval, median_interval
from fddsim.results.cells import per_trial
from fddsim.results.reader import ResultArrays
from fddsim.simulation.metrics import DERIVED, DIAGNOSTICS, QUANTITIES

RESAMPLES = 1000
_MOST_WEIGHTS = 2**22


class Interval(NamedTuple):
    """A figure with its 95% interval. One trial gives no interval, and then its ends are NaN."""

    value: np.ndarray  # [axes...] the figure
    low: np.ndarray  # [axes...] the lower end
    high: np.ndarray  # [axes...] the upper end


def samples(results: ResultArrays, scheme: str, metric: str) -> np.ndarray:
    """What the figure is taken from, [axes..., trials] or [axes..., trials, more]."""
    if metric in DIAGNOSTICS:
        return results.diagnostic(metric)
    return results.metric(scheme, DERIVED[metric].source if is_pooled(metric) else metric)


def placed(results: ResultArrays, scheme: str, metric: str) -> np.ndarray:
    """The same, but with any axis of rounds or layers before that of the trials."""
    values = samples(results, scheme, metric)
    return by_place(values) if QUANTITIES[metric].by_place else values


def places(results: ResultArrays, metric: str) -> dict[str, Any]:
    """For each figure that a metric has at one point, the ending of its name and its index into the samples."""
    if not QUANTITIES[metric].by_place:
        return {"": ...}
    return {f"_{n}": (..., [n]) for n in range(results.header.lengths[str(QUANTITIES[metric].axis)])}


def is_pooled(metric: str) -> bool:
    """Whether it is one number of all trials together, with no value in each."""
    return metric in DERIVED and DERIVED[metric].of is None


def is_mean(metric: str) -> bool:
    """Whether its figure is a stored mean, whose interval is symmetric."""
    return metric not in DERIVED and QUANTITIES[metric].quantile is None


def shown(values: np.ndarray, metric: str) -> np.ndarray:
    """In the units of tables and figures."""
    return decibels(values) if QUANTITIES[metric].in_db else values


def by_place(values: np.ndarray) -> np.ndarray:
    """[axes..., trials, rounds or layers] as [axes..., rounds or layers, trials, 1], so that each has its figure."""
    return values.swapaxes(-1, -2)[..., None]


def has_metric(results: ResultArrays, scheme: str, metric: str) -> bool:
    """A diagnostic that all schemes share counts as each one's."""
    stored = DERIVED[metric].source if metric in DERIVED else metric
    return stored in results.diagnostics or stored in results.metrics(scheme)


def units(files: Sequence[ResultArrays], metric: str) -> str:
    """As tables and figures show it."""
    quantity = QUANTITIES[metric]
    if getattr(quantity, "is_per_round", False) and any(file.header.rounds > 1 for file in files):
        return f"{quantity.units} per round"
    return "dB" if quantity.in_db else quantity.units


def heading(results: ResultArrays, metric: str) -> tuple[str, str]:
    """A figure's title and units in a table. A share has no units there."""
    label, unit = QUANTITIES[metric].label, units([results], metric)
    return f"Median {label}" if QUANTITIES[metric].quantile == 0.5 else label, "" if unit == "0 to 1" else unit


def figures(values: np.ndarray, metric: str, reference: np.ndarray | None = None, end: str = "") -> dict[str, Any]:
    """The figure, or its paired difference from a `reference`'s, and then its interval, by their names in a data file.

    A mean's interval is its half-width, and any other is its two ends. `end` follows the metric's name.
    """
    in_db = QUANTITIES[metric].in_db
    name = metric + end + ("_median_db" if in_db else "") + ("" if reference is None else "_difference")
    if is_mean(metric):
        mean = mean_interval(per_trial(values, metric) - (0 if reference is None else per_trial(reference, metric)))
        return {name: mean.mean, f"{name}_ci95": mean.half_width}
    how = np.divide if in_db else np.subtract  # a ratio is a difference in dB
    found = interval(values, metric) if reference is None else against(values, reference, metric, how)
    return dict(zip([name, f"{name}_low", f"{name}_high"], shown(np.array(found), metric), strict=True))


def interval(values: np.ndarray, metric: str) -> Interval:
    if QUANTITIES[metric].quantile == 0.5 and not QUANTITIES[metric].axis:
        return Interval(*median_interval(values))
    if not is_mean(metric):
        return spanning(resampled(values, metric))
    mean = mean_interval(per_trial(values, metric))
    return Interval(mean.mean, mean.low, mean.high)


def against(values: np.ndarray, baseline: np.ndarray, metric: str, how: Callable[..., np.ndarray]) -> Interval:
    """Such as `np.divide` of the two figures. Both are resampled alike, so that the draws which they share cancel."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return spanning(how(resampled(values, metric), resampled(baseline, metric)))


def resampled(values: np.ndarray, metric: str) -> np.ndarray:
    """The figure of the trials as they are, and then of each resampling of them, [axes..., 1 + RESAMPLES].

    Whole trials are drawn, since the users of one depend on each other. The draws are the same on every call.
    """
    if (level := QUANTITIES[metric].quantile) is None:
        values = per_trial(values, metric)
        return np.concatenate([values @ (counts.T / values.shape[-1]) for counts in _draws(values.shape[-1])], axis=-1)
    values = values if QUANTITIES[metric].axis else values[..., None]
    each = values.reshape(-1, *values.shape[-2:])
    found = [[_quantile(own, counts, level) for own in each] for counts in _draws(*each.shape[1:])]
    return np.concatenate(found, axis=-1).reshape(*values.shape[:-2], -1)


def _draws(trials: int, width: int = 1) -> Iterator[np.ndarray]:
    """How often each trial is drawn, in blocks [resamples, trials]. One trial has no resamples."""
    yield np.ones((1, trials), int)
    rng, block = np.random.default_rng(0), max(1, _MOST_WEIGHTS // (trials * width))
    for first in range(0, RESAMPLES if trials > 1 else 0, block):
        picks = (rng.integers(trials, size=trials) for _ in range(min(block, RESAMPLES - first)))
        yield np.array([np.bincount(own, minlength=trials) for own in picks])


def _quantile(values: np.ndarray, counts: np.ndarray, level: float) -> np.ndarray:
    """Interpolated linearly, of [trials, users] with each trial taken so often. NaN is padding."""
    size = np.sum(~np.isnan(values))
    if not size:
        return np.full(len(counts), np.nan)
    order, place = np.argsort(values, axis=None)[:size], level * (size - 1)
    below = counts[:, order[: int(2 * place) + 100] // values.shape[1]].cumsum(axis=1)  # nearly always enough
    if below[:, -1].min() < place + 2:
        below = counts[:, order // values.shape[1]].cumsum(axis=1)
    low, high = (values.ravel()[order[np.sum(below <= rank, axis=1)]] for rank in (np.floor(place), np.ceil(place)))
    return low + place % 1 * (high - low)


def spanning(drawn: np.ndarray) -> Interval:
    """Of [axes..., 1 + RESAMPLES], as `resampled` gives them."""
    value = drawn[..., 0]
    if drawn.shape[-1] == 1:
        return Interval(value, value * np.nan, value * np.nan)
    ordered, outside = np.sort(drawn[..., 1:]), RESAMPLES // 40
    return Interval(value, ordered[..., outside - 1], ordered[..., -outside])
