"""Users with several antennas, and the scheduler, in whole trials."""

import numpy as np
import pytest
from commandline import command
from hypothesis import given, settings, strategies as st
from places import REAL_CHANNELS
from trials import scheme_scores

import fddsim
from fddsim import InputError, load_scenario, methods
from fddsim.plan.plan import Plan
from fddsim.simulation import station
from fddsim.simulation.link import Link
from fddsim.simulation.trial import outcome
from fddsim.stages.built_in import SCHEMES

PANEL = {"M": 16, "m": 16, "K": 3, "L": 2, "T": 12, "subbands": 5, "channel": "cdl"}
PANEL |= {"array": {"rows": 2, "polarizations": 2, "spacing": 0.5}}


def first(scheme, **config):
    scenario = load_scenario(PANEL | config | {"schemes": [scheme]})
    return Link(scenario, 0), scenario.schemes[0]


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from(list(SCHEMES)),
    st.sampled_from([(1, 1), (2, 1), (2, 2), (4, 2)]),
    st.sampled_from(["all", "max_rate", "fair"]),
    st.sampled_from(["clusters", "cdl", "visibility"]),
    st.sampled_from([-20, 20, 60]),
)
def test_any_scheme_serves_any_users_within_its_power(base, shape, scheduler, channel, snr):
    users = dict(zip(("antennas", "layers"), shape, strict=True), speed_kmh=5)
    scheme = {"name": "a", "base": base, "scheduler": scheduler}
    found = outcome(*first(scheme, users=users, channel=channel, snr_dl=snr, rounds={"count": 2, "delay_ms": 5}))
    assert found.beams.shape == (5, 3 * shape[1], 16) and (found.rates >= 0).all()
    assert np.sum(np.abs(found.beams) ** 2, axis=(1, 2)).max() <= 10 ** (snr / 10) * (1 + 1e-9)
    assert not found.beams[:, ~found.served.mask].any()


def test_perfect_csit_is_zero_forcing_on_the_true_singular_vectors():
    link, scheme = first("perfect_csit", users={"antennas": 4, "layers": 2})
    H, scores = link.downlink(0.0), scheme_scores(link, scheme)
    rows = np.linalg.svd(H, full_matrices=False)[2][:, :, :2].reshape(5, 6, 16)
    beams = methods.equal_power(np.linalg.pinv(rows.conj()).swapaxes(1, 2), 100)
    assert scores["user_rate"] == pytest.approx(methods.receiver_rates(H, beams, np.arange(6) // 2).mean(axis=0))
    assert (scores["nmse"], scores["served"]) == (0, 6) and scores["layer_sgcs"] == pytest.approx([1, 1])


def test_bits_and_values_are_for_all_of_a_users_layers_and_ports_are_sent_once():
    def own(x):
        return methods.Feedback(x.y, bits=7)

    for scheme, expected in (
        ({"feedback": {"kind": "quantized", "bits": 3}}, (12, 2 * 5 * 12, 2 * 5 * 12 * 6)),
        ({"feedback": own}, (12, 2 * 5 * 12, 2 * 5 * 7)),
        ({"base": "type1"}, (16, 0, 4 + 3 + 2 + 5)),
        ({"base": "eigenports", "probing": {"ports": 4}, "feedback": {"payload": 101}}, (3 * 4, 0, 100)),
    ):
        scores = scheme_scores(*first({"name": "a", **scheme}, users={"antennas": 2, "layers": 2}))
        assert (scores["pilots"], scores["feedback"], scores["feedback_bits"]) == expected


@pytest.mark.parametrize(("base", "within"), [("etype2", 0.1), ("lmmse_oracle", 0.35), ("eigenports_oracle", 0.35)])
def test_the_scheduler_is_told_what_the_estimates_miss(base, within, monkeypatch):
    told, original = [], station.aged
    monkeypatch.setattr(station, "aged", lambda *a: told.append(original(*a)) or told[-1])
    scheme = {"name": "a", "base": base, "scheduler": "max_rate"}
    link, scheme = first(
        scheme | ({"feedback": {"payload": 60}} if "ports" in base else {}), K=40, T=4 + 36 * ("ports" in base)
    )
    estimate, ((H, missed),) = outcome(link, scheme).estimate.H, told
    along = np.abs(np.vecdot(estimate, link.true_H)) ** 2 / np.vecdot(estimate, estimate).real
    if base == "etype2":
        np.testing.assert_allclose(np.vecdot(H, H).real, along, rtol=0.3, atol=0.3)
        true = np.mean(np.vecdot(link.true_H, link.true_H).real - along)
    else:
        true = 16 * np.mean(np.abs(estimate - link.true_H) ** 2)
    if "ports" in base:  # the power that lies outside its ports is not measured
        assert 0.2 * true < missed.mean() < true
    else:
        assert missed.mean() == pytest.approx(true, rel=within)


def test_a_users_scheduler_decides_whom_the_precoder_sees():
    def odd(x):
        assert x.H.shape == (5, 6, 16) and x.missed.shape == (5, 6)
        return x.owner != 1

    def precoder(x):
        assert x.owner.tolist() == [0, 0, 2, 2]
        return methods.zero_forcing(x.H)

    scheme = {"name": "a", "base": "lmmse", "scheduler": odd, "precoder": precoder}
    found = outcome(*first(scheme, users={"antennas": 2, "layers": 2}))
    assert found.rates[1] == 0 and np.vecdot(found.beams, found.beams).real[0] == pytest.approx([25, 25, 0, 0, 25, 25])
    assert not outcome(*first({"name": "a", "scheduler": lambda x: x.owner < 0})).rates.any()


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"users": {"antennas": 2, "layers": 3}}, "lower users.layers or raise users.antennas"),
        ({"users": {"antennas": 3}}, "users.antennas: a user has 1, 2 or 4"),
        ({"users": {"antennas": 4, "layers": 3}, "schemes": ["type1"]}, "change users.layers"),
        ({"users": {"antennas": 4, "layers": 3}, "schemes": ["fetype2"]}, "change users.layers"),
        ({"schemes": [{"name": "etype2", "feedback": {"max_bits": 10}}]}, "change feedback.max_bits"),
        (
            {"users": {"antennas": 4, "layers": 4}, "schemes": [{"name": "eigenports", "feedback": {"payload": 20}}]},
            "payload to 32",
        ),
        ({"users": {"antennas": 4, "layers": 4}, "K": 10**5}, "lower K"),
        ({"rounds": {"count": 4, "warmup": 4}}, "lower rounds.warmup or raise rounds.count"),
    ],
)
def test_what_cannot_be_is_refused_with_the_key_to_change(config, message):
    with pytest.raises(InputError, match=message):
        load_scenario(PANEL | config)


