"""Time: rounds, late reports, prediction, fairness and the links' clocks."""

import tracemalloc

import numpy as np
import pytest
from trials import scheme_scores

import fddsim
from fddsim import load_scenario, methods
from fddsim.plan.plan import Plan
from fddsim.simulation import calls
from fddsim.simulation.link import Link
from fddsim.simulation.trial import outcome, play
from fddsim.stages.built_in import SCHEMES

MOVING = {"M": 16, "m": 16, "K": 4, "L": 2, "T": 12, "subbands": 5, "channel": "cdl", "users": {"speed_kmh": 10}}
MOVING |= {"array": {"rows": 2, "polarizations": 2, "spacing": 0.5}, "rounds": {"count": 8, "warmup": 5, "delay_ms": 5}}


def first(*schemes, **overrides):
    scenario = load_scenario(MOVING | {"schemes": list(schemes)}, overrides)
    return Link(scenario, 0), *scenario.schemes


def test_the_first_round_is_the_trial_of_one_round_and_the_means_leave_out_the_warm_up():
    alone = scheme_scores(*first("hybrid", rounds={}))
    scores = scheme_scores(*first("hybrid", **{"rounds.delay_ms": 0}))
    assert scores["round_rate"][0] == alone["sum_rate"] and len(set(scores["round_rate"])) == 8
    assert scores["sum_rate"] == pytest.approx(scores["round_rate"][5:].mean())


def test_prediction_wins_back_much_of_what_a_delay_costs():
    link, held, predicted, oracle = first(
        "full_csit", {"name": "p", "base": "full_csit", "predictor": "linear"}, "perfect_csit"
    )
    errors = [scheme_scores(link, scheme)["nmse"] for scheme in (held, predicted, oracle)]
    assert errors[0] > 0.1 and errors[1] < errors[0] / 3 and errors[2] == 0


@pytest.mark.parametrize("base", SCHEMES)
def test_nothing_but_the_oracle_sees_the_future(base):
    def beams(change):
        link, scheme = first({"name": "a", "base": base, "predictor": "linear", "scheduler": "fair"}, **overrides)
        true = link.downlink
        link.downlink = lambda time: true(time)[::-1] if change and time > 0.0101 else true(time)
        return [each.beams for (each,) in play(link, [scheme])]

    overrides = {"users.antennas": 2, "array.timing_ns": 100, "rounds": {"count": 4, "delay_ms": 5}, "K": 2}
    is_same = [np.array_equal(*pair) for pair in zip(beams(False), beams(True), strict=True)]
    assert is_same == [True, True, base != "perfect_csit", False]


def test_a_seldom_report_is_for_the_middle_of_its_rounds_and_its_bits_are_spread_over_them():
    link, scheme = first({"name": "a", "base": "type1", "predictor": {"kind": "linear", "every": 3}})
    rounds = [each for (each,) in play(link, [scheme])]
    assert [len({id(each.report) for each in rounds[n : n + 3]}) for n in (0, 3, 6)] == [1, 1, 1]
    assert scheme_scores(link, scheme)["feedback_bits"] == pytest.approx((4 + 3 + 2 * 5) / 3)
    heard = [each.layers.y for (each,) in play(link, first("type1")[1:])]
    np.testing.assert_allclose(rounds[6].layers.y, methods.linear_prediction(heard[:7], 2))


