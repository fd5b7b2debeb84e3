"""What only several subbands show: the delay profile, and the estimate across the band."""

import numpy as np
from matplotlib.axes import Axes

from fddsim.downlink.rates import sgcs
from fddsim.report.inspect.parts import COMMON, FOUND, TRUE, label
from fddsim.simulation.link import Link

_FLOOR_DB = -35


def delay_profile(axes: Axes, link: Link, user: int) -> None:
    """Each link's periodogram over one period of delay, and the true rays folded into that period."""
    frequencies = np.array(link.frequencies)
    N, period = len(frequencies), 1 / (frequencies[1] - frequencies[0])
    delays = period * (np.arange(8 * N) / (8 * N) - 0.125)
    uplink = link.Y[user].reshape(-1, N, link.array.polarizations).swapaxes(0, 1).reshape(N, -1)
    for h, color, name in ((uplink, FOUND, "uplink, as heard"), (link.true_H[:, user], COMMON, "downlink")):
        power = sum(np.abs(np.fft.ifft(column, 8 * N, norm="forward")) ** 2 for column in h.T)
        power = np.roll(power, N) / (N * np.sum(np.abs(h) ** 2))
        axes.plot(1e9 * delays, _decibels(power), color=color, label=name)
    if (rays := link.draw.scattering) is not None:
        taps, tap = np.unique((rays.delay[user] - delays[0]) % period + delays[0], return_inverse=True)
        axes.vlines(1e9 * taps, _FLOOR_DB, _decibels(np.bincount(tap, rays.power[user])), TRUE, label="true", zorder=1)
    axes.set(xlim=1e9 * delays[[0, -1]], ylim=(_FLOOR_DB, 2))
    label(axes, "Delay profile", f"Delay (ns), modulo {1e9 * period:.0f}", "Share of power (dB)")


def across_band(axes: Axes, link: Link, h: np.ndarray, estimate: np.ndarray) -> None:
    similarity = [sgcs(true, found) for true, found in zip(h, estimate, strict=True)]
    axes.plot(np.array(link.frequencies) / 1e6, similarity, ".-", color=FOUND)
    axes.set_ylim(0, 1.03)
    label(axes, "The estimate in each subband", "Frequency from the carrier (MHz)", "SGCS")


def _decibels(power: np.ndarray) -> np.ndarray:
    return 10 * np.log10(np.maximum(power, 10 ** (_FLOOR_DB / 10)))
