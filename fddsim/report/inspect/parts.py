"""What the pictures of a trial share."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from fddsim.arrays.geometry import grid
from fddsim.channels.rays import Scattering
from fddsim.simulation.link import Link

TRUE, FOUND, COMMON = "0.7", "#0072B2", "#D55E00"
TITLE_PAD = 16  # points, which leaves room for a legend


def label(axes: Axes, title: str, x: str, y: str = "", handles: Sequence[Artist] = ()) -> None:
    axes.set(xlabel=x, ylabel=y)
    axes.set_title(title, loc="left", pad=TITLE_PAD)
    if shown := handles or axes.get_legend_handles_labels()[0]:
        axes.legend(handles=shown, loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0, handlelength=1.8)


def dense_rays(link: Link, user: int) -> Scattering:
    """The true scatterers as a far wider array has them, on rays enough for a smooth histogram."""
    cell, source = link.scenario.cell, link.scenario.channel
    K = cell.K if source.population() else user + 1  # which of a file's users come in turn depends on K
    rays = source.drawn(replace(cell, M=cell.M * max(1, 8192 // cell.columns), K=K), link.streams).scattering
    assert rays is not None
    return rays


def spectra(axes: Axes, link: Link, user: int) -> None:
    """In place of a truth: both links' angular spectra along the longer axis. They overlap if the array is right."""
    array = link.array
    is_wide, size = array.columns >= array.rows, max(1024, 8 * array.columns, 8 * array.rows)
    links = link.scenario.channel.survey(link.scenario.cell, link.streams, user)
    styles = [
        ("uplink", 1, FOUND),
        (f"downlink, at {array.carrier_ratio:.3g} times the frequency", array.carrier_ratio, COMMON),
    ]
    title, carrier = "Angular spectra of both links", "Uplink"
    if len(links) == 1:
        title, carrier, styles = "Angular spectrum", "Downlink", [("downlink", 1, COMMON)]
    for h, (name, ratio, color) in zip(links, styles, strict=True):
        lines = h.reshape(-1, array.columns, array.rows)
        lines = lines.swapaxes(-1, -2) if is_wide else lines
        steering = np.exp(-2j * np.pi * np.outer(np.arange(lines.shape[-1]), ratio * grid(size)))
        power = np.mean(np.abs(lines.reshape(-1, len(steering)) @ steering) ** 2, axis=0)
        seen = power / power.max()
        axes.plot(grid(size), 10 * np.log10(np.maximum(seen, 1e-4)), color=color, linewidth=0.7, label=name)
    axes.set(xlim=(-0.5, 0.5), ylim=(-35, 1))
    along = "column" if is_wide else "row"
    label(axes, title, f"{carrier} spatial frequency (cycles per {along})", "Power (dB)")


def beam_axis(link: Link) -> tuple[np.ndarray, str]:
    """Where each DFT beam stands on a horizontal axis, and that axis's name."""
    if link.array.columns == link.M:
        return grid(link.M), "Downlink spatial frequency (cycles per antenna)"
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
    label(axes, "Estimated downlink supports", name, "User", handles)


def estimate(axes: Axes, link: Link, h: np.ndarray, estimate: np.ndarray) -> None:
    """Of one row, [subbands, M]."""
    x, name = beam_axis(link)
    true, found = (np.abs(link.array.to_beams(each[len(h) // 2])) for each in (h, estimate))
    axes.fill_between(x, true, step="mid", color=TRUE, linewidth=0, label="true")
    axes.step(x, found, where="mid", color=FOUND, linewidth=0.6, label="estimated")
    axes.margins(x=0)
    axes.set_ylim(0, None)
    where = ", middle subband" if len(h) > 1 else ""
    label(axes, f"Downlink channel in the DFT basis{where}", name, "Magnitude")
