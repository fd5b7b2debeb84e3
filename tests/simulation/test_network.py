"""A network's costs: the pilots' symbols, lost reports, and throughput."""

from dataclasses import replace

import numpy as np
import pytest
from commandline import TINY, command

import fddsim
from fddsim import InputError, methods
from fddsim.codebooks.port_code import PortReports
from fddsim.downlink.blocks import RATES
from fddsim.errors import InputWarning
from fddsim.simulation import air as air_module
from fddsim.simulation.air import rounds
from fddsim.simulation.link import Link
from fddsim.simulation.scores import trial_scores
from fddsim.simulation.trial import one_round, parties, play
from fddsim.simulation.users import Users
from fddsim.stages.built_in import SCHEMES

CELL = TINY | {
    "M": 16,
    "K": 4,
    "subbands": 3,
    "array": {"polarizations": 2},
    "users": {"antennas": 2, "speed_kmh": 5},
    "rounds": {"count": 12, "warmup": 8, "delay_ms": 5},
}


def linked(schemes, **overrides):
    scenario = fddsim.load_scenario(CELL | {"schemes": schemes}, overrides)
    return Link(scenario, 0), scenario.schemes


def losing(monkeypatch, users_by_round):
    monkeypatch.setattr(
        air_module, "_lost", lambda streams, number, K, chance: np.isin(np.arange(K), users_by_round.get(number, []))
    )


def test_pilots_of_four_symbols_are_heard_6_db_louder_and_the_data_is_not():
    schemes = ["full_csit", "lmmse", "etype2"]
    longer, louder = (next(play(*linked(schemes, **each))) for each in ({"pilot_symbols": 4}, {"snr_dl": 26.0206}))
    for one, other in zip(longer, louder, strict=True):
        np.testing.assert_allclose(one.estimate.H, other.estimate.H, atol=2e-3)
        assert np.sum(np.abs(one.beams) ** 2, axis=(1, 2)) == pytest.approx([100] * 3)


@pytest.mark.parametrize("name", ["fetype2", "eigenports"])
def test_a_port_has_the_energy_of_its_symbols(name):
    settings = {"pilot_symbols": 3, "users.antennas": 1, "users.speed_kmh": 0, "K": 20}
    link, (scheme,) = linked([name], **settings)
    users, station = parties(link, scheme, None)
    heard = np.array([air.sound(station.pilots, users.tuning)[0, :, 0] for air in rounds(link)])
    clean = np.sqrt(300) * np.einsum("kpnm,nkm->kp", station.pilots.vectors.conj(), link.true_H)
    assert np.mean(np.abs(heard - clean)[:, station.pilots.sent] ** 2) == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("name", ["acs", "adaptive"])
def test_a_rehearsal_has_the_pilots_energy_and_the_datas_power(name, monkeypatch):
    seen = []
    monkeypatch.setattr(
        "fddsim.downlink.adaptive.rehearsed_rates", lambda *a: seen.append(a[3:5]) or np.ones(len(a[0]))
    )
    next(play(*linked([name], pilot_symbols=2)))
    assert seen == [(200, 100)]


def garbled(message, rows):
    """With other contents in those rows."""
    report, quality = message.report, message.quality
    if isinstance(report, PortReports):
        report = PortReports(report.scales + rows, np.where(rows[:, None], -report.integers, report.integers))
    elif report:
        report = replace(report, y=report.y + 5j * rows[:, None], variance=report.variance + 3.0 * rows, bits=999)
    return message._replace(report=report, quality=type(quality)(*(each * (1 - rows / 2) for each in quality)))


@pytest.mark.parametrize("name", SCHEMES)
def test_nothing_of_a_lost_message_reaches_the_base_station(name, monkeypatch):
    losses = {0: [1], 1: [1, 2], 2: [0], 3: [0, 1, 2, 3], 4: [2]}
    losing(monkeypatch, losses)
    settings = {"adaptation": {}, "rounds.count": 6, "rounds.warmup": 0, "scheduler": "fair"}
    clean = [each for (each,) in play(*linked([name], **settings))]
    report = Users.report
    rows = {number: np.isin(np.arange(4), losses.get(number, [])) for number in range(6)}
    monkeypatch.setattr(Users, "report", lambda self, now, heard: garbled(report(self, now, heard), rows[now.number]))
    for one, (other,) in zip(clean, play(*linked([name], **settings)), strict=True):
        np.testing.assert_array_equal(one.beams, other.beams)
        np.testing.assert_array_equal(one.blocks.bits, other.blocks.bits)
    assert name == "perfect_csit" or not (clean[0].beams[:, 1].any() or clean[1].beams[:, 1].any())


