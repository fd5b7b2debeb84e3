"""The releases, pinned: `data/release*` hold what their code wrote, and what their users' programs rely on."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from commandline import command
from places import DATA
from surface import assert_same_trials, preset_rates, surface

import fddsim

RELEASES = ("release1", "release2", "release3")
RESULTS = {  # the stored trials, how many were planned, and the number of diagnostics
    ("release1", "sweep.h5"): ([0, 1, 2], 3, 8),
    ("release1", "shard.h5"): ([1, 3, 5], 3, 8),
    ("release1", "unfinished.h5"): ([0, 1, 2, 3], 9, 8),
    ("release1", "functions.h5"): ([0, 1, 2], 3, 8),
    ("release2", "codebooks.h5"): ([0, 1, 2], 3, 1),
    ("release2", "sweep.h5"): ([0, 1, 2], 3, 8),
    ("release2", "file.h5"): ([0, 1, 2], 3, 6),
    ("release2", "shard.h5"): ([1, 3, 5], 3, 8),
    ("release2", "unfinished.h5"): ([0], 5, 8),
    ("release2", "functions.h5"): ([0, 1, 2], 3, 8),
    ("release3", "sweep.h5"): ([0, 1, 2], 3, 8),
    ("release3", "file.h5"): ([0, 1, 2], 3, 6),
    ("release3", "shard.h5"): ([1, 3, 5], 3, 8),
    ("release3", "unfinished.h5"): ([0], 5, 8),
    ("release3", "functions.h5"): ([0, 1, 2], 3, 1),
    ("release3", "layers.h5"): ([0, 1, 2], 3, 8),
    ("release3", "motion.h5"): ([0, 1], 2, 1),
    ("release3", "urban.h5"): ([0, 1], 2, 2),
}

# 0.1's quantiser clipped pilots that are not random mixtures. The right values are tested in test_few_pilots.py.
CORRECTED = {"release1": {"q", "hybrid_quantized"}, "release2": set(), "release3": set()}


def pinned(release, name):
    return json.loads((DATA / release / name).read_text(encoding="utf-8"))


@pytest.fixture(autouse=True)
def _in_a_copy(release, tmp_path, monkeypatch):
    shutil.copytree(DATA / release, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    sys.modules.pop("user_stages", None)
    yield
    sys.modules.pop("user_stages", None)


def its_scenario(results, **overrides):
    Path("again.yaml").write_text(results.config, encoding="utf-8")
    moved = {"channel.path": "channels.npz"} if "channels.npz" in results.config else {}
    return fddsim.load_scenario("again.yaml", moved | overrides)


@pytest.mark.parametrize(("release", "name"), RESULTS)
def test_its_results_open_whole(release, name):
    with fddsim.open_results(name) as results:
        assert (list(results.trial_indices), results.planned_trials, len(results.diagnostics)) == RESULTS[release, name]
        for scheme in results.schemes:
            metrics = set(results.metrics(scheme))
            assert {"pilots", "feedback", "rank_deficient", "nmse" if release == "release1" else "sgcs"} < metrics
            assert np.allclose(np.nansum(results.metric(scheme, "user_rate"), axis=-1), results.metric(scheme))
    for line in (f"show {name}", f"export {name} -o out.json", f"plot {name}"):
        assert command(*line.split()).code == 0


@pytest.mark.parametrize(("release", "name"), RESULTS)
def test_the_configs_in_its_results_give_the_same_trials(release, name):
    with fddsim.open_results(name) as old:
        new = fddsim.run(its_scenario(old), debug=True, shard=old.shard)
        assert (new.axes, new.schemes) == (old.axes, old.schemes)
        for scheme in set(old.schemes) - CORRECTED[release]:
            for metric in old.metrics(scheme):
                again = new.metric(scheme, metric).take(range(old.trials), axis=len(old.axes))
                assert_same_trials(again, old.metric(scheme, metric), old, f"{scheme} {metric}")
        for diagnostic in set(old.diagnostics) - {"solver_iterations", "solver_gap"}:
            again = new.diagnostic(diagnostic).take(range(old.trials), axis=len(old.axes))
            np.testing.assert_allclose(again, old.diagnostic(diagnostic))


@pytest.mark.parametrize("release", RELEASES)
def test_its_config_with_users_functions_runs_as_typed(release):
    assert command("run", "functions.yaml", "-o", "new.h5", "--workers", 1, "--quiet").code == 0
    with fddsim.open_results("functions.h5") as old, fddsim.open_results("new.h5") as new:
        for scheme in old.schemes:
            np.testing.assert_allclose(new.metric(scheme), old.metric(scheme), rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("release", "name"), [(each, name) for each in RELEASES for name in pinned(each, "presets.json")]
)
def test_its_presets_keep_their_numbers(release, name):
    rates, old = preset_rates(name), pinned(release, "presets.json")[name]
    for scheme in old.keys() - CORRECTED[release]:
        np.testing.assert_allclose(rates[scheme], old[scheme], rtol=3e-3, err_msg=scheme)


@pytest.mark.parametrize("release", RELEASES)
def test_its_names_arguments_flags_and_keys_remain(release):
    now = surface()
    for name, old in pinned(release, "surface.json").items():
        new = now[name]
        assert old.items() <= new.items(), name
        assert "required" not in [default for member, default in new.items() if member not in old], name
        if name.endswith("()"):
            positional = [argument for argument in old if not argument.startswith("*")]
            assert list(new)[: len(positional)] == positional, name
