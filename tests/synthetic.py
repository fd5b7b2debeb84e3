"""Result files with chosen numbers, so that reports are tested without the simulator."""

import numpy as np

from fddsim import open_results
from fddsim.results import hdf5
from fddsim.results.layout import Header, dataset_path

SCHEMES = ["gaussian", "antenna", "hybrid", "jomp", "full_csit", "perfect_csit"]
AWKWARD_NAMES = ["=1+1", "007", "a/b", "a_b", "$x_1$", "_x", "[red]", 'a,"b"', "größe", r"$\oops{$", "TRUE"]


def write_result(path, schemes, *, axes=None, diagnostics=None, planned=None, shard=(0, 1), config="seed: 0\n"):
    """Write and open {scheme: {metric: [axes..., trials] or [axes..., trials, K]}}."""
    axes = axes or {}
    data = {dataset_path(name, s): np.asarray(v) for s, metrics in schemes.items() for name, v in metrics.items()}
    data |= {dataset_path(name): np.asarray(values) for name, values in (diagnostics or {}).items()}
    count = next(iter(data.values())).shape[len(axes)]
    users = max((values.shape[-1] for name, values in data.items() if name.endswith("user_rate")), default=1)
    trials = (planned or count) * shard[1]
    header = Header(config, {}, axes, list(schemes), list(data), users, trials, shard, {"fddsim": "0.1.0"})
    records = np.zeros(count, header.record)
    for name, values in data.items():
        records[name] = np.moveaxis(values, len(axes), 0)
    path.parent.mkdir(parents=True, exist_ok=True)
    hdf5.write_file(path, header, lambda start, stop: records[start:stop], count)
    return open_results(path)


def random_result(path, names=SCHEMES, *, axes=None, trials=12, seed=0, **options):
    """A result with the usual quantities, in which each scheme and sweep point has a level of its own."""
    rng, axes = np.random.default_rng(seed), axes or {}
    grid = tuple(map(len, axes.values()))
    shape = (*grid, trials)
    level = 1 + np.arange(np.prod(grid, dtype=int)).reshape(*grid, 1) / 4
    users = np.array(axes.get("K", [3]))  # K, where swept, is the last axis
    absent = np.arange(users.max()) >= (users[:, None, None] if "K" in axes else users)
    schemes = {}
    for position, name in enumerate(names):
        rates = level[..., None] * rng.gamma(20, (position + 3) / 20, (*shape, users.max()))
        rates = np.where(absent, np.nan, rates)
        schemes[name] = {
            "sum_rate": np.nansum(rates, axis=-1),
            "user_rate": rates,
            "nmse": rng.exponential(0.3 / (position + 1), shape) / level * (name != "perfect_csit"),
            "pilots": np.full(shape, 80),
            "feedback": np.full(shape, 80),
            "rank_deficient": np.zeros(shape, int),
        }
    diagnostics = {"support_size": rng.normal(44, 2, shape), "empty_supports": np.zeros(shape, int)}
    return write_result(path, schemes, axes=axes, diagnostics=diagnostics, **options)
