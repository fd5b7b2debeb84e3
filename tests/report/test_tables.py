import io
import subprocess
import sys

import numpy as np
import pytest
from rich.console import Console
from synthetic import AWKWARD_NAMES, random_result, write_result

from fddsim.errors import InputError
from fddsim.report.tables.summary import summary


def printed(results, baseline=None, width=80):
    console = Console(file=io.StringIO(), width=width)
    console.print(summary(results, baseline))
    return [" ".join(line.split()) for line in console.file.getvalue().splitlines()]


def scheme(rates, **others):
    shape = np.shape(rates)
    return {"sum_rate": rates, "nmse": np.zeros(shape), "pilots": np.full(shape, 80), **others}


def test_figures_by_hand(tmp_path):
    schemes = {"a": scheme([11, 12, 16], nmse=[0.001, 0.1, 1e7]), "b": scheme([10, 10, 13], pilots=[4, 5, 5])}
    lines = printed(write_result(tmp_path / "r.h5", schemes), "b")
    # The differences 1, 2, 3 have s = 1; the NMSE is the median.
    assert "a 13.00 ± 6.57 +2.00 ± 2.48 11.10 -10.0 80" in lines
    assert "b 11.00 ± 4.30 baseline 10.00 exact 4.7" in lines
    assert "Scheme Sum-rate Difference 5th percentile Median NMSE Pilots" in lines


def test_each_point_of_an_unsorted_grid_has_its_own_numbers(tmp_path):
    axes = {"snr_dl": [20.0, -5.0], "T": ["auto", 40, 30]}
    lines = printed(write_result(tmp_path / "r.h5", {"a": scheme(np.arange(6.0).reshape(2, 3, 1))}, axes=axes))
    assert lines[lines.index("snr_dl = 20 dB, T = 40") + 1].startswith("a 1.00 ± n/a")
    assert lines[lines.index("snr_dl = -5 dB, T = auto") + 1].startswith("a 3.00 ± n/a")
    assert "One trial gives no interval." in lines


@pytest.mark.parametrize("width", [50, 80])
def test_a_narrow_terminal_loses_no_number(tmp_path, width):
    rates = np.array([1234.5, 2345.6, 3456.7])
    extras = {"net_rate": rates / 2, "feedback": [256] * 3, "feedback_bits": [2048] * 3}
    schemes = {"x" * 45: scheme(rates, **extras), "a_name_of_some_length": scheme(rates * 3, **extras)}
    results = write_result(tmp_path / "r.h5", schemes)
    narrow, wide = (" ".join(printed(results, "x" * 45, w)).split() for w in (width, 300))
    assert {"1172.80", "2048", "+4691.20"} <= set(wide)
    assert set(narrow) >= set(wide[1:])  # only the file's path, which comes first, may be folded


def test_names_are_printed_as_they_are(tmp_path):
    lines = printed(random_result(tmp_path / "r.h5", AWKWARD_NAMES), "[red]")
    assert set(AWKWARD_NAMES) <= {line.split()[0] for line in lines if "±" in line}


def test_an_unfinished_shard_says_how_much_there_is(tmp_path):
    results = random_result(tmp_path / "r.h5", trials=3, planned=10, shard=(1, 4))
    assert printed(results, width=300)[0].endswith("shard 1/4, unfinished, 3 of 10 trials")


def test_trouble_is_counted_once_for_each_trial(tmp_path):
    ones, events = np.ones((2, 3)), np.array([[2, 0, 0], [2, 0, 1]])
    results = write_result(
        tmp_path / "r.h5",
        {"a": scheme(ones, ls_fallbacks=0 * ones, rank_deficient=ones), "b": scheme(ones, rank_deficient=0 * ones)},
        axes={"T": [1, 2]},
        diagnostics={"empty_supports": events, "solver_unconverged": 0 * events},
    )
    assert printed(results)[-2:] == [
        "Empty supports: in 2 of 3 trials, at one sweep point or more.",
        "Rank-deficient estimate: a in 3 of 3 trials, at one sweep point or more.",
    ]


def test_an_unknown_baseline_lists_the_schemes(tmp_path):
    with pytest.raises(InputError, match="hybrid, jomp"):
        summary(random_result(tmp_path / "r.h5"), "omp")


def test_the_table_needs_neither_matplotlib_nor_scipy_stats():
    code = "import sys, fddsim.report.tables.summary; print({'matplotlib', 'scipy.stats'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
