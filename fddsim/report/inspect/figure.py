"""Replaying a trial, and laying out its pictures."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from fddsim.config.scenario import Scenario
from fddsim.errors import InputError
from fddsim.report.figures.style import SIZES, figure_style, save
from fddsim.report.inspect import band, line, panel, parts
from fddsim.report.inspect.rebuilt import draw_rebuilt
from fddsim.simulation.link import Link
from fddsim.simulation.trial import outcome


def draw_trial(scenario: Scenario, index: int, user: int, scheme_name: str | None, output: Path) -> None:
    """Replay trial `index` with the draws that a run gives it, and save the figure."""
    schemes = {scheme.name: scheme for scheme in scenario.schemes}
    name = scheme_name or ("hybrid" if "hybrid" in schemes else next(iter(schemes)))
    if name not in schemes:
        raise InputError(f"the config has no scheme {name!r}; it has {', '.join(schemes)}")
    if user >= scenario.K:
        raise InputError(f"--user {user}: the users are numbered 0 to {scenario.K - 1}")
    link, scheme = Link(scenario.points[0], index), schemes[name]
    is_rebuilt = scheme.gives("no magnitude") or scheme.gives("ports")
    rows = 3 + (scenario.subbands > 1) + is_rebuilt
    with threadpool_limits(1), figure_style(SIZES["column"]):
        last, row = outcome(link, scheme), user * scenario.users.layers
        true, found = last.step.truth(last.layers)[:, row], last.estimate.H[:, row]
        if scheme.gives("no magnitude"):
            sizes = np.linalg.norm([true, found], axis=2, keepdims=True)
            found = found * sizes[0] / np.where(sizes[1] > 0, sizes[1], 1)
        figure = Figure(figsize=(7.16, 7 / 3 * rows), dpi=200)
        panels = list(figure.subplots(rows, 2).flat)
        (panel if link.array.rows > 1 else line).draw_angles(panels[:4], link, user)
        parts.all_users(panels[4], link)
        parts.estimate(panels[5], link, true, found)
        if scenario.subbands > 1:
            band.delay_profile(panels[6], link, user)
            band.across_band(panels[7], link, true, found)
        if is_rebuilt:
            draw_rebuilt(panels[-2:], link, true, found, "ij" if scenario.subbands > 1 else "gh")
        title = f"Trial {index}, user {user}"
        if scenario.users.antennas > 1:
            title += ", first layer"
        if scenario.rounds.count > 1:
            title += ", last round"
        figure.suptitle(f"{title}; {name} reaches {last.rates.sum():.1f} bit/s/Hz", parse_math=False)
        save(figure, output)
