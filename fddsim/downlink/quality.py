"""What a user tells beside its report, in place of a CQI: how much of its channel the report holds."""

from typing import NamedTuple

import numpy as np


class Fit(NamedTuple):
    """A report held against a measurement. Each is [subbands or 1, rows], in units of channel power."""

    gain: np.ndarray  # along the report
    missed: np.ndarray  # beside it

    @property
    def share(self) -> np.ndarray:
        """[rows]: of the power over the band, that which lies along the report; 1 where nothing was measured."""
        gain, total = self.gain.sum(axis=0), np.sum(self.gain + self.missed, axis=0)
        return np.divide(gain, total, out=np.ones_like(gain), where=total > 0)


def fit(report: np.ndarray, measured: np.ndarray, noise: float) -> Fit:
    """Of two [subbands or 1, rows, T]. The `noise` on each measurement is known, so it does not count as missed."""
    size = np.vecdot(report, report).real
    gain = np.abs(np.vecdot(report, measured)) ** 2 / np.where(size > 0, size, 1)
    beside = np.vecdot(measured, measured).real - gain
    return Fit(gain, np.maximum(beside - noise * max(measured.shape[-1] - 1, 0), 0))


def surviving(then: Fit, now: Fit) -> np.ndarray:
    """[rows]: how much of a report's gain is left, from its fit when it was made and at the time it was meant for."""
    return np.divide(now.share, then.share, out=np.ones_like(now.share), where=then.share > now.share)
