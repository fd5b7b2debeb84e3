"""Two results side by side, with their differences taken trial by trial."""

import numpy as np

from fddsim.errors import InputError
from fddsim.report.measures import heading, is_mean, samples
from fddsim.report.points import Spelling
from fddsim.report.selection import Selection
from fddsim.report.tables.cells import figure_cells
from fddsim.report.tables.summary import SchemeRows
from fddsim.report.tables.table import Table
from fddsim.results.layout import SHARED
from fddsim.results.reader import ResultArrays
from fddsim.resume.definition import differences, point_map, stored_definition
from fddsim.simulation.metrics import DIAGNOSTICS, QUANTITIES
from fddsim.simulation.quantity import Net

# The keys that leave the channels as they are.
_AFTER_THE_DRAW = ("T", "m", "q", "snr_dl", "snr_ul", "rounds", "support", "solver", "pilot_symbols", "adaptation")


def comparison(a: ResultArrays, b: Selection, baseline: str | None = None, metric: str = "sum_rate") -> Table:
    """B's schemes less their namesakes in A; or, if there are none or a `baseline` is named, less one scheme of A."""
    if QUANTITIES[metric].by_place or metric in DIAGNOSTICS:
        raise InputError(f"{metric} is not one number for each scheme, so show it for each result alone")
    trials, in_a, in_b = np.intersect1d(a.trial_indices, b.trial_indices, return_indices=True)
    definitions = stored_definition(a.header), stored_definition(b.header)
    places = b.cut(point_map(*definitions).reshape(b.header.shape))
    if not len(trials) or np.all(places < 0):
        raise InputError(f"{a.path} and {b.path} have no {'sweep point' if len(trials) else 'trial'} in common")
    pairs = {scheme: scheme for scheme in b.schemes if scheme in a.schemes}
    if baseline is not None or not pairs:
        baseline = a.schemes[0] if baseline is None else baseline
        pairs = dict.fromkeys(b.schemes, baseline)

    found = differences(*definitions)
    changes = found.pop(SHARED, [])
    apart = [change for change in changes if change.partition(":")[0].partition(".")[0] not in _AFTER_THE_DRAW]
    rows, before, after = SchemeRows(Selection(b, list(pairs)), Spelling(), places >= 0), {}, {}
    for scheme, reference in pairs.items():
        values = samples(a, reference, metric).take(in_a, axis=len(a.axes))
        before[scheme] = rows.at_points(values.reshape(-1, *values.shape[len(a.axes) :])[places])
        after[scheme] = rows.at_points(samples(b, scheme, metric).take(in_b, axis=len(b.axes)))
    sides = {"A": (before, {}), "B": (after, {}), f"B − A, {'unpaired' if apart else 'paired'}": (after, before)}
    label, unit = heading(b, metric)
    columns = [
        rows.column(title, unit, {s: figure_cells(own[s], metric, less.get(s)) for s in pairs})
        for title, (own, less) in sides.items()
    ]

    what = f"Mean {metric.replace('_rate', '-rate')} ± the half-width of its 95% interval"
    if not is_mean(metric):
        what = f"{label}, with its 95% interval in brackets"
    notes = [f"{what}, over the {len(trials)} trials that both have."]
    if baseline is not None:
        notes.append(f"A is its scheme {baseline} throughout.")
    notes += [f"From A to B, {change}." for change in changes]
    first, second = (" and ".join(dict.fromkeys(str(n or "none") for n in own.coherences)) for own in definitions)
    if isinstance(QUANTITIES[metric], Net) and first != second:
        notes.append(f"From A to B, coherence: {first} → {second}.")
    notes += [f"In scheme {scheme}, {change}." for scheme, own in found.items() for change in own]
    if apart:
        notes.append("So the channels' draws differ. The interval holds, but has not the benefit of pairing.")
    return Table(f"A is {a.path}, and B is {b.path}", "Scheme", rows.all, columns, notes)
