"""The PyTorch example. What needs torch is skipped where it is not installed."""

import runpy
import sys

import numpy as np
import pytest
import yaml
from commandline import command
from places import EXAMPLES

import fddsim

SMALL = {"K": 4, "L": 1, "subbands": 4, "rounds.count": 2, "rounds.warmup": 1}


def test_its_scenario_and_its_rival_are_those_of_the_preset():
    config = yaml.safe_load((EXAMPLES / "autoencoder.yaml").read_text(encoding="utf-8"))
    rival, network = config["schemes"]
    ours, urban = fddsim.load_scenario(config | {"schemes": [rival]}), fddsim.load_scenario("urban")
    assert ours.model_dump(exclude={"schemes"}) == urban.model_dump(exclude={"schemes"})
    assert ours.schemes[0] in urban.schemes
    assert all(network[key] == rival[key] for key in ("base", "predictor", "scheduler"))


@pytest.mark.slow
def test_it_trains_and_runs_at_the_codebooks_bits(monkeypatch):
    torch = pytest.importorskip("torch")
    settings = [f"--set={key}={value}" for key, value in (SMALL | {"K": 60, "schemes": "[full_csit]"}).items()]
    settings += ["--arrays=layers,Phi", "--single"]
    assert command("dataset", "urban", *settings, "--trials", 2, "--workers", 1, "-o", "train.h5").code == 0
    monkeypatch.setattr(sys, "argv", ["autoencoder.py", "train.h5", "autoencoder.pt", "--steps", "40"])
    example = runpy.run_path(str(EXAMPLES / "autoencoder.py"))
    example["main"]()

    # Through the bits, a report gives what training saw, and it does not depend on the other users.
    model = example["load"]("autoencoder.pt", 0)
    y = torch.randn(5, *model.shape, dtype=torch.complex64, generator=torch.Generator().manual_seed(0))
    reports, (beams, h) = model.encode(y), example["centred"](y)
    assert (reports.dtype, reports.shape) == (torch.bool, (5, 62))
    in_training = model.rebuild(model.levels(h)) * example["steering"](beams, model.shape[1:])
    assert torch.allclose(model.decode(reports), in_training, atol=1e-5)
    assert torch.equal(model.encode(y[:1]), reports[:1])

    results = fddsim.run(fddsim.load_scenario(EXAMPLES / "autoencoder.yaml", SMALL | {"trials": 3}), debug=True)
    assert np.all(results.metric("autoencoder", "feedback_bits") == 62)
    assert results.metric("autoencoder", "sgcs").mean() > 0.3  # a random direction has 1/32
    with pytest.raises(fddsim.FddsimError, match="the network is for"):
        fddsim.run(fddsim.load_scenario(EXAMPLES / "autoencoder.yaml", SMALL | {"subbands": 5}), debug=True)
