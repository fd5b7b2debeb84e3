import matplotlib
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from synthetic import AWKWARD_NAMES, SCHEMES, random_result, write_result

from fddsim.errors import InputError
from fddsim.report.figures import plot
from fddsim.report.style import BUILT_IN, looks


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_ccdf_is_the_empirical_staircase(tmp_path):
    figure = plot(write_result(tmp_path / "r.h5", {"a": {"sum_rate": [5, 1, 2, 2]}}))
    (axes,) = figure.axes
    assert axes.lines[0].get_xydata().tolist() == [[1, 1], [1, 0.75], [2, 0.75], [2, 0.25], [5, 0.25], [5, 0]]
    assert axes.get_xlabel() == "Sum-rate (bit/s/Hz)"
    assert figure.get_figwidth() == 3.5


def test_an_unsorted_sweep_is_drawn_in_order_with_its_band(tmp_path):
    results = random_result(tmp_path / "r.h5", axes={"snr_dl": [20, -10, 5]})
    (axes,) = plot(results, schemes=["jomp"]).axes
    rates = results.metric("jomp")[[1, 2, 0]]
    np.testing.assert_allclose(axes.lines[0].get_data(), [[-10, 5, 20], rates.mean(axis=1)])
    band = axes.collections[0].get_paths()[0].vertices
    expected = stats.ttest_1samp(rates[1], 0).confidence_interval()
    np.testing.assert_allclose(np.unique(band[band[:, 0] == 5, 1]), expected)
    assert axes.get_xlabel() == "Downlink SNR (dB)"


@pytest.mark.parametrize(
    ("x", "title", "point"), [(None, "snr_dl = 0 dB", np.s_[1]), ("snr_dl", "K = 4", np.s_[::-1, 2])]
)
def test_a_second_axis_makes_panels(tmp_path, x, title, point):
    results = random_result(tmp_path / "r.h5", ["a"], axes={"snr_dl": [10, 0], "K": [1, 2, 4]})
    panels = {axes.get_title(): axes for axes in plot(results, metric="user_rate", x=x).axes}
    expected = results.metric("a").mean(axis=-1) / [1, 2, 4]
    assert len(panels) == (3 if x else 2)
    np.testing.assert_allclose(panels[title].lines[0].get_ydata(), expected[point])


def test_overlaid_files_line_up_by_value_on_an_axis_of_names(tmp_path):
    first = write_result(tmp_path / "a.h5", {"hybrid": {"sum_rate": [[1], [2]]}}, axes={"T": [80, "auto"]})
    second = write_result(tmp_path / "b.h5", {"hybrid": {"sum_rate": [[3], [4]]}}, axes={"T": [40, 80]}, planned=9)
    figure = plot([first, second])
    (axes,) = figure.axes
    ticks = [label.get_text() for label in axes.get_xticklabels()]
    drawn = [{ticks[round(x)]: y for x, y in line.get_xydata()} for line in axes.lines]
    assert drawn == [{"80": 1, "auto": 2}, {"40": 3, "80": 4}]
    assert legend(figure) == ["hybrid (a)", "hybrid (b)"]
    assert [line.get_color() for line in axes.lines] == [BUILT_IN["hybrid"].color] * 2
    assert axes.lines[0].get_markerfacecolor() != axes.lines[1].get_markerfacecolor()
    assert figure.get_suptitle() == "b: unfinished, 1 of 9 trials"


def test_nmse_is_the_mean_in_decibels_and_zero_is_named(tmp_path):
    errors = {"a": [[0.001, 0.199], [0.01, 0.01]], "perfect_csit": np.zeros((2, 2))}
    schemes = {name: {"sum_rate": np.ones((2, 2)), "nmse": nmse} for name, nmse in errors.items()}
    figure = plot(write_result(tmp_path / "r.h5", schemes, axes={"T": [1, 2]}), metric="nmse")
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), [-10, -20])
    assert legend(figure) == ["a", "perfect_csit: exact, not drawn"]
    assert -25 < figure.axes[0].get_ylim()[0] < -20  # though the first interval reaches below zero


def test_a_shared_diagnostic_is_one_curve(tmp_path):
    results = random_result(tmp_path / "r.h5", axes={"m": [8, 16]})
    (line,) = plot(results, metric="support_size").axes[0].lines
    np.testing.assert_allclose(line.get_ydata(), results.diagnostic("support_size").mean(axis=1))


@pytest.mark.parametrize("size", ["column", "slide"])
def test_names_stay_text_in_a_legend_clear_of_the_data(tmp_path, size):
    names = [*AWKWARD_NAMES, "w" * 60]
    figure = plot(random_result(tmp_path / "r.h5", names), size=size)
    box = figure.legends[0].get_window_extent()
    assert [label.replace("\n", "") for label in legend(figure)] == names
    assert not any(text.get_parse_math() for text in figure.legends[0].get_texts())
    assert not box.overlaps(figure.axes[0].get_tightbbox())
    assert box.x0 >= 0 and box.x1 <= figure.bbox.x1 and box.y0 >= 0


@pytest.mark.parametrize(("ending", "start"), [("png", b"\x89PNG"), ("PDF", b"%PDF"), ("svg", b"<?xml")])
def test_files_are_reproducible_whatever_the_users_settings(tmp_path, ending, start):
    results, paths = random_result(tmp_path / "r.h5", ["a"]), [tmp_path / d / f"f.{ending}" for d in "ab"]
    plot(results, paths[0])
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30, "savefig.bbox": "tight"}):
        before = matplotlib.rcParams.copy()
        plot(results, str(paths[1]))
        assert matplotlib.rcParams.copy() == before
    data = paths[0].read_bytes()
    assert data.startswith(start) and b"/Type3" not in data
    assert data == paths[1].read_bytes()


@pytest.mark.parametrize(
    ("axes", "options", "message"),
    [
        ({}, {"output": "f.jpg"}, r"\.png, \.pdf, \.svg"),
        ({}, {"metric": "rate"}, "choose from sum_rate"),
        ({}, {"schemes": ["omp"]}, "choose from " + ", ".join(SCHEMES)),
        ({}, {"size": "poster"}, "column or slide"),
        ({"T": [1, 2]}, {"x": "K"}, "sweeps T"),
        ({key: [1, 2, 3, 4, 5] for key in "TLm"}, {}, "25 panels"),
    ],
)
def test_what_cannot_be_drawn_is_refused(tmp_path, axes, options, message):
    with pytest.raises(InputError, match=message):
        plot(random_result(tmp_path / "r.h5", axes=axes, trials=2), **options)


@pytest.mark.parametrize("axes", [{}, {"L": [1, 2]}, {"T": [1, 2, 3], "L": [1, 2]}])
def test_files_with_different_sweeps_are_not_overlaid(tmp_path, axes):
    files = [
        random_result(tmp_path / "a.h5", axes={"T": [1, 2, 3]}),
        random_result(tmp_path / "b.h5", axes=axes),
    ]
    with pytest.raises(InputError, match=r"b\.h5"):
        plot(files)


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(st.text(max_size=5) | st.sampled_from(list(BUILT_IN)), max_size=30, unique=True))
def test_looks_are_distinct_and_ignore_order(names):
    chosen = looks(names)
    assert chosen == looks(reversed(names))
    assert all(chosen[name] == BUILT_IN[name] for name in names if name in BUILT_IN)
    assert len({look[:2] for look in chosen.values()}) == len(names)
    for feature in zip(*chosen.values(), strict=True):
        assert len(set(feature)) == min(len(names), 15)
