"""What the users tell beside their reports, and what the base station expects of each row from that."""

from collections import deque

import numpy as np

from fddsim.downlink.combining import Layers, combined
from fddsim.downlink.pilots import Probe
from fddsim.downlink.quality import Fit, fit, surviving
from fddsim.settings.cell import RoundSettings
from fddsim.simulation.signals import Quality
from fddsim.stages.inputs import Estimate, Feedback


class Judge:
    """The users' side. A late report is judged by the earlier one that was meant for the present."""

    def __init__(self, pilots: Probe, P: float, has_magnitude: bool, rounds: RoundSettings, interval: int) -> None:
        self._pilots, self._P, self._has_magnitude = pilots, P, has_magnitude
        delay, lag = rounds.delay_ms / rounds.period_ms, rounds.lag
        self._is_late = lag > 0 or interval > 1
        # Where the delay is no whole number of periods, a correlation is taken to fall as exp(−c·age²).
        wait = (interval - 1) / 2
        self._exponent = ((delay + wait) / (lag + wait)) ** 2 if lag else 1
        self._in_force: deque[tuple[np.ndarray, np.ndarray, Fit]] = deque(maxlen=lag + 1)

    def __call__(self, newest: np.ndarray, layers: Layers, report: Feedback) -> Quality:
        own, whole = self._add(layers, report), np.ones(layers.y.shape[1])
        if not self._is_late or len(self._in_force) != self._in_force.maxlen:
            return Quality(*own, whole, whole)
        combiners, earlier, then = self._in_force[0]
        now = fit(earlier, *self._pilots.coordinates(combined(newest, combiners), self._P))
        heard, made_from = (np.vecdot(y, y).real.sum(axis=0) for y in (combined(newest, layers.combiners), layers.y))
        growth = np.divide(heard, made_from, out=whole, where=(heard > made_from) & (made_from > 0))
        return Quality(*own, surviving(then, now) ** self._exponent, growth)

    def revise(self, layers: Layers, report: Feedback) -> None:
        """Some of the reports that it last judged were lost, and these are in force instead."""
        if self._in_force:
            self._in_force.pop()
            self._add(layers, report)

    def _add(self, layers: Layers, report: Feedback) -> Fit:
        told = self._pilots.coordinates(report.y, self._P)[0] if self._has_magnitude else report.y
        own = fit(told, *self._pilots.coordinates(layers.y, self._P))
        self._in_force.append((layers.combiners, told, own))
        return own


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
