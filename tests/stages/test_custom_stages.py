"""Users' functions as stages, and the examples."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from commandline import TINY, command
from places import EXAMPLES
from trials import scheme_scores

import fddsim
from fddsim import FddsimError, InputError
from fddsim.config.document import dump
from fddsim.simulation.link import Link
from fddsim.stages.kind import KINDS

FUNCTIONS = """
import os
from pathlib import Path

import numpy as np

from fddsim import methods

Path(__file__).with_name("imported").touch()


def spoil(value, fault):
    Path(__file__).with_name(f"pid{os.getpid()}").touch()
    if fault == "raise":
        raise KeyError("oops")
    return {"none": value, "shape": value[:, 1:], "nan": value * np.nan}[fault]


def prior(x, fault="none"):
    return spoil(x.support, fault)


def probing(x, fault="none"):
    return spoil(methods.gaussian_pilots(x.T, x.M, x.rng), fault)


def predictor(x, fault="none"):
    return spoil(x.y, fault)


def scheduler(x, fault="none"):
    return spoil(np.ones((1, len(x.owner)), bool), fault)[0]


def feedback(x, fault="none"):
    return spoil(x.y, fault)


def estimator(x, fault="none", gain=1):
    return spoil(gain * x.pilots.least_squares(x.prior.support).solve(x.y / np.sqrt(x.P)), fault)


def precoder(x, fault="none"):
    return spoil(methods.zero_forcing(x.H), fault)


def power(x, fault="none", share=1):
    return spoil(methods.equal_power(x.beams, share * x.P), fault)


def vandal(x):
    x.prior.support[:] = True
"""


@pytest.fixture(autouse=True)
def _functions(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    Path("mine.py").write_text(FUNCTIONS)


def scheme(role, function=None, **settings):
    return {"name": role, "base": "gaussian", role: {"kind": f"mine.py:{function or role}", **settings}}


def outcome(variation, trial=0):
    scenario = fddsim.load_scenario(TINY | {"schemes": [variation]})
    return scheme_scores(Link(scenario, trial), scenario.schemes[0])


@pytest.mark.slow
def test_every_stage_runs_in_workers_from_a_script_without_a_main_guard():
    config = TINY | {"trials": 4, "schemes": ["gaussian", *map(scheme, KINDS)]}
    Path("c.yaml").write_text(dump(config))
    script = "import os, fddsim\nprint(os.getpid())\nfddsim.run('c.yaml', 'out.h5', workers=2)\n"
    Path("script.py").write_text(script)
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    (parent,) = done.stdout.split()
    assert {path.name for path in Path().glob("pid*")} - {f"pid{parent}"}

    alone = fddsim.run("c.yaml", workers=1)
    with fddsim.open_results("out.h5") as results:
        for role in KINDS:
            np.testing.assert_array_equal(results.metric(role), alone.metric(role))
            # Each function repeats the built-in stage, but probing draws from a stream of its own.
            assert np.allclose(results.metric(role), results.metric("gaussian")) == (role != "probing")


@pytest.mark.parametrize("role", KINDS)
@pytest.mark.parametrize(("fault", "message"), [("shape", "must have shape"), ("nan", "NaN"), ("raise", "oops")])
def test_a_fault_names_the_function_and_the_trial(role, fault, message):
    message = "True or False" if role == "scheduler" and fault != "raise" else message
    with pytest.raises(FddsimError, match=rf"mine\.py:{role} failed in trial 7.*{message}"):
        outcome(scheme(role, fault=fault), trial=7)


def test_a_fault_in_a_worker_is_a_message_and_exit_code_1():
    Path("c.yaml").write_text(dump(TINY | {"schemes": [scheme("precoder", fault="raise")]}))
    code, _, err = command("run", "c.yaml", "--workers", 1, "--quiet")
    assert code == 1
    assert "mine.py:precoder failed in trial 0" in err
    assert "Traceback" not in err


def test_a_function_can_neither_exceed_the_power_nor_change_shared_arrays():
    with pytest.raises(FddsimError, match="above P"):
        outcome(scheme("power", share=2))
    with pytest.raises(FddsimError, match="read-only"):
        outcome(scheme("estimator", "vandal"))


def test_a_function_that_leaves_out_what_a_later_stage_needs_is_named():
    with pytest.raises(FddsimError, match=r"mine\.py:prior failed in trial 0: designed probing needs a covariance"):
        outcome(scheme("prior") | {"base": "lmmse"})
    with pytest.raises(FddsimError, match=r"mine\.py:estimator failed in trial 0: robust needs an error covariance"):
        outcome(scheme("estimator") | {"base": "lmmse"})


@pytest.mark.parametrize(
    ("stage", "message"),
    [
        ("absent.py:f", "cannot load"),
        ("absent_package.module:f", "cannot load"),
        ("mine.py:absent", "no function 'absent'"),
        ("__main__:f", "put the function in a file"),
        ({"kind": "mine.py:estimator", "gian": 2}, "gian"),
    ],
)
def test_a_function_that_cannot_be_called_is_refused_with_the_config(stage, message):
    with pytest.raises(InputError, match=message):
        fddsim.load_scenario({"schemes": [{"name": "x", "estimator": stage}]})


def test_a_module_function_takes_swept_settings():
    Path("mine.py").rename("swept_stage_module.py")
    stage = {"kind": "swept_stage_module:estimator", "gain": 1}
    config = TINY | {"schemes": [{"name": "x", "estimator": stage}], "sweep": {"estimator.gain": [1, 0]}}
    nmse = fddsim.run(config, workers=1).metric("x", "nmse")
    np.testing.assert_allclose(nmse[1], 1)
    assert not np.allclose(nmse[0], 1)


def test_editing_invalidates_resume_and_reading_runs_no_code():
    config = TINY | {"schemes": [scheme("estimator")]}
    fddsim.run(config, "out.h5", workers=1).close()
    Path("mine.py").write_text(FUNCTIONS.replace("gain=1", "gain=2"))
    Path("imported").unlink()
    for line in ("show out.h5", "export out.h5 -o out.json", "plot out.h5"):
        assert command(*line.split()).code == 0
    assert not Path("imported").exists()
    with pytest.raises(InputError, match="other numbers for scheme estimator"):
        fddsim.run(config | {"trials": 3}, "out.h5", workers=1)


def test_the_example_estimator_tends_to_least_squares_and_beats_it_in_noise():
    overrides = TINY | {"T": 24, "trials": 4, "sweep": {"snr_dl": [-15], "estimator.weight": [1e-9, 1]}}
    results = fddsim.run(fddsim.load_scenario(EXAMPLES / "custom_estimator.yaml", overrides), workers=1)
    ridge, least_squares = (results.metric(name, "nmse")[0] for name in ("ridge", "hybrid"))
    np.testing.assert_allclose(ridge[0], least_squares[0], rtol=1e-4)
    assert ridge[1].mean() < least_squares[1].mean()


@pytest.mark.slow
def test_the_api_example_runs():
    done = subprocess.run([sys.executable, EXAMPLES / "api.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert [line.split()[0] for line in done.stdout.splitlines()] == ["snr_dl", "hybrid", "lmmse"]
    assert Path("results/api.png").read_bytes().startswith(b"\x89PNG")
