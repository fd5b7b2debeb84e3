"""A study's questions: the users at the edge, where a share of a baseline is reached, and the figures for both."""

import csv
import itertools
import json
import re

import numpy as np
import pytest
from commandline import command
from hypothesis import given, settings, strategies as st
from places import DATA
from scipy import stats
from synthetic import random_result, write_result

import fddsim
from fddsim import InputError
from fddsim.config.document import dump
from fddsim.report import measures
from fddsim.report.figures.colors import distance
from fddsim.report.figures.style import BUILT_IN, looks


def with_rates(path, rates, **options):
    return write_result(path, {name: {"sum_rate": np.asarray(own)} for name, own in rates.items()}, **options)


def test_the_users_figures_by_hand(tmp_path):
    rates = np.array([[1, 1, 1, 1], [4, 0, 0, 0], [3, 1, np.nan, np.nan], [0, 0, 0, 0]], float)
    results = write_result(tmp_path / "a.h5", {"a": {"sum_rate": np.nansum(rates, 1), "user_rate": rates}})
    assert results.metric("a", "fairness").tolist() == [1, 0.25, 0.8, 1]
    assert results.metric("a", "unserved").tolist() == [0, 0.75, 0, 1]
    assert results.estimate("a", "unserved").value == 1.75 / 4
    with pytest.raises(InputError, match="use `estimate`"):
        results.metric("a", "user_rate_p5")


@settings(max_examples=15)
@given(st.integers(2, 60), st.integers(1, 9), st.integers(0, 99))
def test_resampled_percentiles_are_those_of_the_resampled_trials(trials, users, seed):
    rates = np.pad(
        np.random.default_rng(seed).exponential(size=(trials, users)), [(0, 0), (0, 1)], constant_values=np.nan
    )
    counts = np.concatenate(list(measures._draws(trials)))[:20]
    expected = [np.nanpercentile(rates.repeat(own, axis=0), 5) for own in counts]
    np.testing.assert_allclose(measures.resampled(rates, "user_rate_p5")[:20], expected)


def test_the_percentiles_interval_is_scipys_and_allows_for_users_who_fade_together():
    rng = np.random.default_rng(0)
    rates = rng.gamma(9, size=(300, 1)) * rng.gamma(100, 0.01, (300, 8))
    found = measures.interval(rates, "user_rate_p5")
    theirs = stats.bootstrap(
        (np.arange(300),),
        lambda n: np.percentile(rates[n], 5),
        n_resamples=999,
        method="percentile",
        vectorized=False,
        random_state=1,
    )
    assert found[1:] == pytest.approx(tuple(theirs.confidence_interval), abs=0.15 * (found.high - found.low))
    apart = measures.interval(rng.permutation(rates.ravel()).reshape(300, 8), "user_rate_p5")
    assert found.high - found.low > 1.8 * (apart.high - apart.low)


def test_crossings_by_hand(tmp_path):
    shares = {
        "rising": [0.5, 0.8, 1],
        "never": [0.1, 0.3, 0.2],
        "always": [1, 2, 3],
        "falling": [1, 0.8, 0],
        "full": [1] * 3,
    }
    rates = {name: np.outer(own, [8, 10, 15]) for name, own in shares.items()}
    results = with_rates(tmp_path / "a.h5", rates, axes={"T": [10, 20, 40]})
    found = {each.scheme: (each.value, each.low, each.high, each.rises) for each in results.reach("full", 0.9)}
    assert found == {
        "rising": pytest.approx((30, 30, 30, True)),
        "never": (np.inf, np.inf, np.inf, True),
        "always": (-np.inf, -np.inf, -np.inf, True),
        "falling": pytest.approx((15, 15, 15, False)),
    }
    out = command("show", "a.h5", "--baseline", "full", "--reach", "90%").out
    assert all(words in out for words in ("from 30", "not reached by 40", "already at 10", "up to 15", "30.0%"))
    lines = fddsim.plot(results, baseline="full", schemes=["rising"]).axes[0].lines
    np.testing.assert_allclose(lines[0].get_ydata(), shares["rising"])


