"""The part of a trial that all schemes share: the channels, the uplink sketch and what it reveals."""

import math
from functools import cached_property

import numpy as np

from fddsim.channels.cdl import cdl_scattering
from fddsim.channels.clusters import Cluster, given_clusters, random_boxes
from fddsim.channels.rays import Scattering
from fddsim.config.channels import CdlChannel, ClusterChannel, FileChannel
from fddsim.config.scenario import Scenario
from fddsim.downlink.interpolation import downlink_support
from fddsim.geometry import LinearArray
from fddsim.streams import Streams, complex_normal
from fddsim.uplink.solver import Solution, solve_l21
from fddsim.uplink.support import largest_rows, relative_support


class Link:
    """One trial's draws. Each quantity is computed when first asked for."""

    def __init__(self, scenario: Scenario, streams: Streams) -> None:
        self.scenario, self.streams = scenario, streams
        self.noise = 10 ** (-scenario.snr_ul / 10)
        self.antennas = streams("antennas").permutation(scenario.M)[: scenario.m]
        # CDL rays arrive from beyond the sector in which the users stand.
        reach = 90 if isinstance(scenario.channel, CdlChannel) else scenario.array.theta_max_deg
        self.array = LinearArray(
            scenario.M, scenario.array.wavelengths, scenario.array.carrier_ratio, math.radians(reach)
        )

    @cached_property
    def scattering(self) -> Scattering:
        """The true scatterers, at the uplink carrier. A channel file has none."""
        s, channel, rng = self.scenario, self.scenario.channel, self.streams("geometry")
        if isinstance(channel, CdlChannel):
            return cdl_scattering(self.array, channel.profile, s.K, math.radians(s.array.theta_max_deg), rng)
        assert isinstance(channel, ClusterChannel)
        if not channel.explicit:
            assert isinstance(channel.clusters, int)
            return random_boxes(self.array, s.K, channel.clusters, channel.spread, s.common_mpc, rng)
        users = [
            [Cluster(math.radians(c.centre_deg), math.radians(c.width_deg), c.power, c.shape) for c in clusters]
            for clusters in map(channel.of_user, range(s.K))
        ]
        return given_clusters(self.array, users)

    @cached_property
    def downlink_scattering(self) -> Scattering:
        return self.scattering.at_carrier(self.array.carrier_ratio)

    @cached_property
    def true_support(self) -> np.ndarray:
        """[K, M], at the downlink carrier."""
        return self.downlink_scattering.support(self.array.M)

    @cached_property
    def _from_file(self) -> tuple[np.ndarray, np.ndarray]:
        s = self.scenario
        assert isinstance(s.channel, FileChannel)
        return s.channel.open().draw(self.streams("file"), s.K, s.L, s.channel.normalize)

    @cached_property
    def H(self) -> np.ndarray:
        """The true downlink channels, [K, M]."""
        if isinstance(self.scenario.channel, FileChannel):
            return self._from_file[1]
        gains = complex_normal(self.streams("downlink gains"), *self.scattering.u.shape)
        return self.downlink_scattering.channels(gains[:, None], self.array.M)[:, 0]

    @cached_property
    def Y(self) -> np.ndarray:
        """The noisy uplink sketches, [K, m, L]."""
        s = self.scenario
        if isinstance(s.channel, FileChannel):
            sketch = self._from_file[0][..., self.antennas]
        else:
            gains = self.streams.per_user("uplink gains", s.K, s.L, self.scattering.u.shape[1])
            sketch = self.scattering.channels(gains, s.M, self.antennas)
        noise = self.streams.per_user("uplink noise", s.K, s.L, s.M)[..., self.antennas]
        return (sketch + np.sqrt(self.noise) * noise).transpose(0, 2, 1)

    @cached_property
    def solution(self) -> Solution:
        s = self.scenario
        return solve_l21(self.Y, self.antennas, s.M, s.q, math.sqrt(s.m * s.L * self.noise), **dict(s.solver))

    def uplink_support(self, rule: str, threshold: float) -> np.ndarray:
        """The active rows, [K, qM]. The `count` rule is told how many there truly are."""
        if rule == "count":
            return largest_rows(self.solution.row_norms, self.scattering.support(self.array.M).sum(axis=1))
        return relative_support(self.solution.row_norms, threshold)

    def support(self, rule: str, threshold: float) -> np.ndarray:
        """The downlink support under a rule, [K, M]."""
        if rule == "oracle":
            return self.true_support
        return downlink_support(self.uplink_support(rule, threshold), self.array)
