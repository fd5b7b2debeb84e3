"""Scattering as weighted rays, and the channels, covariances and supports that follow from it."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fddsim.arrays.angle_delay import AngleDelay, slant_modes
from fddsim.arrays.covariance import Spectrum
from fddsim.arrays.geometry import AntennaArray, bins_touched


class Extent(NamedTuple):
    """The true support, as intervals of u at given v. Each is [K, C], and NaN is padding."""

    low: np.ndarray
    high: np.ndarray
    v: np.ndarray


@dataclass(frozen=True)
class Scattering:
    """Each user's rays at one carrier: h(f) = Σ_r √power_r·g_r·exp(−j2π·delay_r·f)·a_r, so that E‖h‖² = M.

    All but the extent are [K, R].
    """

    u: np.ndarray
    v: np.ndarray
    delay: np.ndarray  # seconds
    power: np.ndarray  # each row sums to 1
    specular: np.ndarray  # true where a ray keeps its polarisation, and |g| = 1 instead of g ~ CN(0, 1)
    extent: Extent
    polarity: np.ndarray | float = 1.0  # as in `AntennaArray.response`
    horizontal: np.ndarray | float = 0.0  # the power at a user's horizontal antenna; `power` is at its vertical one
    arrival: np.ndarray | None = None  # [2, K, paths]: azimuth and zenith at the user in radians, NaN where unknown
    sir: np.ndarray | None = None  # [K], linear: each user's power over the other cells'; None means equal SNRs
    steady: bool = False  # whether |g| = 1 for the scattered rays too

    def polarized(self, array: AntennaArray, xpr_db: np.ndarray | float) -> "Scattering":
        """With each path's 2×2 matrix of polarisations, as far as the array hears it.

        Between unlike polarisations a scattered path is `xpr_db` weaker, with a gain of its own. Slanted antennas hear
        both a path's vertical and its horizontal part, which become two rays.
        """
        crossed = self.power * ~self.specular * 10 ** (-xpr_db / 10)
        if array.polarizations == 1:
            return replace(self, horizontal=crossed)
        power, horizontal = np.hstack([self.power, crossed]), np.hstack([crossed, self.power])
        u, v, delay, specular = (np.tile(values, 2) for values in (self.u, self.v, self.delay, self.specular))
        polarity, total = np.hstack([np.ones_like(self.u), -np.ones_like(self.u)]), power.sum(axis=1, keepdims=True)
        doubled = replace(self, u=u, v=v, delay=delay, specular=specular, polarity=polarity)
        return replace(doubled, power=power / total, horizontal=horizontal / total)

    def faded(self, gains: np.ndarray, power: np.ndarray | float) -> np.ndarray:
        """The rays' amplitudes [K, L, R] at that power, from CN(0, 1) `gains` of the same shape."""
        if (is_fixed := self.specular | self.steady).any():
            gains = np.where(is_fixed[:, None], gains / np.abs(gains), gains)
        return gains * np.sqrt(np.broadcast_to(power, self.u.shape))[:, None]

    def at_carrier(self, ratio: float) -> "Scattering":
        """The same scatterers, seen at `ratio` times the frequency."""
        return replace(self, u=ratio * self.u, v=ratio * self.v, extent=Extent(*(ratio * x for x in self.extent)))

    def channels(
        self, gains: np.ndarray, array: AntennaArray, frequencies: np.ndarray, antennas: np.ndarray | None = None
    ) -> np.ndarray:
        """Channels [K, L, N, M] from amplitudes [K, L, R] at N frequencies, or at the given antennas alone."""
        K, L, R = gains.shape
        slow, fast = array.factors(self.u, self.v, self.polarity)
        if antennas is not None:
            pol, position = np.divmod(antennas, array.positions)
            high, low = np.divmod(position, len(fast))
            high += pol * slow.shape[1]
            step = max(16, 2**14 // R)  # antennas whose responses stay in the cache
        h = np.empty((K, L * len(frequencies), array.M if antennas is None else len(antennas)), complex)
        for k in range(K):
            turned = gains[k]
            if frequencies.any():
                turned = (turned[:, None] * np.exp(-2j * np.pi * np.outer(frequencies, self.delay[k]))).reshape(-1, R)
            if antennas is None:
                padded = (turned[:, None, None] * slow[:, :, k]).reshape(-1, R) @ fast[:, k].T
                h[k] = padded.reshape(len(turned), len(slow), -1)[..., : array.positions].reshape(len(turned), -1)
            else:
                own_slow, own_fast = slow[:, :, k].reshape(-1, R), fast[:, k]
                for block in (slice(first, first + step) for first in range(0, len(antennas), step)):
                    responses = own_slow[high[block]]
                    responses *= own_fast[low[block]]
                    h[k, :, block] = turned @ responses.T
        return h.reshape(K, L, len(frequencies), -1)

    def support(self, array: AntennaArray) -> np.ndarray:
        """The true support among the DFT beams, [K, M]."""
        real = ~np.isnan(self.extent.low)
        users, low, high, v = np.nonzero(real)[0], *(values[real] for values in self.extent)
        interval, row = np.nonzero(bins_touched(np.arange(len(v)), v, v, len(v), array.rows))
        return array.beams_touched(users[interval], row, low[interval], high[interval], len(self.u))

    def spectrum(self, array: AntennaArray) -> Spectrum:
        """The true covariances, which are the same in every subband."""
        v = self.v * (array.rows > 1)
        u, v, polarity = (np.broadcast_to(values, self.u.shape).ravel() for values in (self.u, v, self.polarity))
        order = np.lexsort((polarity, v, u))
        is_new = np.append(True, np.diff([u[order], v[order], polarity[order]]).any(axis=0))
        power = np.zeros((len(self.u), is_new.sum()))
        np.add.at(power, (order // self.u.shape[1], np.cumsum(is_new) - 1), self.power.ravel()[order])
        distinct = order[is_new]
        return Spectrum(array.M, u[distinct], power, array, v[distinct], polarity[distinct])

    def angle_delay(self, array: AntennaArray, frequencies: np.ndarray) -> AngleDelay:
        """The true covariances over the whole band. The polarisations' modes are the vertical and the horizontal."""
        K, pols = len(self.u), array.polarizations
        signs, ahead = np.array([1.0, -1.0])[:pols], frequencies - frequencies[0]
        steps = (
            np.r_[-ahead[:0:-1], ahead],
            np.arange(1 - array.columns, array.columns),
            np.arange(1 - array.rows, array.rows),
        )
        lags = []
        for k, polarity in enumerate(np.broadcast_to(self.polarity, self.u.shape)):
            rates = -self.delay[k], self.u[k], self.v[k]
            band, across, down = (np.exp(2j * np.pi * np.outer(*pair)) for pair in zip(steps, rates, strict=True))
            weighted = (self.power[k] * (polarity == signs[:, None]))[:, None] * band
            lags.append(weighted @ (across[:, None] * down).reshape(-1, len(polarity)).T)
        modes = slant_modes(K, pols)
        return AngleDelay(modes, np.full((K, pols), pols), np.reshape(lags, (K, pols, *map(len, steps))))
