"""What the pictures of a trial share."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from fddsim.channels.rays import Scattering
from fddsim.link import Link

TRUE, FOUND, COMMON = "0.7", "#0072B2", "#D55E00"


def label(axes: Axes, title: str, x: str, y: str = "", handles: Sequence[Artist] = ()) -> None:
    axes.set(xlabel=x, ylabel=y)
    axes.set_title(title, loc="left", pad=16)
    if shown := handles or axes.get_legend_handles_labels()[0]:
        axes.legend(handles=shown, loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0, handlelength=1.8)


def dense_rays(axes: Axes, link: Link, user: int) -> Scattering | None:
    """The true scatterers as a far wider array has them, on rays enough for a smooth histogram. Else says why not."""
    cell = link.scenario.cell
    wider = replace(cell, M=cell.M * max(1, 8192 // cell.columns), K=user + 1)
    if link.draw.scattering is None:
        axes.text(0.5, 0.5, "These channels have no true scattering function", ha="center", transform=axes.transAxes)
        return None
    return link.scenario.channel.draw(wider, link.streams).scattering


def beam_axis(link: Link) -> tuple[np.ndarray, str]:
    """Where each DFT beam stands on a horizontal axis, and that axis's name."""
    if link.array.columns == link.M:
        return np.arange(link.M) / link.M - 0.5, "Downlink spatial frequency (cycles per antenna)"
    return np.arange(link.M), "Downlink beam (by polarisation, column and row)"


def all_users(axes: Axes, link: Link) -> None:
    x, name = beam_axis(link)
    half_step = np.ptp(x) / max(1, len(x) - 1) / 2 or 0.5
    colors = ListedColormap(["white", "#56B4E9", "#882255"])
    extent = (x[0] - half_step, x[-1] + half_step, len(link.support) - 0.5, -0.5)
    levels = link.support.astype(int) + link.support.all(axis=0)
    axes.imshow(levels, colors, vmin=0, vmax=2, aspect="auto", interpolation="nearest", extent=extent)
    axes.grid(False)
    axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    handles = [Patch(color=colors(1), label="own"), Patch(color=colors(2), label="common to all")]
    label(axes, "(e) Estimated downlink supports", name, "User", handles)


def estimate(axes: Axes, link: Link, user: int, H: np.ndarray) -> None:
    x, name = beam_axis(link)
    true, found = (np.abs(link.array.to_beams(each[len(H) // 2, user])) for each in (link.true_H, H))
    axes.fill_between(x, true, step="mid", color=TRUE, linewidth=0, label="true")
    axes.step(x, found, where="mid", color=FOUND, linewidth=0.6, label="estimated")
    axes.margins(x=0)
    axes.set_ylim(0, None)
    label(axes, "(f) Downlink channel in the DFT basis" + ", middle subband" * (len(H) > 1), name, "Magnitude")
