"""Replaying a trial, and laying out its pictures."""

from pathlib import Path

from matplotlib.figure import Figure
from threadpoolctl import threadpool_limits

from fddsim.config.scenario import Scenario
from fddsim.errors import InputError
from fddsim.report.figures.style import SIZES, figure_style, save
from fddsim.report.inspect import band, line, panel, parts
from fddsim.simulation.link import Link
from fddsim.simulation.scores import scheme_scores
from fddsim.simulation.trial import outcome


def draw_trial(scenario: Scenario, index: int, user: int, scheme_name: str | None, output: Path) -> None:
    """Replay trial `index` with the draws that a run gives it, and save the figure."""
    schemes = {scheme.name: scheme for scheme in scenario.schemes}
    name = scheme_name or ("hybrid" if "hybrid" in schemes else next(iter(schemes)))
    if name not in schemes:
        raise InputError(f"the config has no scheme {name!r}; it has {', '.join(schemes)}")
    if user >= scenario.K:
        raise InputError(f"--user {user}: the users are numbered 0 to {scenario.K - 1}")
    link, rows = Link(scenario.points[0], index), 4 if scenario.subbands > 1 else 3
    with threadpool_limits(1), figure_style(SIZES["column"]):
        H = outcome(link, schemes[name]).estimate.H
        figure = Figure(figsize=(7.16, 7 / 3 * rows), dpi=200)
        panels = list(figure.subplots(rows, 2).flat)
        (panel if link.array.rows > 1 else line).draw_angles(panels[:4], link, user)
        parts.all_users(panels[4], link)
        parts.estimate(panels[5], link, user, H)
        if scenario.subbands > 1:
            band.delay_profile(panels[6], link, user)
            band.across_band(panels[7], link, user, H)
        rate = scheme_scores(link, schemes[name])["sum_rate"]
        figure.suptitle(f"Trial {index}, user {user}; {name} reaches {rate:.1f} bit/s/Hz", parse_math=False)
        save(figure, output)
