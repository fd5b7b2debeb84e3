"""`tune`, against an exhaustive search, and as a user meets it."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from commandline import command, write_channels

import fddsim
from fddsim import InputError, methods
from fddsim.codebooks import standard
from fddsim.config.document import dump
from fddsim.settings.base import FIRST_SEARCH_TRIAL, MAX_TRIALS
from fddsim.simulation import scores
from fddsim.simulation.link import Link
from fddsim.tuning.candidates import Candidates

CELL = {"M": 16, "m": 16, "K": 4, "L": 4, "subbands": 4, "coherence": 300, "array": {"polarizations": 2}}
SMALL = CELL | {"K": 2, "subbands": 2, "schemes": ["type1", "eigenports", "perfect_csit"]}


def tune(config, output=None, **options):
    return fddsim.tune(config, output, **{"trials": 4, "workers": 1, "quiet": True} | options)


@pytest.fixture
def played(monkeypatch):
    """Each scheme's trial that is computed, as its link and its scheme."""
    seen, original = [], scores.trial_scores
    monkeypatch.setattr(
        scores, "trial_scores", lambda link, schemes: seen.extend((link, s) for s in schemes) or original(link, schemes)
    )
    return seen


@pytest.mark.slow
def test_its_winner_is_within_a_percent_of_an_exhaustive_searchs_at_a_quarter_of_the_cost(played):
    cell = CELL | {"channel": "cdl", "coherence": 150}
    (winner,) = tune(cell | {"schemes": ["fetype2"]}, bits=60, trials=32).winners
    cost, rivals = len(played), [winner.scheme.model_dump() | {"name": "winner"}]
    for n, own in enumerate(itertools.product((1, 2, 3, 4), (4, 8, 12, 16), (1, 2, 3, 4), ("zf", "rzf"))):
        feedback = {"combination": own[0], "ports": own[1], "max_bits": 60}
        if own[0] > 1 or own[1] % 8 == 0:  # the standard has no others
            stages = {"feedback": feedback, "probing": {"reuse": own[2]}, "precoder": own[3]}
            rivals.append({"name": f"r{n}", "base": "fetype2", **stages})
    every = fddsim.run(cell | {"schemes": rivals, "trials": 12}, workers=1, quiet=True)
    means = {name: every.metric(name, "net_rate").mean() for name in every.schemes}
    assert means["winner"] > 0.99 * max(means.values()) > 1.3 * min(means.values())
    assert cost <= 32 * (winner.tried - winner.invalid) / 4


def test_the_written_config_has_a_scheme_for_each_budget_that_is_met_and_runs():
    Path("c.yaml").write_text(dump(SMALL | {"trials": 3}))
    code, out, err = command("tune", "c.yaml", "--bits", "8,20,40", "--trials", 4, "--workers", 1)
    assert code == 0 and "Wrote c_tuned.yaml" in err and not Path("c_tuned.yaml.search").exists()
    assert "type1: no valid setting within 8 bits (2 candidates, 0 invalid, 2 over the budget); the shortest" in out
    assert "eigenports: no valid setting within 8 bits" in out and "payload: must be greater than or equal to 16" in out
    assert "] over the runner-up, which has " in out
    assert "# fddsim tune c.yaml --bits 8,20,40" in Path("c_tuned.yaml").read_text()
    with fddsim.run("c_tuned.yaml", workers=1, quiet=True) as results:
        assert results.schemes == ["type1_20", "type1_40", "eigenports_20", "eigenports_40", "perfect_csit"]
        assert [results.metric(f"eigenports_{n}", "feedback_bits").tolist() for n in (20, 40)] == [[20] * 3, [40] * 3]
    assert "c_tuned.yaml exists" in command("tune", "c.yaml").err


