"""Tables along a key or the bits, the families that they follow, and the chart of means."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from commandline import command
from places import DATA
from scipy import stats
from scipy.io import loadmat
from synthetic import random_result, write_result

import fddsim
from fddsim.config.document import dump
from fddsim.report.families import families
from fddsim.report.figures.titles import Titles

# Each member has settings of its own. The bits, and the level of its rates.
TUNED = {
    "etype2_32": ({"precoder": {"kind": "zf"}}, 30, 4),
    "etype2_62": ({"precoder": {"kind": "rzf"}}, 62, 3),
    "etype2_170": ({"precoder": {"kind": "rzf", "loading": 2}}, 150, 7),
    "mine_32": ({"precoder": {"kind": "zf"}, "label": "Ours"}, 16, 5),
    "mine_62": ({"probing": {"ports": 8}, "label": "Ours"}, 60, 9),
    "perfect_csit": ({}, 0, 12),
}


@pytest.fixture
def tuned(tmp_path):
    rng, data = np.random.default_rng(0), {}
    for name, (_, bits, level) in TUNED.items():
        users = level + rng.uniform(size=(6, 4))
        data[name] = {
            "sum_rate": 2 * users.sum(axis=1),
            "user_rate": 2 * users,
            "throughput": users.sum(axis=1),
            "user_throughput": users,
            "bler": rng.uniform(0.9, 1.1, 6) * level / 100,
            "feedback_bits": np.full(6, bits),
        }
    schemes = [{"name": name, "base": "etype2", **own} for name, (own, *_) in TUNED.items()]
    return write_result(tmp_path / "a.h5", data, config=dump({"schemes": schemes}))


def exported(line):
    assert command("export", "a.h5", *line.split(), "-o", "a.csv").code == 0
    return list(csv.DictReader(Path("a.csv").read_text().splitlines()))


def with_schemes(path, schemes):
    data = {scheme["name"]: {"sum_rate": [1.0], "feedback_bits": [n + 1]} for n, scheme in enumerate(schemes)}
    return write_result(path, data, config=dump({"schemes": schemes}))


def test_a_budget_has_each_familys_best_and_its_paired_difference(tuned):
    rows = exported(
        "--x feedback_bits --within 62,20,170 --metric throughput,bler,user_throughput_p5 --baseline etype2"
    )
    assert [(row["feedback_bits"], row["etype2_scheme"], row["mine_scheme"]) for row in rows] == [
        ("20", "nan", "mine_32"),
        ("62", "etype2_32", "mine_62"),
        ("170", "etype2_170", "mine_62"),
    ]
    assert rows[0]["mine_throughput_difference"] == "nan"
    row = {name: float(value) for name, value in rows[1].items() if not name.endswith("scheme")}
    paired = stats.ttest_rel(tuned.metric("mine_62", "throughput"), tuned.metric("etype2_32", "throughput"))
    mean, half = row["mine_throughput_difference"], row["mine_throughput_difference_ci95"]
    assert (mean - half, mean + half) == pytest.approx(tuple(paired.confidence_interval()))
    assert row["mine_bler"] == pytest.approx(tuned.metric("mine_62", "bler").mean())  # not the family's lowest
    assert row["mine_user_throughput_p5"] == pytest.approx(np.percentile(tuned.metric("mine_62", "user_throughput"), 5))
    assert row["perfect_csit_throughput"] == pytest.approx(tuned.metric("perfect_csit", "throughput").mean())
    text = tuned.summary("etype2", metric="throughput", within=[62])
    assert f"{mean:+.2f} ± {half:.2f}" in text and "etype2_32 (30 bits), mine_62 (60 bits)" in text


def test_less_can_be_better_and_one_member_can_be_the_baseline(tuned):
    (row,) = exported("--within 170 --metric bler --schemes etype2 --baseline mine_62")
    difference = tuned.metric("etype2_62", "bler") - tuned.metric("mine_62", "bler")
    assert row["etype2_scheme"] == "etype2_62" and "mine_bler" not in row
    assert float(row["etype2_bler_difference"]) == pytest.approx(difference.mean())


def test_tuned_schemes_are_one_curve_one_column_and_one_crossing(tuned):
    (axes,) = fddsim.plot(tuned, x="feedback_bits", metric="user_throughput").axes
    assert [line.get_label() for line in axes.lines] == ["eType II", "Ours", "Perfect CSIT"]
    rows = exported("--x feedback_bits --metric user_throughput")
    table = [[float(row["feedback_bits"]), float(row["mine_user_throughput"])] for row in rows]
    np.testing.assert_allclose([pair for pair in table if not np.isnan(pair[1])], axes.lines[1].get_xydata())
    low, high, full = (tuned.metric(name, "throughput").mean() for name in ("mine_32", "mine_62", "perfect_csit"))
    never, reached = exported("--reach 70% --baseline perfect_csit --metric throughput")
    assert (never["scheme"], never["throughput_reach_text"]) == ("etype2", "not reached by 150")
    assert float(reached["throughput_reach"]) == pytest.approx(np.interp(0.7 * full, [low, high], [16, 60]))


def test_every_format_holds_the_table(tuned):
    for ending in "json", "mat", "tex":
        assert command("export", "a.h5", "--within", "20,62", "--baseline", "etype2", "-o", f"a.{ending}").code == 0
    mean = tuned.metric("etype2_32").mean()
    table = json.loads(Path("a.json").read_text(), parse_constant=pytest.fail)["table"]
    assert (table["feedback_bits"], table["etype2_sum_rate"]) == ([20, 62], [None, pytest.approx(mean)])
    np.testing.assert_allclose(loadmat("a.mat", simplify_cells=True)["table"]["etype2_sum_rate"], [np.nan, mean])
    text = Path("a.tex").read_text()
    assert "{Feedback per user (bits)} & {eType II} & {Ours} & {Perfect CSIT}" in text
    assert f"{{62}} & {{{mean:.2f} $\\pm$" in text and "minus that of eType II" in text


def test_a_tex_table_has_no_empty_column_and_tells_members_apart(tmp_path):
    data = {"sum_rate": [1.0, 2], "nmse": [np.nan] * 2, "feedback": [0, 0], "pilots": [4, 4]}
    schemes = [{"name": "a_1", "label": "Ours"}, {"name": "a_2", "label": "Ours"}, {"name": "type1_17"}]
    write_result(tmp_path / "a.h5", {own["name"]: data for own in schemes}, config=dump({"schemes": schemes}))
    assert command("export", "a.h5", "--baseline", "a_1", "-o", "a.tex").code == 0
    head, _, *rows = (line.split(" & ") for line in Path("a.tex").read_text().splitlines() if " & " in line)
    assert head == ["{Scheme}", "{Sum-{}rate}", "{Difference}", "{5th percentile}", r"{Pilots} \\"]
    assert [row[0] for row in rows] == ["{Ours (1)}", "{Ours (2)}", "{Type I (17)}"]


def test_a_slice_of_a_grid_in_each_form(tmp_path):
    axes = {"M, m": [[96, 24], [64, 16], [64, 32]], "snr_dl": [10, 0]}
    results = random_result(tmp_path / "a.h5", ["a", "b"], axes=axes, trials=3)
    rates = results.metric("a")
    rows = exported("--x M --at snr_dl=0 --metric sum_rate,support_size")
    assert [(row["M"], row["m"]) for row in rows] == [("64", "16"), ("64", "32"), ("96", "24")]
    assert [float(row["a_sum_rate"]) for row in rows] == pytest.approx(rates[[1, 2, 0], 1].mean(axis=1))
    assert [float(row["sum_rate"]) for row in exported("--at m=32 --at snr_dl=0 --schemes a")] == list(rates[2, 1])
    (row,) = exported("--at M=96 --at snr_dl=0 --baseline b")
    assert float(row["a_sum_rate_difference"]) == pytest.approx((rates - results.metric("b"))[0, 1].mean())
    assert command("export", "a.h5", "--at", "M=64", "-o", "a.json").code == 0
    assert json.loads(Path("a.json").read_text())["schemes"]["a"]["sum_rate"] == rates[1:].tolist()
    sizes = results.summary(x="snr_dl", metric="support_size", at={"M": 96})
    assert f"{results.diagnostic('support_size')[0, 1].mean():.2f} ±" in sizes
    compared = command("show", "a.h5", "a.h5", "--at", "M=96").out
    assert f"{rates[0, 1].mean():.2f} ±" in compared and "M = 64" not in compared


def test_the_codebooks_preset_has_a_family_for_each_codebook(tmp_path):
    scenario = fddsim.load_scenario("nr")
    found = families(
        with_schemes(tmp_path / "a.h5", scenario.model_dump()["schemes"]), [s.name for s in scenario.schemes]
    )
    sizes = {"type1": 1, "etype2": 9, "fetype2": 8, "eigenports": 5, "eigenports_oracle": 5, "full_csit": 1}
    assert {name: len(members) for name, members in found.items()} == sizes


@pytest.mark.parametrize(
    ("labels", "title"),
    [
        (["Predicted, 5 ms", "Predicted, 20 ms", "Held"], "Predicted"),
        (["Ours", "Ours, seldom", "Held"], "Ours"),
        (["Ours, held 5 ms", "Ours, held 20 ms", "Ours, predicted"], "Ours, held"),
        (["Ours $(a, 1)$", "Ours $(a, 2)$", "Held"], "Ours"),
        (["Fast", "Faster", "Held"], "p"),
        (["Predicted, 5 ms", None, "Held"], "p"),
    ],
)
def test_a_family_is_titled_by_what_its_labels_share(labels, title, tmp_path):
    names = ["p", "p_slow", "other"]
    results = with_schemes(tmp_path / "a.h5", [{"name": n, "label": own} for n, own in zip(names, labels, strict=True)])
    assert Titles([results]).family("p", names[:2]) == title


def test_bits_and_rows_are_per_round_where_there_are_rounds():
    results = fddsim.open_results(DATA / "release3/motion.h5")
    assert Titles([results]).axis("feedback_bits") == "Feedback per user (bits per round)"
    lines = results.summary(x="round", metric="round_rate", schemes="tracked", at={"users.speed_kmh": 30}).splitlines()
    means = [float(line.split()[1]) for line in lines if line[:1].isdigit()]
    assert means == pytest.approx(results.metric("tracked", "round_rate")[-1].mean(axis=0), abs=0.005)


def test_one_point_as_a_chart_of_means(tmp_path):
    results = random_result(tmp_path / "a.h5", ["jomp", "mine"])
    figure = fddsim.plot(results, x="scheme")
    (axes,) = figure.axes
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["J-OMP", "mine"] and not figure.legends
    np.testing.assert_allclose(axes.lines[1].get_xydata(), [[1, results.metric("mine").mean()]])
    expected = stats.ttest_1samp(results.metric("jomp"), 0).confidence_interval()
    np.testing.assert_allclose(axes.collections[0].get_segments()[0][:, 1], expected)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--within 32,many", "numbers of bits"),
        ("--within 0", "above zero"),
        ("--within 32 --x T", "goes with --x feedback_bits"),
        ("--within 32 --metric feedback_bits", "more or less is better"),
        ("--within 32 --baseline theirs", "no scheme 'theirs'"),
        ("--x T", "does not sweep T"),
        ("--at T=4", "does not sweep T"),
        ("a.h5 --x feedback_bits", "one file"),
    ],
)
def test_a_table_that_cannot_be_made_says_why(flags, message, tuned):
    code, _, err = command("show", "a.h5", *flags.split())
    assert code == 2 and message in err
