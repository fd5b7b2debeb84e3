"""Two results side by side, with their differences taken trial by trial."""

import numpy as np
from rich.console import Group, RenderableType
from rich.text import Text

from fddsim.errors import InputError
from fddsim.report.points import point_text, points
from fddsim.report.statistics import mean_interval, paired_difference, per_trial
from fddsim.report.tables.text_table import Column, Table
from fddsim.results.layout import DIAGNOSTICS, QUANTITIES, SHARED
from fddsim.results.reader import ResultArrays
from fddsim.resume.definition import differences, point_map, stored_definition

# The keys that leave the channels as they are.
_AFTER_THE_DRAW = ("T", "m", "q", "snr_dl", "snr_ul", "rounds", "support", "solver")


def comparison(
    a: ResultArrays, b: ResultArrays, baseline: str | None = None, metric: str = "sum_rate"
) -> RenderableType:
    """B's schemes less their namesakes in A; or, if there are none or a `baseline` is named, less one scheme of A."""
    if metric in ("user_rate_p5", "nmse", "round_rate", "layer_sgcs") or metric in DIAGNOSTICS:
        raise InputError(f"two results are compared by a scheme's means, and {metric} is none; show each alone")
    trials, in_a, in_b = np.intersect1d(a.trial_indices, b.trial_indices, return_indices=True)
    definitions = stored_definition(a.header), stored_definition(b.header)
    places = point_map(*definitions).reshape(b.header.shape)
    shared = [(index, point) for index, point in points(b) if places[index] >= 0]
    if not len(trials) or not shared:
        raise InputError(f"{a.path} and {b.path} have no {'sweep point' if len(trials) else 'trial'} in common")
    pairs = {scheme: scheme for scheme in b.schemes if scheme in a.schemes}
    if baseline is not None or not pairs:
        baseline = a.schemes[0] if baseline is None else baseline
        pairs = dict.fromkeys(b.schemes, baseline)

    found = differences(*definitions)
    changes = found.pop(SHARED, [])
    apart = [change for change in changes if change.partition(":")[0].partition(".")[0] not in _AFTER_THE_DRAW]
    columns = [
        Column(title, QUANTITIES[metric].units, {})
        for title in ("A", "B", "B − A, unpaired" if apart else "B − A, paired")
    ]
    for scheme, reference in pairs.items():
        before = per_trial(a.metric(reference, metric), metric).reshape(-1, a.trials)[places][..., in_a]
        after = per_trial(b.metric(scheme, metric), metric)[..., in_b]
        figures = mean_interval(before), mean_interval(after), paired_difference(after, before)
        for column, figure in zip(columns, figures, strict=True):
            column.cells[scheme] = [figure.text(index, signed=figure is figures[2]) for index, _ in shared]

    what = metric.replace("_rate", "-rate")
    notes = [f"Mean {what} ± the half-width of its 95% interval, over the {len(trials)} trials that both have."]
    notes += [f"A is its scheme {baseline} throughout."] * (baseline is not None)
    notes += [f"From A to B, {change}." for change in changes]
    notes += [f"In scheme {scheme}, {change}." for scheme, own in found.items() for change in own]
    notes += ["So the channels' draws differ. The interval holds, but has not the benefit of pairing."] * bool(apart)
    return Group(
        Text(f"A is {a.path}, and B is {b.path}", style="bold"),
        Table(list(pairs), [point_text(point) for _, point in shared], columns),
        Text(),
        *(Text(note, style="dim") for note in notes),
    )
