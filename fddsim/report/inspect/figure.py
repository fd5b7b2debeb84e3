"""Replaying a trial, and laying out its pictures."""

import string
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from fddsim.config.scenario import Scenario
from fddsim.errors import InputError
from fddsim.report.figures.style import SIZES, figure_style, save
from fddsim.report.inspect import band, line, links, panel, parts
from fddsim.report.inspect.rebuilt import draw_rebuilt
from fddsim.simulation.link import Link
from fddsim.simulation.trial import outcome
from fddsim.stages.kind import Need


def draw_trial(scenario: Scenario, index: int, user: int, scheme_name: str | None, output: Path) -> None:
    """Replay trial `index` with the draws that a run gives it, and save the figure."""
    schemes = {scheme.name: scheme for scheme in scenario.schemes}
    name = scheme_name or ("hybrid" if "hybrid" in schemes else next(iter(schemes)))
    if name not in schemes:
        raise InputError(f"the config has no scheme {name!r}; it has {', '.join(schemes)}")
    if user >= scenario.K:
        raise InputError(f"--user {user}: the users are numbered 0 to {scenario.K - 1}")
    link, scheme = Link(scenario.points[0], index), schemes[name]
    is_rebuilt = not scheme.estimator.has_magnitude or scheme.gives(Need.PORTS)
    source, is_wideband = link.scenario.channel, scenario.subbands > 1
    has_uplink = not source.lack_of_uplink()
    has_maps = is_wideband and has_uplink and not source.has_truth
    rows = (3 if has_uplink else 1) + is_wideband + has_maps + is_rebuilt
    with threadpool_limits(1), figure_style(SIZES["column"]):
        last, row = outcome(link, scheme), user * scenario.users.layers
        true, found = last.truth[:, row], last.estimate.H[:, row]
        if not scheme.estimator.has_magnitude:
            sizes = np.linalg.norm([true, found], axis=2, keepdims=True)
            found = found * sizes[0] / np.where(sizes[1] > 0, sizes[1], 1)
        figure = Figure(figsize=(7.16, 7 / 3 * rows), dpi=200)
        panels = list(figure.subplots(rows, 2).flat)
        if has_uplink:
            (panel if link.array.rows > 1 else line).draw_angles(panels[:4], link, user)
            parts.all_users(panels[4], link)
        else:
            parts.spectra(panels[0], link, user)
        rest = panels[5 if has_uplink else 1 :]
        parts.estimate(rest[0], link, true, found)
        if is_wideband:
            if has_uplink:
                band.delay_profile(rest[1], link, user)
            else:
                links.link_map(rest[1], link, link.true_H[:, user], "Downlink")
            band.across_band(rest[2], link, true, found)
        if has_maps:
            links.draw_links(rest[3:5], link, user)
        if is_rebuilt:
            draw_rebuilt(panels[-2:], link, true, found)
        for letter, axes in zip(string.ascii_lowercase, panels, strict=False):
            axes.set_title(f"({letter}) {axes.get_title('left')}", loc="left", pad=parts.TITLE_PAD)
        title = f"Trial {index}, user {user}"
        if scenario.users.antennas > 1:
            title += ", first layer"
        if scenario.rounds.count > 1:
            title += ", last round"
        figure.suptitle(f"{title}; {name} reaches {last.rates.sum():.1f} bit/s/Hz", parse_math=False)
        save(figure, output)