def test_a_users_stages_get_their_past_by_subband_or_whole():
    def predictor(x):
        assert all(earlier.given.y.shape == x.y.shape == (4, 1, 16) and not earlier.given.past for earlier in x.past)
        return methods.linear_prediction([*(earlier.given.y[None] for earlier in x.past), x.y[None]], x.ahead)[0]

    @methods.wideband
    def whole(x):
        return methods.linear_prediction([*(earlier.given.y for earlier in x.past), x.y], x.ahead)

    def counter(x):
        assert len(x.past) == min(2, x.past[-1].returned.fallbacks if x.past else 0)
        return methods.Estimate(x.y, fallbacks=1 + (x.past[-1].returned.fallbacks if x.past else 0))

    schemes = [
        {"name": str(n), "base": "full_csit", "predictor": each} for n, each in enumerate(["linear", whole, predictor])
    ]
    link, *schemes = first(*schemes)
    built_in, wide, narrow = (scheme_scores(link, scheme)["sum_rate"] for scheme in schemes)
    assert wide == built_in and narrow == pytest.approx(built_in, rel=0.05)
    assert outcome(*first({"name": "a", "estimator": counter}, T=16, **{"rounds.history": 3})).estimate.fallbacks == 8


@pytest.mark.parametrize("history", [2, 3, 6])
def test_noted_products_serve_seldom_reports_and_a_short_history(history):
    seldom = {"name": "a", "base": "type1", "predictor": {"kind": "linear", "every": 3}}
    link, scheme, plain = first(seldom, "type1", **{"rounds.history": history})
    found, heard = ([each.layers.y for (each,) in play(link, [one])] for one in (scheme, plain))
    np.testing.assert_allclose(found[6], methods.linear_prediction(heard[7 - history : 7], 2))


def test_fair_serves_those_whom_max_rate_starves():
    overrides = {"K": 12, "users.speed_kmh": 0, "rounds": {"count": 12}}
    link, *schemes = first(
        *({"name": kind, "base": "type1", "scheduler": kind} for kind in ("max_rate", "fair")), **overrides
    )
    greedy, fair = (scheme_scores(link, scheme)["user_rate"] for scheme in schemes)
    assert greedy.min() == 0 < fair.min()


def test_the_scheduler_serves_fewer_once_the_users_have_seen_their_reports_age():
    link, scheme = first({"name": "a", "base": "full_csit", "scheduler": "max_rate"}, K=12, **{"users.speed_kmh": 40})
    rounds = [each for (each,) in play(link, [scheme])]
    assert max(each.served.mask.sum() for each in rounds[1:]) < rounds[0].served.mask.sum()
    assert np.mean([each.rates.sum() for each in rounds[1:]]) > rounds[0].rates.sum()


@pytest.mark.parametrize("base", ["eigenports", "fetype2"])
def test_the_search_undoes_a_timing_offset(base):
    def similarity(**overrides):
        return scheme_scores(*first(base, K=12, subbands=13, rounds={"count": 2}, **overrides))["sgcs"]

    clean, offset = similarity(), {"array.timing_ns": 260}
    assert similarity(**offset, **{"probing.search": False}) < clean - 0.1
    assert similarity(**offset) == pytest.approx(clean, abs=0.025)


def test_the_search_keeps_port_selection_on_its_strong_ports_in_a_sparse_channel():
    config = {
        "channel": {"clusters": 3, "spread": 0.06},
        "M": 32,
        "m": 32,
        "array.rows": 1,
        "K": 16,
        "subbands": 13,
        "rounds": {},
    }
    without, searching = (
        scheme_scores(*first("fetype2", **config, **{"probing.search": on}))["sgcs"] for on in (False, True)
    )
    assert searching > without - 0.005


@pytest.mark.parametrize("predictor", ["hold", "linear"])
def test_the_schedulers_gains_and_misses_add_up_to_the_channels_power(predictor):
    powers = []

    def spy(x):
        powers.append(np.mean(np.vecdot(x.H, x.H).real + x.missed))
        return x.owner >= 0

    link, scheme = first({"name": "etype2", "predictor": predictor, "scheduler": spy}, K=16, **{"users.speed_kmh": 60})
    outcome(link, scheme)
    true = [16 * np.mean(np.abs(link.downlink(0.005 * number)) ** 2) for number in range(8)]
    assert powers == pytest.approx(true, rel=0.05)