def test_a_crossings_interval_covers_the_truth(tmp_path):
    rng, x, covered = np.random.default_rng(0), np.array([10, 20, 30]), 0
    for _ in range(60):
        full = rng.gamma(20, size=(1, 60)) + np.zeros((3, 1))
        rates = {"full": full, "a": full * x[:, None] / 30 + rng.normal(size=60)}
        (found,) = with_rates(tmp_path / "a.h5", rates, axes={"T": x.tolist()}).reach("full", 0.5)
        covered += found.low < 15 < found.high
    assert 52 <= covered < 60


def test_along_the_bits_a_family_is_its_envelope(tmp_path):
    points = {"q_1": (10, 5), "q_2": (20, 4), "q_3": (30, 9), "q_4": (30, 7)}
    data = {name: {"sum_rate": [rate] * 2, "feedback_bits": [bits] * 2} for name, (bits, rate) in points.items()}
    schemes = [{"name": name, "feedback": {"kind": "quantized", "bits": int(name[-1])}} for name in points]
    data |= {"mute": {"sum_rate": [10, 10], "feedback_bits": [0, 0]}}
    schemes.append({"name": "mute", "feedback": {"kind": "mine.py:f"}})
    results = write_result(tmp_path / "a.h5", data, config=dump({"schemes": schemes}))
    with pytest.warns(UserWarning, match="mute states no bits"):
        (found,) = results.reach("mute", 0.8)
    assert (found.scheme, found.key, found.value) == ("q", "feedback_bits", pytest.approx(25))
    with pytest.warns(UserWarning, match=r"mute states no bits.*Feedback\(y, bits="):
        axes = fddsim.plot(results, "a.tex", x="feedback_bits", bands=False).axes[0]
    assert axes.lines[0].get_xydata().tolist() == [[10, 5], [30, 9]]
    assert axes.collections[0].get_offsets().tolist() == [[20, 4], [30, 7]]
    assert "opacity=0.3, forget plot] coordinates {(20,4) (30,7)}" in (tmp_path / "a.tex").read_text()


@pytest.mark.parametrize("old", ["release1/sweep.h5", "release2/shard.h5"])
@pytest.mark.parametrize("metric", ["user_rate_p5", "fairness", "unserved", "nmse"])
def test_every_command_takes_a_metric_and_schemes_on_old_results_too(old, metric, tmp_path):
    first, second, *_ = fddsim.open_results(DATA / old).schemes
    flags = [DATA / old, "--metric", metric, "--schemes", first]
    shown = command("show", *flags, "--baseline", first)
    assert shown.code == 0 and first in shown.out and f"\n{second} " not in shown.out
    assert (
        command("plot", *flags, "-o", "a.svg").code == command("export", *flags, "--summary", "-o", "a.json").code == 0
    )
    exported = json.loads((tmp_path / "a.json").read_text())["schemes"]
    assert list(exported) == [first] and all(name.startswith(metric) for name in exported[first])


def test_a_metric_with_an_axis_gets_a_column_for_each_place(tmp_path):
    results = random_result(tmp_path / "a.h5", ["a", "b"], trials=2)
    assert command("export", "a.h5", "--metric", "user_rate,fairness", "--schemes", "b", "-o", "a.csv").code == 0
    header, *rows = csv.reader((tmp_path / "a.csv").read_text().splitlines())
    assert header == ["scheme", "trial", "user_rate_0", "user_rate_1", "user_rate_2", "fairness"]
    assert np.array(rows)[:, 2:5].astype(float).tolist() == results.metric("b", "user_rate").tolist()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("show a.h5 --reach 90%", "needs one file and a --baseline"),
        ("show a.h5 --baseline a --reach 90", "a fraction such as 0.9"),
        ("show a.h5 --baseline a --reach most", "write a share"),
        ("show a.h5 --baseline a --reach 0.9 --metric nmse", "means little"),
        ("show a.h5 --metric net_rate", "--set coherence=N"),
        ("export a.h5 --schemes c -o a.csv", "no scheme 'c'"),
        ("export a.h5 --metric user_rate_p5 -o a.csv", "--summary"),
    ],
)
def test_a_question_without_an_answer_says_why(line, message, tmp_path):
    random_result(tmp_path / "a.h5", ["a", "b"], axes={"T": [1, 2]})
    code, _, err = command(*line.split())
    assert code == 2 and message in err


