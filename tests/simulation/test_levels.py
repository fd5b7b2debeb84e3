"""`gains: geometry`: a user whom the other cells disturb is a user with a lower `snr_dl`, and nothing else."""

import numpy as np
import pytest
from commandline import command

import fddsim
from fddsim import load_scenario
from fddsim.simulation import link as link_module
from fddsim.simulation.link import Link
from fddsim.simulation.scores import trial_scores
from fddsim.simulation.trial import outcome
from fddsim.stages.built_in import SCHEMES

CELL = {
    "M": 16, "m": 16, "K": 3, "L": 2, "T": 8, "trials": 2, "subbands": 3, "snr_dl": 25,
    "array": {"rows": 2, "polarizations": 2, "spacing": 0.5, "row_spacing": 3.2},
    "channel": {"model": "uma", "isd_m": 200, "stack": 4, "gains": "geometry"},
    "schemes": ["full_csit"],
}  # fmt: skip
MOVING = {"users": {"antennas": 2, "speed_kmh": 10}, "rounds": {"count": 5, "delay_ms": 5}}
CHANGES = [
    ("gaussian", {"estimator": "omp", "power": "joint"}),
    ("gaussian", {"feedback": "analog"}),
    ("lmmse", {"feedback": "quantized", "scheduler": "max_rate"}),
    ("full_csit", {"precoder": "rzf", "predictor": "linear"}),
    ("etype2", {"precoder": "rzf", "predictor": "linear", "scheduler": "fair"}),
    ("fetype2", {"scheduler": "max_rate"}),
    ("tracked", {"scheduler": "fair"}),
]


def equal(config, snr_dl):
    return load_scenario(config, {"channel.gains": "equal", "snr_dl": float(snr_dl)})


def test_a_users_snr_is_one_over_the_sum_of_its_inverse_sir_and_inverse_ceiling():
    link, plain = Link(load_scenario(CELL), 0), Link(equal(CELL, 25), 0)
    snr = 1 / (1 / link.draw.scattering.sir + 10**-2.5)
    np.testing.assert_allclose(10**1.25 * link.true_H, np.sqrt(snr)[:, None] * plain.true_H)
    np.testing.assert_allclose(link.P * link.gain, snr)
    np.testing.assert_array_equal(link.Y, plain.Y)


@pytest.mark.parametrize(("base", "changes"), [*((name, {}) for name in SCHEMES), *CHANGES], ids=str)
def test_users_who_all_lose_15_db_fare_as_at_a_lower_snr(base, changes, monkeypatch):
    monkeypatch.setattr(link_module, "_level", lambda rays, P: np.full(len(rays.u), 10**-1.5))
    config = CELL | {"schemes": [{"name": "it", "base": base, **changes}]} | (MOVING if changes else {})
    disturbed, lower = (trial_scores(Link(s, 0), s.schemes)[0] for s in (load_scenario(config), equal(config, 10)))
    for name in "user_rate", "sgcs", "nmse", "pilots", "feedback_bits", "served":
        np.testing.assert_allclose(disturbed[name], lower[name], rtol=1e-3, err_msg=name)


@pytest.mark.parametrize(
    "scheme",
    [
        {"base": "lmmse", "probing": "gaussian"},
        {"base": "lmmse_oracle", "probing": "gaussian", "feedback": "analog"},
        {"base": "gaussian", "estimator": "omp"},
        {"base": "eigenports", "feedback": "ideal"},
        {"base": "eigenports_oracle", "feedback": "ideal"},
        {"base": "etype2"},
    ],
    ids=str,
)
def test_each_user_is_estimated_as_at_its_own_snr(scheme):
    config = CELL | {"users": {"antennas": 2, "layers": 2}, "schemes": [{"name": "it", **scheme}]}
    link = Link(load_scenario(config), 0)
    H = outcome(link, link.scenario.schemes[0]).estimate.H
    for user, level in enumerate(link.level):
        alone, rows = equal(config, 25 + 10 * np.log10(level)), slice(2 * user, 2 * user + 2)
        expected = outcome(Link(alone, 0), alone.schemes[0]).estimate.H
        np.testing.assert_allclose(H[:, rows] / np.sqrt(level), expected[:, rows], atol=1e-3)


def test_a_sweep_stores_each_users_snr_and_equals_its_single_runs(tmp_path):
    config = CELL | {"schemes": ["lmmse", "eigenports"]}
    sweep = {"channel.gains": ["equal", "geometry"], "K": [2, 3], "snr_dl": [5, 25]}
    with fddsim.run(config | {"sweep": sweep}, tmp_path / "run.h5", workers=1) as results:
        stored = results.diagnostic("user_snr_db")
        rates = [results.metric(scheme) for scheme in config["schemes"]]
        results.to_xarray()
    for place, snr_dl in enumerate(sweep["snr_dl"]):
        link = Link(load_scenario(config, {"snr_dl": snr_dl}), 1)
        single = [scores["sum_rate"] for scores in trial_scores(link, link.scenario.schemes)]
        np.testing.assert_allclose([each[1, 1, place, 1] for each in rates], single, rtol=1e-5)
        snr_db = -10 * np.log10(1 / link.draw.scattering.sir + 10 ** (-snr_dl / 10))
        np.testing.assert_allclose(stored[1, :, place, 1], [[*snr_db[:2], np.nan], snr_db], rtol=1e-5)
    assert np.isnan(stored[0]).all()
    assert command("show", tmp_path / "run.h5").code == 0
    for ending in "csv", "mat":
        assert command("export", tmp_path / "run.h5", "-o", tmp_path / f"run.{ending}").code == 0


def test_a_dataset_has_the_channels_and_priors_at_their_levels():
    config = CELL | {"schemes": ["eigenports"]}
    data, plain = (next(iter(fddsim.dataset(each, workers=1))) for each in (load_scenario(config), equal(config, 25)))
    level = data["gain"]
    assert np.all(level < 1)
    np.testing.assert_allclose(data["H"], plain["H"] * np.sqrt(level)[:, None], rtol=1e-5)
    np.testing.assert_allclose(data["angle_delay_shares"], plain["angle_delay_shares"] * level[:, None], rtol=1e-5)
