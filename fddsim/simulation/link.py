"""The part of a trial that all schemes share: the channels, the uplink sketch and what it reveals.

Each quantity is computed when first asked for, by a pure function of what it depends on, which lets `Memory` keep
it across sweep points.
"""

import math
from functools import cached_property

import numpy as np

from fddsim.arrays.geometry import AntennaArray
from fddsim.channels.fading import Downlink, Terminals
from fddsim.channels.rays import Scattering
from fddsim.config.scenario import Scenario, SolverSettings, SupportSettings
from fddsim.downlink.interpolation import downlink_support
from fddsim.settings.cell import Cell
from fddsim.simulation.reuse import Memory
from fddsim.simulation.signals import Known, Rows
from fddsim.sources.source import Draw
from fddsim.stages.inputs import PriorInputs, TrueScattering
from fddsim.stages.prior import PriorKind, Sees
from fddsim.streams import Stream, Streams
from fddsim.uplink.sketch import as_columns, condensed
from fddsim.uplink.solver import Solution, solve
from fddsim.uplink.support import largest_rows, relative_support

_UNSEEN = np.zeros(0)


class Link:
    """One trial at one sweep point. Pass the same `memory` to that trial's next point."""

    def __init__(self, scenario: Scenario, trial: int, memory: Memory | None = None) -> None:
        self.kept = memory or Memory()
        self.kept.next_point()
        self.scenario = scenario
        self.streams = Streams(scenario.seed, trial)
        self.cell = scenario.cell
        self.array = scenario.channel.array(self.cell)
        self.M = scenario.M
        self.frequencies = self.cell.frequencies
        self.P = 10 ** (scenario.snr_dl / 10)
        self.noise = 10 ** (-scenario.snr_ul / 10)

    @cached_property
    def draw(self) -> Draw:
        source = self.scenario.channel
        return self.kept(type(source).drawn, source, self.cell.before_downlink, self.streams)

    @cached_property
    def downlink(self) -> Downlink:
        terminals = Terminals(self.cell.users.antennas, self.cell.doppler_hz, self.cell.times)
        return self.kept(
            _impaired, self.kept(type(self.draw).downlink, self.draw, terminals), self.streams, self.cell, self.level
        )

    @cached_property
    def true_H(self) -> np.ndarray:
        """The downlink channels at the start, to each user's first antenna, [subbands, K, M]."""
        return self.kept(self.downlink, 0.0)[:, :, 0]

    @cached_property
    def level(self) -> np.ndarray | None:
        """[K], each user's downlink SNR over P, where other cells add to its noise. The base station knows it."""
        return self.kept(_level, self.draw.scattering, self.P) if self.scenario.channel.has_unequal_snrs else None

    @cached_property
    def gain(self) -> np.ndarray:
        """[K], the downlink's mean power per antenna, as a base station learns it over many uplink frames."""
        return self.draw.gain if self.level is None else self.kept(np.multiply, self.draw.gain, self.level)

    @cached_property
    def known(self) -> Known:
        users, rows = (self.kept(_rows, self.gain, self.draw.gain, n) for n in (1, self.cell.users.layers))
        s = self.scenario
        costs = s.pilot_symbols, s.adaptation
        return Known(s.cell, self.array, self.frequencies, self.P, *costs, s.snr_ul, self.streams, users, rows)

    def seen_by(self, prior: PriorKind) -> PriorInputs | TrueScattering:
        stream, band = Stream(self.streams, prior.stream), self.frequencies
        if prior.sees is Sees.TRUTH:
            return TrueScattering(stream, self.array, self.true_scattering, frequencies=band)
        sketch = (_UNSEEN, _UNSEEN, 0.0) if prior.sees is Sees.NOTHING else (self.Y, self.antennas, self.noise)
        solved = (self.row_norms, self.support) if prior.sees is Sees.SOLUTION else (_UNSEEN, _UNSEEN)
        return PriorInputs(stream, self.array, *sketch, *solved, frequencies=band, gain=self.draw.gain)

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


def _rows(gain: np.ndarray, uplink_gain: np.ndarray, each: int) -> Rows:
    owner = np.arange(len(gain)).repeat(each)
    return Rows(owner, gain[owner], uplink_gain[owner])


def _level(scattering: Scattering | None, P: float) -> np.ndarray:
    assert scattering is not None and scattering.sir is not None
    return 1 / (1 + P / scattering.sir)


def _impaired(downlink: Downlink, streams: Streams, cell: Cell, level: np.ndarray | None) -> Downlink:
    """At each user's level, and with the errors that no prior knows: each antenna's phase, and each user's timing."""
    factors = [] if level is None else [np.sqrt(level)[:, None, None]]
    if cell.array.calibration_deg:
        phases = math.radians(cell.array.calibration_deg) * streams("calibration").standard_normal(cell.M)
        factors.append(np.exp(1j * phases))
    if cell.array.timing_ns:
        offsets = 1e-9 * cell.array.timing_ns * streams("timing").uniform(-1, 1, cell.K)
        factors.append(np.exp(-2j * np.pi * np.outer(cell.frequencies, offsets))[..., None, None])
    if not factors:
        return downlink
    factor = math.prod(factors)
    return lambda time: downlink(time) * factor


def _positions(streams: Streams, count: int, sampled: int) -> np.ndarray:
    return streams("antennas").permutation(count)[: max(sampled, 1)]  # m is unchecked if no scheme uses it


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