def test_the_dask_flag_points_to_the_stage_which_can_be_set_and_swept_for_all_schemes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, _, err = command("run", "panel", "--scheduler", "fair")
    assert code == 2 and "--set scheduler=fair" in err
    config = PANEL | {"K": 14, "trials": 2, "schemes": ["type1", "full_csit"]}
    fddsim.run(config, "out.h5", workers=1)
    swept = fddsim.run(config | {"sweep": {"scheduler": ["max_rate"]}}, "out.h5", workers=1)
    assert swept.axes == {"scheduler.kind": ["all", "max_rate"]}
    for name, gain in ("sum_rate", 1), ("served", -1):
        assert (gain * np.diff(swept.metric("type1", name), axis=0) > 0).all()


def test_layers_are_stored_padded_and_drawn(tmp_path):
    config = PANEL | {"trials": 2, "users": {"antennas": 2}, "schemes": ["etype2"]}
    fddsim.run(config, tmp_path / "out.h5", workers=1)
    results = fddsim.run(config | {"sweep": {"users.layers": [1, 2]}}, tmp_path / "out.h5", workers=1)
    layers = results.metric("etype2", "layer_sgcs")
    assert np.isnan(layers).tolist() == [[[False, True]] * 2, [[False, False]] * 2]
    assert (layers[..., 0] == results.metric("etype2", "sgcs")).all()
    assert [len(axes.lines[0].get_xdata()) for axes in fddsim.plot(results, metric="layer_sgcs").axes] == [1, 2]


@pytest.mark.parametrize("scheme", ["etype2", "eigenports"])
def test_inspect_shows_the_rebuilt_channel_beside_the_true_one(scheme, tmp_path):
    line = ["inspect", "panel", "--set", f"schemes=[{scheme}]", "--set", "users.antennas=2", "-o", tmp_path / "a.svg"]
    assert command(*line).code == 0 and "Rebuilt from the report" in (tmp_path / "a.svg").read_text()


@pytest.mark.slow
@pytest.mark.skipif(not (REAL_CHANNELS / "moving.npz").exists(), reason="the moving users' channels are not at hand")
def test_urban_macro_users_agree_with_an_independent_prototype():
    expected = {"perfect_csit": 95.4, "full_csit": 88.0, "type1": 38.0, "etype2": 51.7}
    config = {"channel": {"model": "file", "path": str(REAL_CHANNELS / "moving.npz")}, "K": 12, "users.antennas": 4}
    schemes = [*list(expected)[:3], {"name": "etype2", "feedback": {"combination": 7}}]
    records = Plan(load_scenario("panel", config | {"schemes": schemes, "scheduler": "max_rate"})).compute(range(20))
    for name, rate in expected.items():
        assert records[f"schemes/{name}/sum_rate"].mean() == pytest.approx(rate, rel=0.06), name
