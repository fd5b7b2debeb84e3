"""Which datasets a scenario's result has, and so its size."""

from collections.abc import Iterator

from fddsim.config.scenario import Scenario
from fddsim.results.layout import DIAGNOSTICS, METRICS, QUANTITIES, SCHEME_DIAGNOSTICS, dataset_path, quantity_of


def datasets(scenario: Scenario) -> Iterator[str]:
    points, schemes = scenario.points, scenario.distinct_schemes
    for scheme in scenario.schemes:
        forms = [form for form in schemes if form.name == scheme.name]
        applies = {
            "net_rate": any(point.coherence for point in points),
            "nmse": not all(form.gives("no magnitude") for form in forms),
            "feedback_bits": any(form.gives("bits") for form in forms),
        }
        yield from (dataset_path(name, scheme.name) for name in METRICS | SCHEME_DIAGNOSTICS if applies.get(name, True))
    reads = {name for scheme in schemes for stage in scheme.acting.values() for name in stage.reads}
    solves = any(point.T == "auto" for point in points) or not reads.isdisjoint({"row_norms", "support"})
    has_truth = any(point.channel.has_truth for point in points)
    applies = {
        "true_support_size": has_truth,
        "user_snr_db": any(point.channel.has_unequal_snrs for point in points),
        "support_misses": has_truth and solves,
    }
    yield from (dataset_path(name) for name in DIAGNOSTICS if applies.get(name, solves))


def size_text(scenario: Scenario) -> str:
    """As in "11 points × 6 schemes × 2000 trials, about 35 MB"."""
    lengths = zip(*((point.K, point.users.layers, point.rounds.count) for point in scenario.points), strict=True)
    repeats = dict(zip(("user_rate", "layer_sgcs", "round_rate"), map(max, lengths), strict=True))
    repeats["sum_rate"] = 3  # with its CCDF
    repeats["user_snr_db"] = repeats["user_rate"]
    sizes = [int(QUANTITIES[name].dtype[2:]) * repeats.get(name, 1) for name in map(quantity_of, datasets(scenario))]
    megabytes = (sum(sizes) * len(scenario.points) * scenario.trials + 3000 * len(sizes)) / 1e6
    size = f"{megabytes / 1000:.3g} GB" if megabytes >= 1000 else f"{megabytes:.{int(megabytes < 10)}f} MB"
    counts = {"point": len(scenario.points), "scheme": len(scenario.schemes), "trial": scenario.trials}
    return " × ".join(f"{count} {what}{'s' * (count != 1)}" for what, count in counts.items()) + f", about {size}"
