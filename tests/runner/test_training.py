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


def test_a_file_has_only_the_arrays_that_are_asked_for_and_in_single_precision():
    Path("c.yaml").write_text(dump(config := TINY | {"schemes": ["full_csit"]}))
    line = "dataset", "c.yaml", "--workers", 1, "-o", "d.h5", "--single", "--arrays"
    code, _, err = command(*line, "H,support")
    assert code == 2 and "no array 'support'" in err and "eigenvectors" in err and not Path("d.h5").exists()
    assert command(*line, "H, gain,trial").code == 0
    whole = next(fddsim.dataset(config, workers=1))
    assert not {"eigenvectors", "H_angle_delay", "layers"} & set(whole) and whole["H"].dtype == complex
    with h5py.File("d.h5") as file:
        assert {name: each.dtype for name, each in file.items()} == {"H": "c8", "gain": "f4", "trial": "i8"}
        np.testing.assert_array_equal(file["H"][0], whole["H"].astype("c8"))


@pytest.mark.parametrize(("antennas", "layers"), [(1, 1), (4, 2)])
def test_the_eigenvectors_and_the_angle_delay_channels_are_those_of_the_true_channels(antennas, layers):
    config = TINY | {"subbands": 5, "channel": "cdl", "users": {"antennas": antennas, "layers": layers}}
    config |= {"schemes": ["full_csit"], "rounds": {"count": 2}}
    sample = next(fddsim.dataset(config, arrays=["H", "eigenvectors", "H_angle_delay"], workers=1))
    H = sample["H"].reshape(2, 5, 3, antennas, 32)
    strongest = np.linalg.eigh(np.einsum("...am,...an->...mn", H, H.conj()))[1][..., : -layers - 1 : -1]
    found = sample["eigenvectors"]
    np.testing.assert_allclose(np.abs(np.vecdot(strongest.swapaxes(-1, -2).reshape(found.shape), found)), 1)
    taps, beams = (np.exp(2j * np.pi * np.outer(range(n), range(n)) / n) / np.sqrt(n) for n in (5, 32))
    expected = np.einsum("dn,rn...m,bm->rd...b", taps, sample["H"], beams.conj())
    np.testing.assert_allclose(sample["H_angle_delay"], expected, atol=1e-9)


def test_the_eigenvectors_and_a_codebooks_reports_give_the_runs_sgcs():
    config = TINY | {"subbands": 4, "array": {"polarizations": 2}, "users": {"antennas": 2}, "schemes": ["etype2"]}
    with pytest.warns(InputWarning, match="rebuilds"):
        samples = fddsim.dataset(config, evaluated=True, arrays="eigenvectors,y", workers=1)
    found = [methods.sgcs(sample["eigenvectors"], sample["y"]) for sample in samples]
    np.testing.assert_allclose(found, fddsim.run(config, workers=1).metric("etype2", "sgcs"))


@pytest.mark.slow
def test_the_example_network_beats_least_squares(monkeypatch):
    config = EXAMPLES / "learned.yaml"
    assert command("dataset", config, "--scheme", "hybrid", "--trials", 60, "--workers", 1, "-o", "train.h5").code == 0
    monkeypatch.setattr(sys, "argv", ["learned.py", "train.h5", "weights.npz"])
    runpy.run_path(str(EXAMPLES / "learned.py"), run_name="__main__")
    results = fddsim.run(fddsim.load_scenario(config, {"trials": 12}), debug=True)
    assert results.metric("learned").mean() > 1.05 * results.metric("hybrid").mean()
