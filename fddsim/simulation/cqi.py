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


class Judge:
    """The users' side. A late report is judged by the earlier one that was meant for the present."""

    def __init__(self, scheme: Scheme, rounds: RoundSettings, interval: int, P: float) -> None:
        self._is_direction, self._P = scheme.gives("no magnitude"), P
        delay = rounds.delay_ms / rounds.period_ms
        lag = max(1, round(delay)) if delay else 0
        self._is_late = lag > 0 or interval > 1
        # Where the delay is no whole number of periods, a correlation is taken to fall as exp(−c·age²).
        self._exponent = (delay / lag) ** 2 if lag and interval == 1 else 1
        self._in_force: deque[tuple[np.ndarray, np.ndarray, Fit]] = deque(maxlen=lag + 1)

    def __call__(self, newest: np.ndarray, layers: Layers, report: Feedback, pilots: Probe) -> Quality:
        told = report.y if self._is_direction else pilots.coordinates(report.y, self._P)[0]
        own = fit(told, *pilots.coordinates(layers.y, self._P))
        self._in_force.append((layers.combiners, told, own))
        if not self._is_late or len(self._in_force) != self._in_force.maxlen:
            return Quality(told, own, 1.0)
        combiners, earlier, then = self._in_force[0]
        now = fit(earlier, *pilots.coordinates(combined(newest, combiners), self._P))
        return Quality(told, own, surviving(then, now) ** self._exponent)


def expectation(scheme: Scheme, estimate: Estimate, quality: Quality, pilots: Probe) -> tuple[np.ndarray, np.ndarray]:
    """The base station's side: the channels [subbands, rows, M] at the time of use, and the power that they miss."""
    H, missed = estimate.H, 0.0 if estimate.missed is None else estimate.missed
    if scheme.gives("no magnitude"):
        size = np.vecdot(quality.report, quality.report).real
        H = pilots.combine(quality.report * np.sqrt(quality.fit.gain / np.where(size > 0, size, 1))[..., None])
    if scheme.gives("no magnitude") or scheme.gives("ports"):
        missed = quality.fit.missed * len(quality.report) / len(H)  # a sum over the band is spread over it
    lost = (1 - quality.survives) * np.vecdot(H, H).real
    return H * np.sqrt(np.reshape(quality.survives, (-1, 1))), missed + lost