def test_a_linked_axis_names_all_its_keys_and_a_lone_point_has_caps(tmp_path):
    linked = random_result(tmp_path / "a.h5", ["a"], axes={"M, m, snr_dl": [[64, 16, 0], [96, 24, 5]]})
    axes = fddsim.plot(linked).axes[0]
    assert axes.get_xlabel() == "$M$ / $m$ / Downlink SNR (dB)"
    assert [(tick.get_position()[0], tick.get_text()) for tick in axes.get_xticklabels()] == [
        (64, "64\n16\n0"),
        (96, "96\n24\n5"),
    ]
    _, caps = fddsim.plot(random_result(tmp_path / "b.h5", ["a"], axes={"T": [4]}), x="T").axes[0].collections
    assert caps.get_offsets()[:, 0].tolist() == [4, 4]


def test_colours_stay_apart_for_colour_blind_readers_and_marks_in_grey():
    assert distance("#FF0000", "#00AA00") < 15 < 95 < distance("#000000", "#FFFFFF")
    for one, other in itertools.combinations(BUILT_IN.values(), 2):
        assert distance(one.color, other.color) >= 15 and one.marker != other.marker and one.dashes != other.dashes
    for number in range(50):
        chosen = looks(["hybrid", "jomp", "adaptive", "perfect_csit", f"mine{number}"])
        own = chosen.pop(f"mine{number}").color
        assert min(distance(own, look.color) for look in chosen.values()) >= 25


def with_bits(path, points, schemes=(), **options):
    """From each scheme's bits and sum-rates."""
    data = {
        name: {"sum_rate": np.asarray(rates, float), "feedback_bits": np.zeros(np.shape(rates)) + bits}
        for name, (bits, rates) in points.items()
    }
    schemes = schemes or [{"name": name, "feedback": {"kind": "quantized"}} for name in points]
    return write_result(path, data, config=dump({"schemes": schemes}), **options)


def test_seldom_reports_are_points_of_their_family(tmp_path):
    stages = {"ahead": ("linear", 1), "far": ("linear", 2), "etype2": ("hold", 1), "etype2_seldom": ("hold", 2)}
    schemes = [
        {"name": name, "base": "etype2", "predictor": {"kind": kind, "every": every}, "feedback": {"kind": "etype2"}}
        for name, (kind, every) in stages.items()
    ]
    points = {"ahead": (60, [9, 9]), "far": (30, [8, 8]), "etype2": (60, [7, 7]), "etype2_seldom": (30, [5, 5])}
    lines = fddsim.plot(with_bits(tmp_path / "a.h5", points, schemes), x="feedback_bits").axes[0].lines
    assert {line.get_label(): line.get_xydata().tolist() for line in lines} == {
        "eType II, linear": [[30, 8], [60, 9]],
        "eType II": [[30, 5], [60, 7]],
    }
    swept = with_bits(tmp_path / "b.h5", {"a": ([[60], [30]], [[7, 7], [5, 5]])}, axes={"predictor.every": [1, 2]})
    (axes,) = fddsim.plot(swept, x="feedback_bits").axes
    assert axes.lines[0].get_xydata().tolist() == [[30, 5], [60, 7]]


