import numpy as np
import pytest
from commandline import command

import fddsim
from fddsim import InputError, load_scenario
from fddsim.channels.fading import Terminals
from fddsim.downlink.rates import sgcs
from fddsim.methods import EType2
from fddsim.streams import Streams

PANEL = {"rows": 2, "polarizations": 2, "spacing": 0.5, "row_spacing": 3.2, "carrier_ratio": 1}
DENSE = {"M": 32, "m": 32, "T": 32, "array": PANEL, "channel": {"model": "uma", "isd_m": 200, "stack": 4}}


def drawn(**overrides):
    scenario = load_scenario(DENSE, overrides)
    return scenario.channel.drawn(scenario.cell, Streams(0, 0))


@pytest.mark.parametrize("gains", ["geometry", "rays"])
@pytest.mark.parametrize("model", ["uma", "umi"])
def test_a_users_channels_do_not_depend_on_the_number_of_users(model, gains):
    few, many = (drawn(K=K, **{"channel.model": model, "channel.gains": gains}) for K in (3, 50))
    np.testing.assert_array_equal(few.scattering.sir, many.scattering.sir[:3])
    H, more = (each.downlink(Terminals(4, 20.0))(0.01) for each in (few, many))
    np.testing.assert_allclose(H, more[:, :3], atol=1e-12)


def test_gains_change_nothing_but_the_sir():
    equal, geometry = (drawn(K=4, **{"channel.gains": gains}).scattering for gains in ("equal", "geometry"))
    assert equal.sir is None and geometry.sir.shape == (4,)
    np.testing.assert_array_equal(equal.power, geometry.power)
    np.testing.assert_allclose(geometry.power.sum(axis=1), 1)
    sources = [load_scenario(DENSE, {"channel.gains": gains}).channel for gains in ("equal", "geometry")]
    assert [source.has_unequal_snrs for source in (*sources, load_scenario({}).channel)] == [False, True, False]


def test_most_power_lies_within_half_a_cycle_of_the_favoured_alias():
    draw = drawn(K=100)
    assert draw.array.v_centre == pytest.approx(3.2 * np.sin(np.radians(12)))
    rays = draw.scattering
    favoured, horizon = (np.sum(rays.power * (np.abs(rays.v - v) < 0.5)) / 100 for v in (draw.array.v_centre, 0))
    assert favoured > max(0.5, horizon)
    assert drawn(K=1, **{"channel.stack": 1}).array.v_centre is None


def test_sgcs_and_its_ageing_are_near_sionnas():
    """Sionna 2.2.0 gave these for one sector with every user at 1.5 m, so 0.05 is allowed for our other drop."""
    at = drawn(K=150, subbands=13).downlink(Terminals(4, doppler_hz=10 / 3.6 / 0.15))
    now, *later = (np.linalg.svd(at(time), full_matrices=False)[2][:, :, 0] for time in (0, 0.005, 0.015, 0.03))
    assert [sgcs(now, each) for each in later] == pytest.approx([0.956, 0.752, 0.609], abs=0.05)
    codebook = EType2(8, 2, 13, combination=6)
    H = at(0)[:, :, 0]
    reported = np.stack([codebook.rebuild(report) for report in codebook.choose(H)], axis=1)
    assert sgcs(H, reported) == pytest.approx(0.832, abs=0.05)


@pytest.mark.parametrize(
    ("overrides", "doubt"),
    [
        ({}, None),
        ({"array.carrier_ghz": 0.4}, "the uplink is at 0.4 GHz"),
        ({"array.carrier_ghz": 95, "array.carrier_ratio": 1.1}, "the downlink is at 104.5 GHz"),
        ({"channel.isd_m": 1732}, "holds up to 5000 m"),
        ({"array.row_spacing": 0.5}, "only 0.125 wavelengths apart"),
        ({"channel.stack": 1, "channel.tilt_deg": 6}, "no effect on a single element"),
        ({"users.speed_kmh": 3}, "no effect on one round"),
    ],
)
def test_doubts(overrides, doubt):
    assert [doubt in each for each in load_scenario(DENSE, overrides).doubts] == ([True] if doubt else [])


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [("isd_m", 0.5, "at least 70 m apart"), ("release", 17, "16 or 19"), ("indoor", 80, "1"), ("gains", "x", "equal")],
)
def test_refusals(key, value, message):
    with pytest.raises(InputError, match=f"channel.{key}.*{message}"):
        load_scenario(DENSE, {f"channel.{key}": value})


@pytest.mark.slow
@pytest.mark.parametrize("channel", ["uma", {"model": "umi", "gains": "rays"}], ids=str)
def test_oracles_run_on_a_line_and_a_trial_can_be_drawn(channel, tmp_path):
    config = {"M": 16, "m": 16, "K": 2, "T": 8, "trials": 2, "channel": channel, "schemes": ["jomp", "lmmse_oracle"]}
    results = fddsim.run(config, tmp_path / "run.h5", workers=1)
    assert np.all(results.metric("lmmse_oracle") > 0)
    assert command("inspect", tmp_path / "run.h5", "-o", tmp_path / "trial.svg").code == 0
