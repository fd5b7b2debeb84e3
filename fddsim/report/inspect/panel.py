"""The angles that an array of several rows sees, in two dimensions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.image import AxesImage
from matplotlib.patches import Patch

from fddsim.arrays.geometry import grid
from fddsim.report.inspect.parts import COMMON, dense_rays, label, spectra
from fddsim.simulation.link import Link


def draw_angles(panels: Sequence[Axes], link: Link, user: int) -> None:
    array = link.array
    (_scattering if link.scenario.channel.has_truth else spectra)(panels[0], link, user)
    image = _image(panels[1], array.on_grid(link.row_norms[user]), cmap="Blues", vmin=0)
    panels[1].figure.colorbar(image, ax=panels[1], label="Norm")
    _label_frequencies(panels[1], r"Row norms of the $\ell_{2,1}$ solution", "Uplink")

    def one_polarization(masks: np.ndarray) -> np.ndarray:
        return masks[user].reshape(array.shape)[0]

    up = down = None
    if (rays := link.draw.scattering) is not None:
        strong = rays.power[user] > 0.05 * rays.power[user].max()
        up = _folded(np.stack([rays.u[user, strong], rays.v[user, strong]]), array.on_grid(link.row_norms[user]).shape)
        column, row = np.nonzero(one_polarization(link.true_support))
        down = np.stack([grid(array.columns)[column], grid(array.rows)[row]])
    _support(panels[2], "Uplink support", "Uplink", array.on_grid(link.active_rows[user]), up)
    _support(panels[3], "Downlink support", "Downlink", one_polarization(link.support), down)


def _folded(places: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Spatial frequencies [2, A], modulo 1, within the picture of a grid."""
    edge = -0.5 - 0.5 / np.array(shape)[:, None]
    return (places - edge) % 1 + edge


def _scattering(axes: Axes, link: Link, user: int) -> None:
    array = link.array
    limit = np.degrees(array.theta_max)
    rays = dense_rays(link, user)
    elevation = np.arcsin(-rays.v[user] / array.row_spacing)
    azimuth = np.arcsin(np.clip(rays.u[user] / array.spacing / np.cos(elevation), -1, 1))
    ranges = [(-limit, limit), (-90, 90)]
    power = np.histogram2d(np.degrees(azimuth), np.degrees(elevation), (60, 45), ranges, weights=rays.power[user])[0]
    scale = LogNorm(1e-3 * power.max(), power.max())
    image = axes.imshow(power.T, "Greys", scale, aspect="auto", origin="lower", extent=(-limit, limit, -90, 90))
    axes.figure.colorbar(image, ax=axes, label="Share of power")
    axes.set(xlim=(-limit, limit), ylim=(-90, 90))
    axes.grid(False)
    label(axes, "True scattering function", "Azimuth (degrees)", "Elevation (degrees)")


def _support(axes: Axes, title: str, carrier: str, found: np.ndarray, true: np.ndarray | None) -> None:
    _image(axes, found, cmap=ListedColormap(["white", "#56B4E9"]), vmin=0, vmax=1)
    handles: list[Artist] = [Patch(color="#56B4E9", label="estimated")]
    if true is not None:
        handles += axes.plot(*true, ".", markersize=2.5, color=COMMON, label="true", clip_on=False)
    _label_frequencies(axes, title, carrier, handles)


def _image(axes: Axes, values: np.ndarray, **style: Any) -> AxesImage:
    """Values [along u, along v], each drawn around its grid point. Up is the sky, where v is negative."""
    across, down = (0.5 / size for size in values.shape)
    extent = (-0.5 - across, 0.5 - across, 0.5 - down, -0.5 - down)
    axes.grid(False)
    return axes.imshow(values.T, aspect="auto", origin="upper", interpolation="nearest", extent=extent, **style)


def _label_frequencies(axes: Axes, title: str, carrier: str, handles: Sequence[Artist] = ()) -> None:
    label(axes, title, f"{carrier} u (cycles per column)", f"{carrier} v (cycles per row)", handles)
