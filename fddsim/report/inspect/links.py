"""A file's links over beams and delays, side by side. They look alike if the file is read rightly."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from fddsim.report.inspect.rebuilt import beam_delay_map, beam_delay_power
from fddsim.simulation.link import Link


def draw_links(panels: Sequence[Axes], link: Link, user: int) -> None:
    """Without noise, at all antennas, and each relative to its own peak."""
    link_map(panels[0], link, link.draw.uplink(np.arange(link.M))[user], "Uplink")
    link_map(panels[1], link, link.true_H[:, user], "Downlink")


def link_map(axes: Axes, link: Link, h: np.ndarray, name: str) -> None:
    power = beam_delay_power(link, h / (np.abs(h).max() or 1))
    beam_delay_map(axes, link, power / (power.max() or 1), f"{name} over angles and delays")
    axes.set_xlabel(axes.get_xlabel().replace("Downlink", name))
