"""What the users tell beside their reports, and what the base station expects of each row from that."""

from collections import deque
from typing import NamedTuple

import numpy as np

from fddsim.downlink.combining import Layers, combined
from fddsim.downlink.pilots import Probe
from fddsim.downlink.ports import Ports
from fddsim.downlink.quality import Fit, fit, surviving
from fddsim.settings.cell import RoundSettings
from fddsim.simulation.signals import Quality
from fddsim.stages.inputs import Estimate, Feedback


class _Judged(NamedTuple):
    layers: Layers  # what a report was made from
    told: np.ndarray  # the report, in the pilots' coordinates
    fit: Fit  # of the two


class Judge:
    """The users' side. A late report is judged by the earlier one that was meant for the present."""

    def __init__(self, pilots: Probe, P: float, has_magnitude: bool, rounds: RoundSettings, interval: int) -> None:
        self._pilots, self._P, self._has_magnitude = pilots, P, has_magnitude
        self._unseen = pilots.unseen if isinstance(pilots, Ports) else 0.0
        delay, lag = rounds.delay_ms / rounds.period_ms, rounds.lag
        self._is_late = lag > 0 or interval > 1
        # Where the delay is no whole number of periods, a correlation is taken to fall as exp(−c·age²).
        wait = (interval - 1) / 2
        self._exponent = ((delay + wait) / (lag + wait)) ** 2 if lag else 1
        self._made: deque[_Judged] = deque(maxlen=lag + 1)

    def __call__(self, newest: np.ndarray, layers: Layers, report: Feedback) -> Quality:
        """Of the last reports that the users made. It is called in every round."""
        self._made.append(own := self._judged(layers, report))
        has_seen_age = self._is_late and len(self._made) == self._made.maxlen
        return self._quality(newest, own, self._made[0] if has_seen_age else None)

    def stale(self, newest: np.ndarray, layers: Layers, report: Feedback) -> Quality:
        """Of what stands in for lost reports. It is older than any earlier report shows, so it is judged by itself."""
        own = self._judged(layers, report)
        return self._quality(newest, own, own)

    def _judged(self, layers: Layers, report: Feedback) -> _Judged:
        told = self._pilots.coordinates(report.y, self._P)[0] if self._has_magnitude else report.y
        return _Judged(layers, told, fit(told, *self._pilots.coordinates(layers.y, self._P)))

    def _quality(self, newest: np.ndarray, own: _Judged, earlier: _Judged | None) -> Quality:
        gain, missed, whole = own.fit.gain, own.fit.missed + self._unseen, np.ones(own.told.shape[1])
        if earlier is None:
            return Quality(gain, missed, whole, whole)
        now = fit(earlier.told, *self._pilots.coordinates(combined(newest, earlier.layers.combiners), self._P))
        heard, made_from = (
            np.vecdot(y, y).real.sum(axis=0) for y in (combined(newest, own.layers.combiners), own.layers.y)
        )
        growth = np.divide(heard, made_from, out=whole, where=(heard > made_from) & (made_from > 0))
        return Quality(gain, missed, surviving(earlier.fit, now) ** self._exponent, growth)


def with_told_gain(estimate: Estimate, directions: np.ndarray, quality: Quality, pilots: Probe) -> np.ndarray:
    """The channels [subbands, rows, M], for reports that have no magnitude."""
    told = pilots.combine(_with_power(directions, quality.gain))
    return _with_power(estimate.H, np.vecdot(told, told).real)


def aged(H: np.ndarray, missed: np.ndarray | float, quality: Quality) -> tuple[np.ndarray, np.ndarray]:
    """The channels at the time of use, and the power [subbands, rows] that they then miss."""
    lost = (1 - quality.survives) * np.vecdot(H, H).real
    return H * np.sqrt(quality.growth * quality.survives)[:, None], quality.growth * (lost + missed)


def _with_power(rows: np.ndarray, power: np.ndarray) -> np.ndarray:
    size = np.vecdot(rows, rows).real
    return rows * np.sqrt(power / np.where(size > 0, size, 1))[..., None]
