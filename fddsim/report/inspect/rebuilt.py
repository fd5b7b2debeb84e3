"""A channel that the base station rebuilds from a report, beside the true one, over beams and delays."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from fddsim.downlink.rates import sgcs
from fddsim.report.inspect.parts import beam_axis, label
from fddsim.simulation.link import Link

_FLOOR_DB = -30


def draw_rebuilt(panels: Sequence[Axes], link: Link, true: np.ndarray, rebuilt: np.ndarray) -> None:
    """Of one row, [subbands, M]. A subband's phase and gain are free, so the rebuilt one is given the true one's."""
    size = np.vecdot(rebuilt, rebuilt).real
    fitted = rebuilt * (np.vecdot(rebuilt, true) / np.where(size > 0, size, 1))[:, None]
    titles = "True channel", f"Rebuilt from the report: SGCS {sgcs(true, rebuilt):.2f}"
    reference = beam_delay_power(link, true).max()
    for axes, h, title in zip(panels, (true, fitted), titles, strict=True):
        beam_delay_map(axes, link, beam_delay_power(link, h) / (reference or 1), title)


def beam_delay_power(link: Link, h: np.ndarray) -> np.ndarray:
    """Of channels [..., subbands, M], the mean power [delays, beams]. The delays start just before 0."""
    taps = np.fft.ifft(link.array.to_beams(h), axis=-2).reshape(-1, *h.shape[-2:])
    return np.roll(np.mean(np.abs(taps) ** 2, axis=0), h.shape[-2] // 8, axis=0)


def beam_delay_map(axes: Axes, link: Link, power: np.ndarray, title: str) -> None:
    (x, name), count = beam_axis(link), len(power)
    half_step, tap = np.ptp(x) / max(1, len(x) - 1) / 2 or 0.5, 1e6 / (link.scenario.subband_khz * count)
    extent = x[0] - half_step, x[-1] + half_step, tap * (-0.5 - count // 8), tap * (count - 0.5 - count // 8)
    decibels = 10 * np.log10(np.maximum(power, 10 ** (_FLOOR_DB / 10)))
    image = axes.imshow(decibels, "Blues", vmin=_FLOOR_DB, vmax=0, aspect="auto", origin="lower", extent=extent)
    axes.figure.colorbar(image, ax=axes, label="Power (dB)")
    axes.grid(False)
    if count == 1:
        axes.set_yticks([])
    label(axes, title, name, "Delay (ns)" if count > 1 else "")
