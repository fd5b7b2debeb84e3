"""Release 0.1.0, pinned: `data/release1` holds what its code wrote, and what its users' programs rely on."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from commandline import command
from surface import preset_rates, surface

import fddsim

RELEASE = Path(__file__).with_name("data") / "release1"
PRESETS = json.loads((RELEASE / "presets.json").read_text(encoding="utf-8"))
RESULTS = {  # the stored trials, and how many were planned
    "sweep.h5": ([0, 1, 2], 3),
    "shard.h5": ([1, 3, 5], 3),
    "unfinished.h5": ([0, 1, 2, 3], 9),
    "functions.h5": ([0, 1, 2], 3),
}

# Its quantiser clipped pilots that are not random mixtures. The right values are tested in test_few_pilots.py.
CORRECTED = {"q", "hybrid_quantized"}


@pytest.fixture(autouse=True)
def _in_a_copy(tmp_path, monkeypatch):
    shutil.copytree(RELEASE, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())


@pytest.mark.parametrize("name", RESULTS)
def test_its_results_open_whole(name):
    with fddsim.open_results(name) as results:
        assert (list(results.trial_indices), results.planned_trials) == RESULTS[name]
        for scheme in results.schemes:
            assert {"nmse", "pilots", "feedback", "rank_deficient"} < set(results.metrics(scheme))
            assert np.allclose(np.nansum(results.metric(scheme, "user_rate"), axis=-1), results.metric(scheme))
        assert len(results.diagnostics) == 8
    for line in (f"show {name}", f"export {name} -o out.json", f"plot {name}"):
        assert command(*line.split()).code == 0


@pytest.mark.parametrize("name", RESULTS)
def test_the_configs_in_its_results_give_the_same_trials(name):
    with fddsim.open_results(name) as old:
        Path("again.yaml").write_text(old.config, encoding="utf-8")
        new = fddsim.run("again.yaml", workers=1, shard=old.shard)
        assert (new.axes, new.schemes) == (old.axes, old.schemes)
        for scheme in set(old.schemes) - CORRECTED:
            for metric in old.metrics(scheme):
                again = new.metric(scheme, metric).take(range(old.trials), axis=len(old.axes))
                np.testing.assert_allclose(again, old.metric(scheme, metric), rtol=1e-3, err_msg=f"{scheme} {metric}")
        for diagnostic in set(old.diagnostics) - {"solver_iterations", "solver_gap"}:
            np.testing.assert_allclose(new.diagnostic(diagnostic)[..., : old.trials], old.diagnostic(diagnostic))


def test_its_config_with_a_function_in_each_stage_runs_as_typed():
    assert command("run", "functions.yaml", "-o", "new.h5", "--workers", 1, "--quiet").code == 0
    with fddsim.open_results("functions.h5") as old, fddsim.open_results("new.h5") as new:
        np.testing.assert_allclose(new.metric("mine"), old.metric("mine"), rtol=1e-3)


@pytest.mark.parametrize("name", PRESETS)
def test_its_presets_keep_their_numbers(name):
    rates = preset_rates(name)
    for scheme in PRESETS[name].keys() - CORRECTED:
        np.testing.assert_allclose(rates[scheme], PRESETS[name][scheme], rtol=3e-3, err_msg=scheme)


def test_its_names_arguments_flags_and_keys_remain():
    now = surface()
    for name, old in json.loads((RELEASE / "surface.json").read_text(encoding="utf-8")).items():
        new = now[name]
        assert old.items() <= new.items(), name
        assert "required" not in [default for member, default in new.items() if member not in old], name
        if name.endswith("()"):
            positional = [argument for argument in old if not argument.startswith("*")]
            assert list(new)[: len(positional)] == positional, name
