"""Stopping once some means are known well enough."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from fddsim.errors import InputError
from fddsim.results.cells import per_trial
from fddsim.results.hdf5 import RecordReader
from fddsim.results.layout import Header, quantity_of
from fddsim.settings.scalars import parse_number
from fddsim.simulation.metrics import METRICS

CHECK_EVERY = 50
_USUAL = ("sum_rate", "throughput")


class Precision(NamedTuple):
    metrics: tuple[str, ...]
    half_width: float

    @classmethod
    def of(cls, given: float | str, header: Header) -> "Precision":
        """From a number, or from "METRIC=NUMBER"."""
        name, _, text = str(given).rpartition("=")
        half_width, stored = parse_number(text), set(map(quantity_of, header.datasets))
        if half_width is None or not 0 < half_width < math.inf:
            raise InputError(
                f"--precision must be a positive number, or a metric with one as in bler=0.01; not {given}"
            )
        means = [each for each, quantity in METRICS.items() if each in stored and quantity.quantile is None]
        if name and name.strip() not in means:
            raise InputError(f"--precision {given}: this run has no such mean; choose from {', '.join(means)}")
        return cls((name.strip(),) if name else _USUAL, half_width)

    def __str__(self) -> str:
        units = "bit/s/Hz" if self.metrics == _USUAL else f"of {self.metrics[0]}"
        return f"±{self.half_width:g} {units}"


class PrecisionCheck:
    """Sums are taken in fixed blocks of trials, so the decision does not depend on batching or resuming."""

    def __init__(self, header: Header, read: RecordReader, precision: Precision) -> None:
        self._paths = [path for path in header.datasets if quantity_of(path) in precision.metrics]
        self._read, self._half_width = read, precision.half_width
        self._count = 0
        self._sums = np.zeros((2, len(self._paths), *header.shape))

    def met(self, count: int) -> bool:
        """Whether `count` is a check point at which every 95% interval is within the half-width."""
        if count == 0 or count % CHECK_EVERY:
            return False
        for start in range(self._count, count, CHECK_EVERY):
            records = self._read(start, start + CHECK_EVERY)
            rates = np.stack([per_trial(records[path], quantity_of(path)) for path in self._paths], axis=1)
            self._sums += [rates.sum(axis=0), (rates**2).sum(axis=0)]
        self._count = count
        variance = np.fmax(self._sums[1] - self._sums[0] ** 2 / count, 0) / (count - 1)
        return bool((stdtrit(count - 1, 0.975) * np.sqrt(variance / count) <= self._half_width).all())
