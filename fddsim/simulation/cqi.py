"""What the scheduler can expect of each row, from the estimates and from what the users tell beside their reports."""

from collections import deque
from typing import NamedTuple

import numpy as np

from fddsim.downlink.combining import Layers, combined
from fddsim.downlink.pilots import Probe
from fddsim.downlink.quality import Fit, fit, surviving
from fddsim.settings.cell import RoundSettings
from fddsim.stages.inputs import Estimate, Feedback
from fddsim.stages.schemes import Scheme


class Quality(NamedTuple):
    """It stands for the CQI. It comes from the user's own measurements, and is neither quantised nor counted."""

    report: np.ndarray  # in the pilots' coordinates
    fit: Fit  # to what it was made from
    survives: np.ndarray | float  # [rows] the share of its gain that is expected to be left at the time of use
    growth: np.ndarray | float  # [rows] from the power that it was made from to the channel's: a prediction is weaker


class Judge:
    """The users' side. A late report is judged by the earlier one that was meant for the present."""

    def __init__(self, scheme: Scheme, rounds: RoundSettings, interval: int, P: float) -> None:
        self._is_direction, self._P = scheme.reports_direction, P
        delay, lag = rounds.delay_ms / rounds.period_ms, rounds.lag
        self._is_late = lag > 0 or interval > 1
        # Where the delay is no whole number of periods, a correlation is taken to fall as exp(−c·age²).
        wait = (interval - 1) / 2
        self._exponent = ((delay + wait) / (lag + wait)) ** 2 if lag else 1
        self._in_force: deque[tuple[np.ndarray, np.ndarray, Fit]] = deque(maxlen=lag + 1)

    def __call__(self, newest: np.ndarray, layers: Layers, report: Feedback, pilots: Probe) -> Quality:
        told = report.y if self._is_direction else pilots.coordinates(report.y, self._P)[0]
        own = fit(told, *pilots.coordinates(layers.y, self._P))
        self._in_force.append((layers.combiners, told, own))
        if not self._is_late or len(self._in_force) != self._in_force.maxlen:
            return Quality(told, own, 1.0, 1.0)
        combiners, earlier, then = self._in_force[0]
        now = fit(earlier, *pilots.coordinates(combined(newest, combiners), self._P))
        heard, made_from = (np.vecdot(y, y).real.sum(axis=0) for y in (combined(newest, layers.combiners), layers.y))
        growth = np.divide(heard, made_from, out=np.ones_like(heard), where=(heard > made_from) & (made_from > 0))
        return Quality(told, own, surviving(then, now) ** self._exponent, growth)


def expectation(scheme: Scheme, estimate: Estimate, quality: Quality, pilots: Probe) -> tuple[np.ndarray, np.ndarray]:
    """The base station's side: the channels [subbands, rows, M] at the time of use, and the power that they miss."""
    H, missed = estimate.H, estimate.missed
    if scheme.reports_direction:
        told = pilots.combine(_with_power(quality.report, quality.fit.gain))
        H = _with_power(H, np.vecdot(told, told).real)
    if missed is None and (scheme.reports_direction or scheme.gives("ports")):
        missed = quality.fit.missed * len(quality.report) / len(H)  # a sum over the band is spread over it
    lost = (1 - quality.survives) * np.vecdot(H, H).real
    left = np.reshape(quality.growth * quality.survives, (-1, 1))
    return H * np.sqrt(left), quality.growth * (lost if missed is None else lost + missed)


def _with_power(rows: np.ndarray, power: np.ndarray) -> np.ndarray:
    size = np.vecdot(rows, rows).real
    return rows * np.sqrt(power / np.where(size > 0, size, 1))[..., None]