def test_a_users_estimator_keeps_a_codebooks_cqi_and_a_users_predictor_takes_every():
    own = {"estimator": lambda x: 3 * x.y, "predictor": {"kind": lambda x: x.y, "every": 2}}
    schemes = [
        {"name": str(n), "base": "etype2", "scheduler": "max_rate"} | each
        for n, each in enumerate([own, {"predictor": {"every": 2}}])
    ]
    link, *schemes = first(*schemes, K=12)
    mine, built_in = (scheme_scores(link, scheme) for scheme in schemes)
    for name in "sum_rate", "served", "feedback_bits":
        assert mine[name] == pytest.approx(built_in[name])


def test_a_sweep_over_speed_and_delay_keeps_the_prior_and_the_pilots(monkeypatch):
    roles, original = [], calls._called
    monkeypatch.setattr(calls, "_called", lambda stage, *rest: roles.append(stage.role) or original(stage, *rest))
    sweep = {"users.speed_kmh": [0, 30], "rounds.delay_ms": [0, 5], "array.timing_ns": [0, 100]}
    Plan(load_scenario(MOVING | {"schemes": ["eigenports"], "rounds": {"count": 2}, "sweep": sweep})).compute([0])
    assert (roles.count("prior"), roles.count("probing"), roles.count("feedback")) == (1, 1, 16)


def test_memory_does_not_grow_with_the_rounds():
    def peak(count):
        scheme = {"name": "a", "base": "type1", "predictor": "linear", "scheduler": "fair"}
        link, scheme = first(scheme, rounds={"count": count, "delay_ms": 5, "history": 4}, **{"users.antennas": 4})
        tracemalloc.start()
        try:
            scheme_scores(link, scheme)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(2)
    assert peak(60) < 1.15 * peak(10)


@pytest.mark.parametrize(
    ("overrides", "doubt"),
    [
        ({"users.speed_kmh": 60}, "reaches 122 Hz, which pilots every 5 ms alias"),
        ({"rounds": {}}, "has no effect"),
        ({"predictor.every": 2}, "3 rounds after the warm-up are no multiple"),
        ({"scheduler": "max_rate", "rounds.warmup": 0}, "raise rounds.warmup to 1"),
        ({"predictor": "linear", "rounds.history": 1}, "no earlier round"),
    ],
)
def test_doubtful_motion_gets_a_warning(overrides, doubt):
    assert load_scenario(MOVING).doubts == [] and doubt in load_scenario(MOVING, overrides).doubts[0]


@pytest.mark.filterwarnings("ignore::fddsim.errors.InputWarning")
def test_a_result_grows_in_its_rounds_and_is_drawn_round_by_round(tmp_path):
    config = MOVING | {"trials": 2, "rounds": {}, "schemes": [{"name": "type1", "predictor": {"every": 2}}]}
    one = fddsim.run(config, tmp_path / "out.h5", workers=1)
    results = fddsim.run(config | {"sweep": {"rounds.count": [3]}}, tmp_path / "out.h5", workers=1)
    rates = results.metric("type1", "round_rate")
    assert (rates[:, :, 0] == one.metric("type1")).all() and np.isnan(rates[0, :, 1:]).all()
    assert results.metric("type1", "feedback_bits").tolist() == [[17, 17], [8.5, 8.5]]
    (line,) = fddsim.plot(results, metric="round_rate", at={"rounds.count": 3}).axes[0].lines
    np.testing.assert_allclose(line.get_xydata().T, [[0, 1, 2], rates[1].mean(axis=0)])


def test_a_dataset_has_the_axes_of_rounds_and_antennas():
    (sample,) = fddsim.dataset(
        load_scenario(MOVING, {"users.antennas": 2, "schemes": ["full_csit"]}), trials=1, workers=1
    )
    assert sample["H"].shape == sample["heard"].shape == (8, 5, 4, 2, 16)
    assert sample["y"].shape == sample["H_layers"].shape == (8, 5, 4, 16)
    assert np.mean(np.abs(sample["heard"][1:] - 10 * sample["H"][:-1]) ** 2) == pytest.approx(1, abs=0.06)