def test_a_winners_margin_is_the_paired_difference_on_trials_that_no_run_or_dataset_has(played):
    (winner,) = tune(SMALL | {"schemes": ["eigenports"]}, bits=20, trials=5).winners
    trials = sorted({link.streams.trial for link, _ in played})
    assert trials == list(range(FIRST_SEARCH_TRIAL, FIRST_SEARCH_TRIAL + 5))
    scenario = fddsim.load_scenario(SMALL)
    pairs = [scores.trial_scores(Link(scenario, n), [winner.scheme, winner.runner_up]) for n in trials]
    differences = [one["net_rate"] - other["net_rate"] for one, other in pairs]
    half_width = 2.7764 * np.std(differences, ddof=1) / np.sqrt(5)
    assert list(winner.margin) == pytest.approx(np.mean(differences) + np.array([0, -1, 1]) * half_width, abs=1e-4)
    with pytest.raises(InputError, match="the first trial is"):
        fddsim.dataset(SMALL, "type1", first=FIRST_SEARCH_TRIAL - MAX_TRIALS)


def test_rare_reports_get_the_bits_of_their_rounds_and_the_rest_stays(played):
    start = {"name": "mine", "base": "etype2", "label": "Mine", "predictor": "linear", "scheduler": "max_rate"}
    config = SMALL | {"rounds": {"count": 5, "warmup": 1}, "schemes": [start]}
    (best,) = tune(config, bits=15, trials=2).scenario.schemes
    tried = {(s.predictor.every, s.feedback.max_bits, s.predictor.kind, s.scheduler.kind) for _, s in played}
    assert tried == {(*own, "linear", "max_rate") for own in ((1, None), (1, 15), (2, 30), (4, 60))}
    assert (best.name, best.label, best.predictor.every) == ("mine_15", "Mine", 4)


def test_a_tried_kind_gets_its_own_declared_values_and_the_budget(played):
    config = SMALL | {"rounds": {"count": 3, "warmup": 1}, "schemes": ["eigenports"]}
    tune(config, bits=20, trials=2, tries={"predictor": "hold,linear", "feedback": "coded,tracked", "precoder": "zf"})
    tried = {(s.predictor.kind, s.feedback.kind, s.predictor.every, s.feedback.payload) for _, s in played}
    kinds = itertools.product(("hold", "linear"), ("coded", "tracked"))
    assert tried == {(*own, every, 20 * every) for own in kinds for every in (1, 2)}
    assert {scheme.precoder.kind for _, scheme in played} == {"zf"}


@pytest.mark.parametrize("layers", [1, 3])
def test_etype2s_candidates_have_every_size_of_report_in_the_standard(layers):
    """Beams and taps set a report's size. Within a size, `max_bits` cuts the one with the most coefficients."""
    cell = {"M": 32, "subbands": 13, "array": {"polarizations": 2}, "users": {"antennas": 4, "layers": layers}}
    scenario = fddsim.load_scenario(cell | {"m": 8, "K": 2, "schemes": ["etype2"]})

    def sizes(tries):
        valid = Candidates(scenario, tries).of(scenario.schemes[0], 2000).valid
        shapes = [(s.feedback.combination, s.feedback.pmi_per_cqi, layers) for s in valid]
        return {standard.least_bits_etype2(16, 1, 13, *shape) for shape in shapes}

    every = sizes({"feedback.combination": "1:1:8", "feedback.pmi_per_cqi": [1, 2]})
    assert sizes({}) == every and len(every) > 3


def test_the_runner_up_is_another_setting_and_not_the_winner_with_another_precoder():
    (winner,) = tune(SMALL | {"schemes": ["eigenports"]}, bits=40, trials=8).winners
    assert winner.scheme.probing != winner.runner_up.probing


def test_a_mistyped_value_and_an_unmet_budget_are_warned_of_even_when_quiet():
    Path("c.yaml").write_text(dump(SMALL))
    flags = "--bits 8:12:20 --trials 2 --workers 1 --quiet --try precoder=zf,rfz"
    code, _, err = command("tune", "c.yaml", *flags.split())
    assert code == 0 and "no valid candidate has rfz" in err and "type1: no valid setting within 8 bits" in err
    assert "# type1: no valid setting within 8" in Path("c_tuned.yaml").read_text()


def shrunk(x, weight=1.0):
    return x.y + weight * x.rng.standard_normal(x.y.shape)


def counted(x, bits=1):
    return methods.Feedback(*methods.quantized_feedback(x.y, bits), bits=2 * bits * x.y.shape[1])


