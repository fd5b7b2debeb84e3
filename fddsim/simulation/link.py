"""The part of a trial that all schemes share: the channels, the uplink sketch and what it reveals.

Each quantity is computed when first asked for, by a pure function of what it depends on, which lets `Memory` keep
it across sweep points. Stages read these attributes under the same names.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from fddsim.arrays.geometry import AntennaArray
from fddsim.channels.rays import Scattering
from fddsim.config.scenario import Scenario, SolverSettings, SupportSettings
from fddsim.downlink.interpolation import downlink_support
from fddsim.downlink.pilots import Probe
from fddsim.simulation.reuse import Memory
from fddsim.simulation.sharing import frozen
from fddsim.sources.source import Draw
from fddsim.streams import Streams
from fddsim.uplink.sketch import as_columns, condensed
from fddsim.uplink.solver import Solution, solve
from fddsim.uplink.support import largest_rows, relative_support

Value = TypeVar("Value")


class Link:
    """One trial at one sweep point. Pass the same `memory` to that trial's next point."""

    def __init__(self, scenario: Scenario, trial: int, memory: Memory | None = None) -> None:
        self._memory = memory or Memory()
        self._memory.next_point()
        self.scenario = scenario
        self.streams = Streams(scenario.seed, trial)
        self.array = scenario.channel.array(scenario.cell)
        self.M = scenario.M
        self.frequencies = scenario.cell.frequencies
        self.P = 10 ** (scenario.snr_dl / 10)
        self.snr_ul = scenario.snr_ul
        self.noise = 10 ** (-scenario.snr_ul / 10)

    def kept(self, function: Callable[..., Value], *arguments: Any) -> Value:
        """function(*arguments), computed once for all the schemes and sweep points that ask for it."""
        return self._memory.recall(_shared, function, *arguments)

    @cached_property
    def draw(self) -> Draw:
        source = self.scenario.channel
        return self.kept(type(source).draw, source, self.scenario.cell, self.streams)

    @cached_property
    def true_H(self) -> np.ndarray:
        """The downlink channels, [subbands, K, M]."""
        return self.kept(_downlink, self.draw, self.streams, self.scenario.array.calibration_deg)

    @property
    def gain(self) -> np.ndarray:
        """The users' path gains, [K], which a base station learns over many uplink frames."""
        return self.draw.gain

    @cached_property
    def true_scattering(self) -> Scattering:
        """At the downlink carrier, for a source that has a truth."""
        return self.kept(Scattering.at_carrier, self.draw.scattering, self.array.carrier_ratio)

    @cached_property
    def true_support(self) -> np.ndarray:
        """[K, M], at the downlink carrier."""
        return self.kept(Scattering.support, self.true_scattering, self.array)

    @cached_property
    def antennas(self) -> np.ndarray:
        """The positions sampled in the uplink, on each polarisation."""
        return self.kept(_positions, self.streams, self.array.positions, self.scenario.m // self.array.polarizations)

    @cached_property
    def Y(self) -> np.ndarray:
        """The noisy uplink sketches, [K, positions, L·subbands·polarizations]."""
        return self.kept(_sketch, self.draw, self.streams, self.antennas, self.array, self.noise)

    @cached_property
    def solution(self) -> Solution:
        s = self.scenario
        return self.kept(_solve, self.Y, self.antennas, self.array, s.q, self.noise, s.solver)

    @property
    def row_norms(self) -> np.ndarray:
        return self.solution.row_norms

    @cached_property
    def active_rows(self) -> np.ndarray:
        """The uplink support, over the dictionary's rows."""
        return self.kept(_active_rows, self.row_norms, self.scenario.support, self.draw.scattering, self.array)

    @cached_property
    def support(self) -> np.ndarray:
        """The downlink support under the config's rule, [K, M]."""
        if self.scenario.support.rule == "oracle":
            return self.true_support
        return self.kept(downlink_support, self.active_rows, self.array)

    @cached_property
    def T(self) -> int:
        if self.scenario.T == "auto":
            return max(1, int(self.support.sum(axis=1).max()))
        return self.scenario.T

    def measure(self, pilots: Probe) -> np.ndarray:
        """What the users hear of the pilots, y = Φ·h + CN(0, 1), as [subbands, K, T]; of ports, as [1, K, P]."""
        sounded = self.kept(type(pilots).sound, pilots, self.true_H)
        return self.kept(_measure, sounded, self.P, self.kept(_downlink_noise, self.streams, *sounded.shape))


def _shared(function: Callable[..., Value], *arguments: Any) -> Value:
    return frozen(function(*arguments))


def _downlink(draw: Draw, streams: Streams, calibration_deg: float) -> np.ndarray:
    H = draw.downlink()
    if not calibration_deg:
        return H
    return H * np.exp(1j * math.radians(calibration_deg) * streams("calibration").standard_normal(H.shape[2]))


def _positions(streams: Streams, count: int, sampled: int) -> np.ndarray:
    return streams("antennas").permutation(count)[:sampled]


def _sketch(draw: Draw, streams: Streams, positions: np.ndarray, array: AntennaArray, variance: float) -> np.ndarray:
    antennas = np.add.outer(array.positions * np.arange(array.polarizations), positions).ravel()
    clean = draw.uplink(antennas)
    noise = streams.per_user("uplink noise", *clean.shape[:-1], array.M)[..., antennas]
    return as_columns(clean + np.sqrt(variance) * noise, array.polarizations)


def _solve(
    Y: np.ndarray, antennas: np.ndarray, array: AntennaArray, q: int, variance: float, settings: SolverSettings
) -> Solution:
    bound = math.sqrt(Y[0].size * variance)
    return solve(condensed(Y), antennas, array, q, bound, **dict(settings))


def _active_rows(
    row_norms: np.ndarray, settings: SupportSettings, truth: Scattering | None, array: AntennaArray
) -> np.ndarray:
    if settings.rule == "count":  # it is told how many there truly are
        assert truth is not None
        return largest_rows(row_norms, truth.support(array).sum(axis=1) // array.polarizations)
    return relative_support(row_norms, settings.threshold)


def _downlink_noise(streams: Streams, subbands: int, K: int, T: int) -> np.ndarray:
    return np.ascontiguousarray(streams.per_user("downlink noise", K, T, subbands).transpose(2, 0, 1))


def _measure(sounded: np.ndarray, P: float, noise: np.ndarray) -> np.ndarray:
    return np.sqrt(P) * sounded + noise
