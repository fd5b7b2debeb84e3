"""One trial as a picture: the method, stage by stage, for one user."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from threadpoolctl import threadpool_limits

from fddsim.config.scenario import Scenario
from fddsim.errors import InputError
from fddsim.geometry import grid, to_beams
from fddsim.link import Link
from fddsim.report.style import figure_style, save
from fddsim.scores import scheme_scores
from fddsim.stages.schemes import Scheme
from fddsim.trial import outcome

_TRUE, _FOUND, _COMMON = "0.7", "#0072B2", "#D55E00"


def draw_trial(scenario: Scenario, index: int, user: int, scheme_name: str | None, output: Path) -> None:
    """Replay trial `index` with the draws that a run gives it, and save the figure."""
    schemes = {scheme.name: scheme for scheme in scenario.schemes}
    name = scheme_name or ("hybrid" if "hybrid" in schemes else next(iter(schemes)))
    if name not in schemes:
        raise InputError(f"the config has no scheme {name!r}; it has {', '.join(schemes)}")
    if user >= scenario.K:
        raise InputError(f"--user {user}: the users are numbered 0 to {scenario.K - 1}")
    link = Link(scenario.points[0], index)
    with threadpool_limits(1), figure_style("column"):
        figure = Figure(figsize=(7.16, 7), dpi=200)
        panels = figure.subplots(3, 2).ravel()
        _scattering(panels[0], link, user)
        _row_norms(panels[1], link, user)
        _supports(panels[2], panels[3], link, user)
        _all_users(panels[4], link)
        _estimate(panels[5], link, user, schemes[name])
        rate = scheme_scores(link, schemes[name])["sum_rate"]
        figure.suptitle(f"Trial {index}, user {user}; {name} reaches {rate:.1f} bit/s/Hz", parse_math=False)
        save(figure, output)


def _label(axes: Axes, title: str, x: str, y: str = "", handles: list[Patch] | None = None) -> None:
    axes.set(xlabel=x, ylabel=y)
    axes.set_title(title, loc="left", pad=16)
    if shown := handles or axes.get_legend_handles_labels()[0]:
        axes.legend(handles=shown, loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0, handlelength=1.8)


def _scattering(axes: Axes, link: Link, user: int) -> None:
    array = link.array
    limit = np.degrees(array.theta_max)
    axes.set_xlim(-limit, limit)
    if link.scenario.channel.has_truth:
        # A larger array has the same scatterers on more rays, which makes their histogram smooth.
        finer = replace(link.scenario.cell, M=max(array.M, 8192), K=user + 1)
        rays = link.scenario.channel.draw(finer, link.streams).scattering
        assert rays is not None
        angles = np.degrees(np.arcsin(np.clip(rays.u[user] / array.spacing, -1, 1)))
        power, edges = np.histogram(angles, 120, (-limit, limit), weights=rays.power[user])
        axes.stairs(power / np.diff(edges), edges, fill=True, color=_TRUE)
    else:
        axes.text(0.5, 0.5, "A channel file has no true scattering function", ha="center", transform=axes.transAxes)
    _label(axes, "(a) True scattering function", "Angle (degrees)", "Share of power per degree")


def _row_norms(axes: Axes, link: Link, user: int) -> None:
    norms, rule = link.solution.row_norms[user], link.scenario.support
    axes.vlines(grid(len(norms)), 0, norms, color=_FOUND, label="recovered")
    kept = norms[link.active_rows[user]]
    if kept.size:
        level = kept.min() if rule.rule == "count" else rule.threshold * norms.max()
        axes.axhline(level, color=_COMMON, linestyle="--", label="threshold")
    axes.set(xlim=(-0.5, 0.5), ylim=(0, None))
    _label(
        axes,
        r"(b) Row norms of the $\ell_{2,1}$ solution",
        "Uplink spatial frequency (cycles per antenna)",
        "Norm",
    )


def _supports(uplink: Axes, downlink: Axes, link: Link, user: int) -> None:
    up, down = [link.active_rows], [link.support]
    if link.draw.scattering is not None:
        up.append(link.draw.scattering.support(link.array))
        down.append(link.true_support)
    for axes, masks, letter, carrier in ((uplink, up, "c", "Uplink"), (downlink, down, "d", "Downlink")):
        for row, (mask, color) in enumerate(zip(masks, (_FOUND, _TRUE), strict=False)):
            size = mask.shape[1]
            axes.bar(grid(size)[mask[user]], 0.7, 1 / size, bottom=row - 0.35, color=color)
        axes.set(xlim=(-0.5, 0.5), ylim=(-0.6, 1.6))
        axes.set_yticks(range(len(masks)), ["estimated", "true"][: len(masks)])
        _label(axes, f"({letter}) {carrier} support", f"{carrier} spatial frequency (cycles per antenna)")


def _all_users(axes: Axes, link: Link) -> None:
    support = link.support
    K, M = support.shape
    colors = ListedColormap(["white", "#56B4E9", "#882255"])
    extent = (-0.5 - 0.5 / M, 0.5 - 0.5 / M, K - 0.5, -0.5)
    levels = support.astype(int) + support.all(axis=0)
    axes.imshow(levels, colors, vmin=0, vmax=2, aspect="auto", interpolation="nearest", extent=extent)
    axes.grid(False)
    axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    handles = [Patch(color=colors(1), label="own"), Patch(color=colors(2), label="common to all")]
    _label(
        axes,
        "(e) Estimated downlink supports",
        "Downlink spatial frequency (cycles per antenna)",
        "User",
        handles,
    )


def _estimate(axes: Axes, link: Link, user: int, scheme: Scheme) -> None:
    true, found = (np.abs(to_beams(H[user])) for H in (link.true_H, outcome(link, scheme).estimate.H))
    axes.fill_between(grid(len(true)), true, step="mid", color=_TRUE, linewidth=0, label="true")
    axes.step(grid(len(true)), found, where="mid", color=_FOUND, linewidth=0.6, label="estimated")
    axes.set(xlim=(-0.5, 0.5), ylim=(0, None))
    _label(
        axes,
        "(f) Downlink channel in the DFT basis",
        "Downlink spatial frequency (cycles per antenna)",
        "Magnitude",
    )
