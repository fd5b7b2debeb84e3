"""The schemes and metrics that a table or an export is asked for."""

import copy
from collections.abc import Sequence

from fddsim.errors import InputError
from fddsim.report.measures import has_metric
from fddsim.results.reader import ResultArrays
from fddsim.simulation.metrics import QUANTITIES

Names = str | Sequence[str] | None


def with_schemes(results: ResultArrays, schemes: Names) -> ResultArrays:
    """The same results, listing only these schemes. The others can still be asked for, as a baseline is."""
    chosen = copy.copy(results)
    chosen.schemes = _listed(schemes) or results.schemes
    for scheme in chosen.schemes:
        results.metrics(scheme)  # which refuses an unknown one
    return chosen


def checked_metrics(results: ResultArrays, metrics: Names) -> list[str]:
    known = [
        name
        for name in QUANTITIES
        if name in results.diagnostics or any(has_metric(results, scheme, name) for scheme in results.schemes)
    ]
    for name in _listed(metrics):
        if name not in known:
            cure = QUANTITIES[name].cure if name in QUANTITIES else ""
            hint = f"; for {name}, {cure}" if cure else ""
            raise InputError(f"{results.path} has no metric {name!r}; choose from {', '.join(known)}{hint}")
    return _listed(metrics)


def _listed(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(dict.fromkeys(names or ()))
