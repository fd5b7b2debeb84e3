"""The angles that an array of one row sees."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from fddsim.arrays.geometry import grid
from fddsim.report.inspect.parts import COMMON, FOUND, TRUE, dense_rays, label, spectra
from fddsim.simulation.link import Link


def draw_angles(panels: Sequence[Axes], link: Link, user: int) -> None:
    (_scattering if link.scenario.channel.has_truth else spectra)(panels[0], link, user)
    _row_norms(panels[1], link, user)
    _supports(panels[2], panels[3], link, user)


def _scattering(axes: Axes, link: Link, user: int) -> None:
    array = link.array
    limit = np.degrees(array.theta_max)
    axes.set_xlim(-limit, limit)
    rays = dense_rays(link, user)
    angles = np.degrees(np.arcsin(np.clip(rays.u[user] / array.spacing, -1, 1)))
    power, edges = np.histogram(angles, 120, (-limit, limit), weights=rays.power[user])
    axes.stairs(power / np.diff(edges), edges, fill=True, color=TRUE)
    label(axes, "True scattering function", "Angle (degrees)", "Share of power per degree")


def _row_norms(axes: Axes, link: Link, user: int) -> None:
    norms, rule = link.solution.row_norms[user], link.scenario.support
    axes.vlines(grid(len(norms)), 0, norms, color=FOUND, label="recovered")
    kept = norms[link.active_rows[user]]
    if kept.size:
        level = kept.min() if rule.rule == "count" else rule.threshold * norms.max()
        axes.axhline(level, color=COMMON, linestyle="--", label="threshold")
    axes.set(xlim=(-0.5, 0.5), ylim=(0, None))
    label(axes, r"Row norms of the $\ell_{2,1}$ solution", "Uplink spatial frequency (cycles per antenna)", "Norm")


def _supports(uplink: Axes, downlink: Axes, link: Link, user: int) -> None:
    columns = link.array.columns  # both polarisations have the same support
    up, down = [link.active_rows], [link.support[:, :columns]]
    if link.draw.scattering is not None:
        up.append(link.draw.scattering.support(link.array)[:, :columns])
        down.append(link.true_support[:, :columns])
    for axes, masks, carrier in ((uplink, up, "Uplink"), (downlink, down, "Downlink")):
        for row, (mask, color) in enumerate(zip(masks, (FOUND, TRUE), strict=False)):
            size = mask.shape[1]
            axes.bar(grid(size)[mask[user]], 0.7, 1 / size, bottom=row - 0.35, color=color)
        axes.set(xlim=(-0.5, 0.5), ylim=(-0.6, 1.6))
        axes.set_yticks(range(len(masks)), ["estimated", "true"][: len(masks)])
        label(axes, f"{carrier} support", f"{carrier} spatial frequency (cycles per antenna)")
