"""Means, intervals and percentiles. Trials are the independent samples, and lie along the last axis."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, stdtrit

from fddsim.simulation.metrics import QUANTITIES


class Estimate(NamedTuple):
    """A mean and the half-width of its 95% interval, which is NaN where there is no interval."""

    mean: np.ndarray
    half_width: np.ndarray

    @property
    def low(self) -> np.ndarray:
        return self.mean - self.half_width

    @property
    def high(self) -> np.ndarray:
        return self.mean + self.half_width

    def text(self, point: tuple[int, ...] = (), *, signed: bool = False, form: str | None = None) -> str:
        """One point as "mean ± half-width", by default in the format of `number_format`."""
        mean, half_width = float(self.mean[point]), float(self.half_width[point])
        form = form or number_format(mean, half_width)
        return f"{mean:{'+' if signed else ''}{form}} ± {'n/a' if math.isnan(half_width) else format(half_width, form)}"


def number_format(figure: float, *others: float) -> str:
    """A format with two decimals, or as many as give each value a digit, unless it is tiny beside the largest.

    A figure too small for six decimals gets an exponent, if it stands clear of the others and of rounding errors.
    """
    sizes = [abs(value) for value in (figure, *others) if math.isfinite(value)]
    largest = max(sizes, default=0)
    if 1e-12 < abs(figure) == largest < 1e-6:
        return ".2g"
    least = max(1e-6, 1e-5 * largest)
    return f"z.{max([2, *(-math.floor(math.log10(size)) for size in sizes if size >= least)])}f"


def mean_interval(values: np.ndarray) -> Estimate:
    """The mean of [..., trials], ± t(0.975, n − 1)·s/√n. One trial gives no interval."""
    count = values.shape[-1]
    mean = np.mean(values, axis=-1, dtype=float)
    if count < 2:
        return Estimate(mean, np.full_like(mean, np.nan))
    with np.errstate(invalid="ignore"):  # an infinite value has no interval either
        deviation = np.std(values, axis=-1, ddof=1, dtype=float)
    return Estimate(mean, stdtrit(count - 1, 0.975) * deviation / math.sqrt(count))


def median_interval(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The median of [..., trials], and two order statistics that bracket it at least 95% of the time.

    That holds whatever the distribution. Under six trials there are none, and they are NaN.
    """
    count, ordered = values.shape[-1], np.sort(values, axis=-1)
    median = np.median(ordered, axis=-1)
    outside = int(np.sum(bdtr(np.arange(count), count, 0.5) <= 0.025))
    if not outside:
        return median, median * np.nan, median * np.nan
    return median, ordered[..., outside - 1], ordered[..., -outside]


def paired_difference(values: np.ndarray, baseline: np.ndarray) -> Estimate:
    """The mean of values − baseline, trial by trial, so that the draws they share cancel."""
    return mean_interval(values - baseline)


def pooled(values: np.ndarray, metric: str) -> np.ndarray:
    """A stored metric as [axes..., samples]. Every user's rate is a sample, and the padding stays NaN."""
    return values.reshape(*values.shape[:-2], -1) if QUANTITIES[metric].axis else values


def fifth_percentile(samples: np.ndarray) -> np.ndarray:
    """The 5th percentile of [..., samples], interpolated linearly, without the NaN padding."""
    return np.nanpercentile(samples, 5, axis=-1)


def ccdf(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values of [samples], ascending, and the fraction strictly above each. NaN is padding."""
    values, counts = np.unique(samples[~np.isnan(samples)], return_counts=True)
    return values, 1 - np.cumsum(counts) / counts.sum()


def decibels(ratio: np.ndarray) -> np.ndarray:
    """10·log10, and −∞ at zero or below, which the lower end of an interval can reach."""
    with np.errstate(divide="ignore"):
        return 10 * np.log10(np.maximum(ratio, 0))
