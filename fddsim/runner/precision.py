"""Stopping once every mean sum-rate is known well enough."""

import numpy as np
from scipy.special import stdtrit

from fddsim.results.hdf5 import RecordReader
from fddsim.results.layout import Header, dataset_path

CHECK_EVERY = 50


class PrecisionCheck:
    """Sums are taken in fixed blocks of trials, so the decision does not depend on batching or resuming."""

    def __init__(self, header: Header, read: RecordReader, half_width: float) -> None:
        self._paths = [dataset_path("sum_rate", scheme) for scheme in header.schemes]
        self._read, self._half_width = read, half_width
        self._count = 0
        self._sums = np.zeros((2, len(self._paths), *header.shape))

    def met(self, count: int) -> bool:
        """Whether `count` is a check point at which every 95% interval is within the half-width."""
        if count == 0 or count % CHECK_EVERY:
            return False
        for start in range(self._count, count, CHECK_EVERY):
            records = self._read(start, start + CHECK_EVERY)
            rates = np.stack([records[path] for path in self._paths], axis=1)
            self._sums += [rates.sum(axis=0), (rates**2).sum(axis=0)]
        self._count = count
        variance = np.maximum(self._sums[1] - self._sums[0] ** 2 / count, 0) / (count - 1)
        return bool((stdtrit(count - 1, 0.975) * np.sqrt(variance / count) <= self._half_width).all())
