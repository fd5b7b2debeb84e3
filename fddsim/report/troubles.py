"""What a result's own numbers say against trusting them."""

from collections.abc import Iterator

import numpy as np

from fddsim.results.reader import ResultArrays
from fddsim.resume.definition import stored_definition
from fddsim.simulation.metrics import QUANTITIES, SCHEME_DIAGNOSTICS


def troubles(results: ResultArrays) -> Iterator[str]:
    """Trials are counted, not events: sweep points share stages, so one event can be stored many times."""

    def affected(values: np.ndarray) -> int:
        return int(values.reshape(-1, results.trials).any(axis=0).sum())

    total = f"of {results.trials} trials{', at one sweep point or more' if results.axes else ''}."
    for name in ("empty_supports", "solver_unconverged"):
        if name in results.diagnostics and (count := affected(results.diagnostic(name))):
            yield f"{QUANTITIES[name].label}: in {count} {total}"
    for name, quantity in SCHEME_DIAGNOSTICS.items():
        counts = {s: affected(results.metric(s, name)) for s in results.schemes if name in results.metrics(s)}
        if found := [f"{scheme} in {count}" for scheme, count in counts.items() if count]:
            yield f"{quantity.label}: {', '.join(found)} {total}"


def missed_targets(results: ResultArrays) -> Iterator[str]:
    """A warning, if the choice of MCS has let twice as many blocks fail as it should."""
    means = {
        s: results.metric(s, "bler").mean(axis=-1).ravel() for s in results.schemes if "bler" in results.metrics(s)
    }
    points = stored_definition(results.header).scenario.points if means else []
    targets = np.array([point.adaptation.target_bler for point in points if point.adaptation])
    if over := [f"{s} ({own[own > 2 * targets].max():.2g})" for s, own in means.items() if np.any(own > 2 * targets)]:
        yield (
            f"the BLER of {', '.join(over)} is above twice the target. Either users are too weak for the lowest MCS, "
            "or the choice of MCS has not settled, and a longer rounds.warmup would change the throughput"
        )