def test_tries_add_a_users_settings_and_narrow_ours(played):
    schemes = [{"name": name, "base": "full_csit", "feedback": own} for name, own in (("a", shrunk), ("b", counted))]
    tries = {"feedback.weight": [9, 0.1, 3], "schemes.b.feedback.bits": "1:1:4", "precoder": "rzf"}
    tuned = tune(SMALL | {"schemes": schemes}, bits=[130, 200], tries=tries | {"precoder.loading": [1, 2]}, debug=True)
    found = {scheme.name: scheme.feedback.settings for scheme in tuned.scenario.schemes}
    assert found == {"a": {"weight": 0.1}, "b_130": {"bits": 2}, "b_200": {"bits": 3}}
    assert [(each.tried, each.over_budget) for each in tuned.winners] == [(6, 0), (8, 4), (8, 2)]
    assert {(scheme.precoder.kind, scheme.precoder.loading) for _, scheme in played} == {("rzf", 1), ("rzf", 2)}


@pytest.mark.parametrize(("metric", "bits"), [("nmse", 8), ("user_rate_p5", 8), ("fairness", None)])
def test_it_tunes_by_any_metric_in_its_own_direction(metric, bits):
    config = SMALL | {"schemes": [{"name": "full_csit", "feedback": "quantized"}]}
    (winner,) = tune(config, metric=metric, tries={"feedback.bits": [1, 8], "precoder": "zf"}).winners
    assert bits in (None, winner.scheme.feedback.bits) and (winner.margin.value < 0) == (metric == "nmse")


def test_it_never_draws_a_held_out_user(played):
    write_channels("c.npz", (10, 4, 16), f_ul=2e9, f_dl=2e9)
    config = {"m": 8, "K": 3, "L": 2, "channel": {"model": "file", "path": "c.npz"}, "schemes": ["full_csit"]}
    with pytest.warns(UserWarning) as caught:
        scenario = tune(fddsim.load_scenario(config, {"channel.holdout": 0.4})).scenario
        drawn = {user for link, _ in played for user in link.draw.users.tolist()}
        assert not any("holdout" in str(each.message) for each in caught)
        tune(config)
    assert drawn.isdisjoint(scenario.channel.users(for_training=False).tolist()) and len(drawn) > 3
    assert any("set channel.holdout" in str(each.message) for each in caught)


@pytest.mark.slow
def test_the_outcome_depends_on_the_seed_alone_and_an_interruption_loses_one_task(played, monkeypatch):
    whole = tune(SMALL, bits=[20, 40])
    cost, playing = len(played), scores.trial_scores

    def interrupted(link, schemes):
        if link.streams.trial == FIRST_SEARCH_TRIAL + 3:
            raise KeyboardInterrupt
        return playing(link, schemes)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(scores, "trial_scores", interrupted)
        tune(SMALL, "t.yaml", bits=[20, 40])
    with open("t.yaml.search", "a") as journal:
        journal.write('\n[["cut sh')
    assert tune(SMALL, "t.yaml", bits=[20, 40]).summary() == whole.summary() and len(played) == 2 * cost
    assert tune(SMALL, bits=[40, 20], workers=2).summary() == whole.summary()
    assert tune(SMALL | {"seed": 1}, bits=[20, 40]).summary() != whole.summary()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--bits 0", "--bits: must be at least 1"),
        ("--bits many", "--bits: expected a finite number"),
        ("--trials 1", "--trials: must be at least 2"),
        ("--metric pilots", "--metric: unknown metric"),
        ("--metric throughput", "--set adaptation={}"),
        ("--metric nmse", "scheme type1 has no nmse"),
        ("--try T=4,8", "Tuning leaves the scenario as it is"),
        ("--try schemes.typ.predictor.every=1", "no such scheme; choose from type1"),
        ("--try feedback.bitz=1", "no scheme has this setting"),
        ("--try feedback.payload", "write each key once, with its values"),
        ("--set sweep.K=1,2", "one sweep point; set K"),
        ("--set schemes=type1 --bits 2", "no scheme has a setting that will do"),
        ("-o t.h5", "must end in one of .yaml"),
        ("--scheduler fair", "takes the address of a dask cluster"),
    ],
)
def test_bad_input_is_refused_with_its_cause(flags, message):
    Path("c.yaml").write_text(dump(SMALL))
    code, _, err = command("tune", "c.yaml", "--workers", 1, *flags.split())
    assert code == 2 and message in err and not Path("c_tuned.yaml").exists()