def test_along_the_bits_a_baseline_and_a_level_stand_at_their_best_point(tmp_path):
    points = {"a": ([[20], [60]], [[4, 4], [8, 8]]), "full": (0, [[4, 4], [10, 10]])}
    results = with_bits(tmp_path / "a.h5", points, axes={"feedback.snr": [0, 20]})
    (found,) = results.reach("full", 0.6, x="feedback_bits")
    assert found.value == pytest.approx(40)
    assert fddsim.plot(results, x="feedback_bits").axes[0].lines[1].get_ydata()[0] == 10
    ratios = fddsim.plot(results, x="feedback_bits", baseline="full").axes[0].lines
    assert [list(line.get_ydata()) for line in ratios] == [[0.4, 0.8], [1, 1]]


def test_a_baseline_stays_a_point_of_its_own_family(tmp_path):
    results = with_bits(tmp_path / "a.h5", {"q_1": (10, [5, 5]), "q_2": (30, [10, 10])})
    assert [each.value for each in results.reach("q_2", 0.9)] == [pytest.approx(26)]


def test_each_resampling_has_its_own_envelope(tmp_path):
    """The point at 20 bits is just off the envelope, but in many resamplings it reaches the share."""
    points = {"q_1": (10, [8] * 20), "q_2": (20, [0, 15.8] * 10), "q_3": (100, [10] * 20), "full": (0, [10] * 20)}
    (found,) = with_bits(tmp_path / "a.h5", points).reach("full", 0.9)
    assert found.value == pytest.approx(55) and found.low < 20


def test_a_crossing_follows_a_linked_key_upward_and_needs_a_baseline_above_zero(tmp_path):
    rates = {"a": [[10, 10], [5, 5]], "full": [[10, 10]] * 2, "none": [[0, 0]] * 2}
    results = with_rates(tmp_path / "a.h5", rates, axes={"K, T": [[2, 30], [4, 10]]})
    (found,) = results.reach("full", 0.9, x="T", schemes="a")
    assert (found.value, found.rises, found.span) == (pytest.approx(26), True, (10, 30))
    with pytest.raises(InputError, match="is zero at a point"):
        results.reach("none", 0.9)


def test_two_results_are_compared_by_the_users_percentile(tmp_path):
    rates = np.random.default_rng(0).uniform(1, 2, (9, 4))
    write_result(tmp_path / "a.h5", {"hybrid": {"sum_rate": rates.sum(1), "user_rate": rates}})
    write_result(tmp_path / "b.h5", {"hybrid": {"sum_rate": rates[:7].sum(1), "user_rate": rates[:7] + 1}})
    out = command("show", "a.h5", "b.h5", "--metric", "user_rate_p5").out
    assert f"{np.percentile(rates[:7], 5):.2f} [" in out and re.search(r"\+1(.00)? \[\+1(.00)?, \+1(.00)?\]", out)


def test_each_round_has_its_own_figure_and_difference():
    cell = {"M": 8, "m": 8, "K": 2, "T": 4, "trials": 3, "rounds": {"count": 2, "warmup": 1}}
    results = fddsim.run(cell | {"schemes": ["full_csit", "perfect_csit"]}, "a.h5", workers=1)
    own, perfect = (results.metric(scheme, "round_rate").mean(axis=0) for scheme in results.schemes)
    np.testing.assert_allclose(
        results.estimate("full_csit", "round_rate", baseline="perfect_csit").value, own / perfect
    )
    table = results.summary("perfect_csit", metric="round_rate")
    assert all(f"{difference:+.2f} ±" in table for difference in own - perfect)
    with pytest.raises(InputError, match="for each round"):
        results.reach("perfect_csit", 0.9, metric="round_rate")


def test_a_tick_has_every_linked_value_and_lost_ratios_are_counted(tmp_path):
    linked = random_result(tmp_path / "a.h5", ["a"], axes={"M, m": [[64, 16], [64, 32], [96, 24]]})
    assert [tick.get_text() for tick in fddsim.plot(linked).axes[0].get_xticklabels()] == ["64\n16, 32", "96\n24"]
    with pytest.warns(UserWarning, match="sum_rate of b is zero in 1 samples"):
        fddsim.plot(with_rates(tmp_path / "b.h5", {"a": [1.0, 2, 3], "b": [0.0, 1, 1]}), baseline="b")