@pytest.mark.parametrize("layers", [1, 2])
def test_the_base_station_keeps_what_it_had_and_serves_nobody_unheard(layers, monkeypatch):
    losing(monkeypatch, {0: [3], 2: [1], 3: [0]})
    scheme = {"name": "etype2", "predictor": {"every": 2}}
    played = list(play(*linked([scheme, "perfect_csit"], **{"users.layers": layers})))
    own, owner = [each[0] for each in played], np.arange(4).repeat(layers)
    assert [each.beams.any(axis=(0, 2)).tolist() for each in own[:3]] == [list(owner < 3)] * 2 + [list(owner < 4)]
    assert np.sum(np.abs(own[0].beams) ** 2) == pytest.approx(300)
    assert ((own[3].estimate.H == own[0].estimate.H).all(axis=(0, 2)) == (owner == 1)).all()
    np.testing.assert_array_equal(own[2].layers.combiners[:, 1], own[0].layers.combiners[:, 1])
    assert own[2].report.bits > 0 and played[0][1].beams.any(axis=(0, 2)).all()


@pytest.mark.parametrize(("every", "history"), [(1, 16), (2, 16), (1, 1)])
def test_the_ends_of_tracked_stay_in_step_through_losses(every, history, monkeypatch):
    losing(monkeypatch, {0: [0, 1], 1: [0], 2: [0, 2], 4: [2], 6: [0, 1, 2, 3]})
    settings = {"predictor.every": every, "rounds.history": history, "users.layers": 2}
    link, (scheme,) = linked(["tracked"], **settings)
    users, station = parties(link, scheme, None)
    for air in rounds(link):
        before = station.feedback if air.now.number else None
        one_round(users, air, station)
        np.testing.assert_allclose(station.feedback.y, users.made.y, rtol=1e-12)
        np.testing.assert_allclose(station.feedback.tracker.variances, users.made.tracker.variances, rtol=1e-12)
        if air.now.number == 2:  # user 0 has never been heard
            assert station.feedback.tracker.is_new[:2].all() and not station.feedback.y[0, :2].any()
        if air.now.number == 6:
            guess = before.tracker.guess / np.maximum(station.pilots.wiener_gains(link.P).repeat(2, axis=0), 1e-300)
            np.testing.assert_allclose(station.feedback.y[0], guess if history > 1 else before.y[0])


@pytest.mark.parametrize("every", [1, 2])
def test_a_loss_makes_the_cqi_cautious_only_while_the_old_report_is_in_force(every, monkeypatch):
    def survivals(losses):
        losing(monkeypatch, losses)
        seen, deliver = [], air_module.Air.deliver
        with monkeypatch.context() as patch:
            patch.setattr(
                air_module.Air, "deliver", lambda self, m: seen.append(m.quality.survives) or deliver(self, m)
            )
            list(play(*linked(["etype2"], **{"scheduler": "fair", "predictor.every": every, "users.speed_kmh": 10})))
        return np.array(seen)

    clean, lossy = survivals({}), survivals({4: [0, 1, 2, 3]})
    np.testing.assert_allclose(lossy[4 + every :], clean[4 + every :], rtol=0.03)
    assert every == 1 or lossy[5].mean() < clean[5].mean() - 0.05


def test_users_stages_find_the_lost_rows_which_are_the_same_in_all_schemes():
    seen = {}

    def noting(role, result):
        @methods.wideband
        def stage(x):
            seen[role] = [past.lost.tolist() for past in x.past]
            if role == "estimator" and x.past:
                assert x.past[-1].lost.tolist() == x.past[-1].given.lost.tolist()
            return result(x)

        return stage

    schemes = [
        {"name": "a", "base": "full_csit", "predictor": noting("predictor", lambda x: x.y)},
        {"name": "b", "base": "full_csit", "feedback": noting("feedback", lambda x: x.y)},
        {"name": "c", "base": "etype2", "estimator": noting("estimator", lambda x: x.y)},
    ]
    list(play(*linked(schemes, **{"rounds.report_loss": 0.3, "K": 8, "users.layers": 2, "M": 32})))
    assert seen["feedback"] == seen["estimator"] == np.repeat(seen["predictor"], 2, axis=1).tolist()
    assert np.shape(seen["predictor"]) == (11, 8) and np.mean(seen["predictor"]) == pytest.approx(0.3, abs=0.12)


def test_adaptation_changes_no_other_number_and_stays_below_shannons_rate():
    schemes = ["etype2", {"name": "tracked", "scheduler": "fair"}, "acs", "perfect_csit"]
    settings = {"coherence": 500, "pilot_symbols": 2, "rounds.report_loss": 0.1}
    plain = trial_scores(*linked(schemes, **settings))
    for before, after in zip(
        plain, trial_scores(*linked(schemes, **settings, adaptation={"overhead": 0.25})), strict=True
    ):
        for name in set(before) - {"throughput", "user_throughput", "user_decoded", "bler"}:
            np.testing.assert_array_equal(before[name], after[name])
        assert after["net_rate"] == pytest.approx(after["sum_rate"] * (1 - after["pilots"] * 2 / 500))
        assert after["throughput"] == pytest.approx(after["user_decoded"].sum() * (0.75 - after["pilots"] * 2 / 500))
        assert (after["user_decoded"] <= after["user_rate"]).all() and after["throughput"] > 0


