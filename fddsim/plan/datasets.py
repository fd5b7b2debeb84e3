"""Which datasets a scenario's result has, and so its size."""

from collections.abc import Iterator

from fddsim.config.scenario import Scenario
from fddsim.results.layout import dataset_path, quantity_of
from fddsim.simulation.metrics import DIAGNOSTICS, METRICS, QUANTITIES, SCHEME_DIAGNOSTICS
from fddsim.stages.prior import Sees


def datasets(scenario: Scenario) -> Iterator[str]:
    points = scenario.points
    for n, scheme in enumerate(scenario.schemes):
        for name, quantity in (METRICS | SCHEME_DIAGNOSTICS).items():
            if any(quantity.stored_if(point, point.schemes[n]) for point in points):
                yield dataset_path(name, scheme.name)
    solves = any(point.T == "auto" for point in points)
    solves = solves or any(scheme.prior.sees is Sees.SOLUTION for scheme in scenario.distinct_schemes)
    for name, shared in DIAGNOSTICS.items():
        if (solves or not shared.needs_solver) and any(map(shared.stored_if, points)):
            yield dataset_path(name)


def axis_lengths(scenario: Scenario) -> dict[str, int]:
    """The most users, layers and rounds of any sweep point."""
    sizes = zip(*((point.K, point.users.layers, point.rounds.count) for point in scenario.points), strict=True)
    return dict(zip(("user", "layer", "round"), map(max, sizes), strict=True))


def size_text(scenario: Scenario) -> str:
    """As in "11 points × 6 schemes × 2000 trials, about 35 MB"."""
    lengths, stored = axis_lengths(scenario), [QUANTITIES[quantity_of(path)] for path in datasets(scenario)]
    sizes = [(4 if each.is_count else 8) * (lengths[each.axis] if each.axis else 1) for each in stored]
    sizes += [16] * len(scenario.schemes)  # their CCDFs
    megabytes = (sum(sizes) * len(scenario.points) * scenario.trials + 3000 * len(sizes)) / 1e6
    size = f"{megabytes / 1000:.3g} GB" if megabytes >= 1000 else f"{megabytes:.{int(megabytes < 10)}f} MB"
    counts = {"point": len(scenario.points), "scheme": len(scenario.schemes), "trial": scenario.trials}
    return (
        " × ".join(f"{count} {what}{'' if count == 1 else 's'}" for what, count in counts.items()) + f", about {size}"
    )
