import csv
import json
import re

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import stats
from scipy.io import loadmat
from synthetic import AWKWARD_NAMES, random_result, write_result

from fddsim.errors import InputError
from fddsim.report.exports.export import export
from fddsim.report.exports.names import identifiers, spreadsheet_text

AXES = {"support.rule": ["relative", "=count"], "K": [3, 1, 2]}


@pytest.fixture
def results(tmp_path):
    return random_result(tmp_path / "r.h5", [*AWKWARD_NAMES, "perfect_csit"], axes=AXES, trials=4, shard=(1, 3))


def exported_rows(results, **options):
    path = results.path.with_suffix(".csv")
    export(results, path, **options)
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_csv_holds_every_trial_exactly(results):
    rows = exported_rows(results)
    assert len({(row["scheme"], row["support.rule"], row["K"], row["trial"]) for row in rows}) == 12 * 6 * 4
    rates, sizes = {s: results.metric(s) for s in results.schemes}, results.diagnostic("support_size")
    for row in rows:
        rule = ["relative", "'=count"].index(row["support.rule"])
        index = rule, AXES["K"].index(int(row["K"])), [1, 4, 7, 10].index(int(row["trial"]))
        assert float(row["sum_rate"]) == rates[row["scheme"].removeprefix("'")][index]
        assert float(row["support_size"]) == sizes[index]


def test_a_sweeps_summary_has_a_column_for_each_curve(results):
    rows = exported_rows(results, summary=True)
    assert not re.search(r'["#%{}$\\ ]|[^\x00-\x7f]', results.path.with_suffix(".csv").read_text("utf-8"))
    assert [row["K"] for row in rows] == ["1", "2", "3"] * 2
    row, rates = rows[1], results.metric("a/b")[0, 2]
    assert float(row["a_b_2_sum_rate"]) == pytest.approx(rates.mean())
    assert float(row["a_b_2_sum_rate_ci95"]) == pytest.approx(stats.t.ppf(0.975, 3) * stats.sem(rates))
    assert float(row["a_b_2_user_rate"]) == pytest.approx(rates.mean() / 2)
    assert float(row["a_b_2_nmse_db"]) == pytest.approx(10 * np.log10(results.metric("a/b", "nmse")[0, 2].mean()))
    assert row["perfect_csit_nmse_db"] == "-inf"


def test_a_single_points_summary_has_a_row_for_each_scheme(tmp_path):
    schemes = {"a": {"sum_rate": [2.5]}, "b": {"sum_rate": [4], "pilots": [8]}}
    rows = exported_rows(write_result(tmp_path / "r.h5", schemes), summary=True)
    assert [(row["scheme"], row["sum_rate"], row["sum_rate_ci95"], row["pilots"]) for row in rows] == [
        ("a", "2.5", "nan", "nan"),
        ("b", "4.0", "nan", "8.0"),
    ]


@pytest.mark.parametrize("summary", [False, True])
@pytest.mark.parametrize("axes", [{}, AXES])
def test_json_is_strict_and_keeps_the_names(tmp_path, axes, summary):
    results = random_result(tmp_path / "r.h5", ["perfect_csit", *AWKWARD_NAMES], axes=axes, trials=2)
    export(results, tmp_path / "r.json", summary=summary)
    data = json.loads((tmp_path / "r.json").read_text(), parse_constant=pytest.fail)
    assert (list(data["schemes"]), data["axes"], data["config"]) == (results.schemes, axes, results.config)
    rates = results.metric("007", "user_rate")
    expected = np.nanmean(rates, axis=(-1, -2)) if summary else rates
    np.testing.assert_allclose(np.array(data["schemes"]["007"]["user_rate"], dtype=float), expected)


@pytest.mark.parametrize("summary", [False, True])
def test_mat_keeps_names_as_text_and_numbers_as_doubles(results, tmp_path, summary):
    export(results, tmp_path / "r.mat", summary=summary)
    data = loadmat(tmp_path / "r.mat", simplify_cells=True)
    assert [entry["name"] for entry in data["schemes"].values()] == results.schemes
    for entry in data["schemes"].values():
        rates = results.metric(entry["name"])
        np.testing.assert_array_equal(entry["sum_rate"], rates.mean(axis=-1) if summary else rates)
        assert entry["pilots"].dtype == float
    assert list(data["sweep_keys"]) == list(AXES)
    assert [list(values) for values in data["sweep"].values()] == list(AXES.values())


def test_bad_outputs_are_refused_and_the_input_survives(tmp_path):
    results = random_result(tmp_path / "r.mat")
    before = results.path.read_bytes()
    (tmp_path / "link.csv").symlink_to(results.path)
    (tmp_path / "folder.csv").mkdir()
    for name in ("r.mat", "link.csv", "folder.csv", "r.xlsx", "r.mat/inside.csv"):
        with pytest.raises(InputError, match=name):
            export(results, tmp_path / name)
    assert results.path.read_bytes() == before
    assert len(list(tmp_path.iterdir())) == 3


def test_a_spreadsheet_gets_an_apostrophe_only_where_it_needs_one():
    for name in ("=1+1", "+a", "-a", "@a", " =a", "007", "1e3", "TRUE", "NaN", "March1", "sep-2", "'a"):
        assert spreadsheet_text(name) == f"'{name}"
    for name in ("hybrid_4bit", "a/b", "_x", "größe", "margin2"):
        assert spreadsheet_text(name) == name


@settings(max_examples=60)
@given(st.lists(st.text("a_2/é中", max_size=4) | st.text() | st.just("end"), unique=True))
def test_identifiers_are_valid_and_distinct(names):
    found = identifiers([*names, "hybrid"])
    assert len(set(found.values())) == len(found)
    assert all(re.fullmatch(r"[A-Za-z]\w{0,62}", word, re.ASCII) and word != "end" for word in found.values())
    assert found["hybrid"] == "hybrid"