def test_a_strong_user_gets_the_highest_mcs_on_each_layer():
    (scores,) = trial_scores(*linked(["perfect_csit"], K=1, snr_dl=60, adaptation={}, **{"users.layers": 2}))
    assert scores["throughput"] == pytest.approx(2 * RATES[-1]) and scores["bler"] < 1e-9


ADAPTED = CELL | {"adaptation": {"overhead": 0.1}, "pilot_symbols": 2, "schemes": ["etype2", "perfect_csit"]}


@pytest.mark.filterwarnings("ignore::fddsim.errors.InputWarning")
def test_another_coherence_needs_no_rerun_even_after_one_that_left_no_room(monkeypatch):
    config = ADAPTED | {"sweep": {"K": [2, 3]}}
    fresh = fddsim.run(config | {"coherence": 100}, debug=True)
    with fddsim.run(config | {"coherence": 20}, "r.h5", debug=True) as crowded:
        assert not crowded.metric("etype2", "throughput").any()
    monkeypatch.setattr("fddsim.simulation.scores.trial_scores", None)
    with fddsim.run(config | {"coherence": 100}, "r.h5", debug=True) as again:
        for metric in "net_rate", "throughput", "user_throughput":
            np.testing.assert_array_equal(again.metric("etype2", metric), fresh.metric("etype2", metric))


@pytest.mark.filterwarnings("ignore::fddsim.errors.InputWarning")
def test_throughput_works_wherever_a_rate_does():
    config = ADAPTED | {"trials": 3, "sweep": {"rounds.report_loss": [0, 0.5]}}
    fddsim.run(config, "r.h5", debug=True).close()
    assert "Throughput" in (table := command("show", "r.h5", "--baseline", "perfect_csit").out) and "BLER" in table
    for metric in "throughput", "user_throughput", "user_throughput_p5", "bler":
        for line in "show r.h5 --baseline perfect_csit --reach 50%", "plot r.h5 --baseline perfect_csit":
            code, _, err = command(*line.split(), "--metric", metric)
            assert code == 0, err
    with fddsim.open_results("r.h5") as results:
        (crossing,) = results.reach("etype2", 0.9, metric="bler")
        shares = results.estimate("perfect_csit", "bler", baseline="etype2").value
        assert (crossing.value, crossing.best) == (-np.inf, pytest.approx(shares.min()))
    assert command("export", "r.h5", "--summary", "-o", "r.csv").code == 0
    assert {"etype2_throughput_p5", "etype2_user_throughput_p5"} < set(
        np.genfromtxt("r.csv", names=True, delimiter=",").dtype.names
    )


@pytest.mark.filterwarnings("ignore::fddsim.errors.InputWarning")
def test_a_precision_can_be_that_of_any_mean():
    config = {"M": 4, "m": 2, "K": 1, "trials": 100, "adaptation": True, "schemes": ["perfect_csit"]}
    counts = [fddsim.run(config, debug=True, precision=each).trials for each in ("user_throughput=1", "bler=1e-9", 1)]
    assert counts == [50, 100, 50]
    with pytest.raises(InputError, match="no such mean; choose from sum_rate"):
        fddsim.run(config, precision="net_rate=1")


def test_a_bler_far_above_its_target_is_a_warning():
    with pytest.warns(InputWarning, match="the BLER of etype2 .*, perfect_csit .* is above twice the target"):
        fddsim.run(ADAPTED | {"snr_dl": -30}, "r.h5", debug=True).close()
    assert "above twice the target" in " ".join(command("show", "r.h5").out.split())


@pytest.mark.parametrize(
    ("setting", "warning"),
    [("sweep={rounds.period_ms: [2, 5], users.speed_kmh: [0, 3]}", "sweep predictor.every"), ("adaptation={}", None)],
)
def test_only_a_swept_period_warns_in_the_motion_preset(setting, warning):
    _, _, err = command("check", "motion", "--set", setting, *(["--set", "users.speed_kmh=3"] if not warning else []))
    assert warning in err if warning else not err
    assert not command("check", "fig7", "--set", "sweep.rounds.period_ms=2,5").err
    assert "set coherence" in command("check", "fig7", "--set", "pilot_symbols=2").err
    assert "did you mean rounds.report_loss?" in command("check", "fig7", "--set", "report_loss=0.1").err
    assert "raise rounds.warmup to at least 8" in command("check", "fig7", "--set", "adaptation={}").err


@pytest.mark.parametrize(
    "setting",
    [
        "pilot_symbols=0",
        "pilot_symbols=1.5",
        "rounds.report_loss=1",
        "adaptation.target_bler=10",
        "adaptation.overhead=1",
    ],
)
def test_a_value_out_of_range_is_refused_by_its_key(setting):
    code, _, err = command("check", "fig7", "--set", setting)
    assert code == 2 and f"{setting.partition('=')[0]}: " in err
