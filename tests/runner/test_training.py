"""Training data is what a run's stages see, and none of what it tests on."""

import runpy
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from commandline import TINY, command, write_channels
from places import EXAMPLES

import fddsim
from fddsim import methods
from fddsim.config.document import dump
from fddsim.errors import InputWarning


def test_a_file_of_a_runs_own_trials_gives_that_runs_errors():
    config = TINY | {"T": "auto", "trials": 9, "schemes": ["hybrid", {"name": "lmmse", "feedback": "analog"}]}
    Path("c.yaml").write_text(dump(config))
    assert command("dataset", "c.yaml", "--scheme", "lmmse", "--evaluated", "-o", "d.h5", "--workers", 2).code == 0
    assert command("dataset", "c.yaml", "--scheme", "lmmse", "-o", "d.h5").code == 2
    errors = fddsim.run(config, workers=1).metric("lmmse", "nmse")
    with h5py.File("d.h5") as file:
        assert len(set(file["T"])) > 1
        for n, T in enumerate(file["T"]):
            spectrum = methods.Spectrum(32, file["spectrum_u"][n], file["spectrum_power"][n])
            estimate = methods.lmmse(file["Phi"][n, :T], file["y"][n, ..., :T], file["noise"][n], spectrum)[0]
            assert methods.nmse(file["H"][n], estimate) == pytest.approx(errors[n], rel=1e-4)


def test_ports_times_the_channel_are_the_measurements():
    config = TINY | {"subbands": 3, "snr_dl": 80, "schemes": [{"name": "eigenports", "feedback": "ideal"}]}
    sample = next(fddsim.dataset(config, workers=1))
    assert np.allclose(np.einsum("kpnm,nkm->kp", sample["ports"].conj(), sample["H"]), sample["y"][0], atol=6)


def test_by_default_the_trials_and_with_a_holdout_the_users_are_none_of_a_runs():
    write_channels("h.npz", (20, 4, 32), f_ul=2e9, f_dl=2.2e9)
    config = TINY | {"schemes": ["full_csit"], "trials": 40, "channel": {"model": "file", "path": "h.npz"}}
    with pytest.warns(InputWarning, match="channel.holdout"):
        assert next(fddsim.dataset(config, workers=1))["trial"] >= 10**8
    config["channel"]["holdout"] = 0.25
    train, test = (
        {
            user
            for sample in fddsim.dataset(config | {"seed": seed}, first=5, evaluated=own, workers=1)
            for user in sample["users"]
        }
        for seed, own in ((1, False), (2, True))
    )
    assert (len(train), len(test), train & test) == (15, 5, set())


@pytest.mark.slow
def test_the_example_network_beats_least_squares(monkeypatch):
    config = EXAMPLES / "learned.yaml"
    assert command("dataset", config, "--scheme", "hybrid", "--trials", 60, "-o", "train.h5").code == 0
    monkeypatch.setattr(sys, "argv", ["learned.py", "train.h5", "weights.npz"])
    runpy.run_path(str(EXAMPLES / "learned.py"), run_name="__main__")
    results = fddsim.run(fddsim.load_scenario(config, {"trials": 12}), debug=True)
    assert results.metric("learned").mean() > 1.05 * results.metric("hybrid").mean()
