import shutil
import subprocess

import matplotlib
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from matplotlib.figure import Figure
from scipy import stats
from synthetic import AWKWARD_NAMES, SCHEMES, random_result, write_result

from fddsim.errors import InputError
from fddsim.report.exports.export import export
from fddsim.report.figures.plot import plot
from fddsim.report.figures.style import BUILT_IN, looks


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_ccdf_is_the_empirical_staircase(tmp_path):
    figure = plot(write_result(tmp_path / "r.h5", {"a": {"sum_rate": [5, 1, 2, 2]}}))
    (axes,) = figure.axes
    left, *steps, right = axes.lines[0].get_xydata().tolist()
    assert steps == [[1, 1], [1, 0.75], [2, 0.75], [2, 0.25], [5, 0.25], [5, 0]]
    assert [left, right] == [[axes.get_xlim()[0], 1], [axes.get_xlim()[1], 0]]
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
    ("x", "title", "point"), [(None, "Downlink SNR = 0 dB", np.s_[1]), ("snr_dl", "$K$ = 4", np.s_[::-1, 2])]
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
    assert legend(figure) == ["Hybrid pilots (a)", "Hybrid pilots (b)"]
    assert [line.get_color() for line in axes.lines] == [BUILT_IN["hybrid"].color] * 2
    assert axes.lines[0].get_markerfacecolor() != axes.lines[1].get_markerfacecolor()
    assert figure.get_suptitle() == "b: unfinished, 1 of 9 trials"


def test_nmse_is_the_median_in_decibels_and_zero_is_named(tmp_path):
    errors = {"a": [[0.1] * 11 + [1e9], [0.01] * 12], "perfect_csit": np.zeros((2, 12))}
    schemes = {name: {"sum_rate": np.ones((2, 12)), "nmse": nmse} for name, nmse in errors.items()}
    figure = plot(write_result(tmp_path / "r.h5", schemes, axes={"T": [1, 2]}), metric="nmse")
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), [-10, -20])
    assert legend(figure) == ["a", "Perfect CSIT: exact, not drawn"]
    assert figure.axes[0].get_ylabel() == "Median NMSE (dB)" and figure.axes[0].get_ylim()[1] < -9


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
        ({}, {"size": "poster"}, "column, double, slide"),
        ({"T": [1, 2]}, {"x": "K"}, "sweeps T"),
        ({"T": [1, 2]}, {"at": {"T": 3}}, "choose from 1, 2"),
        ({"T": [1, 2]}, {"by": "T", "x": "T"}, "tells the curves apart"),
        ({"snr_dl": [0, 2]}, {"xscale": "log"}, "zero or below"),
        ({}, {"ylim": (1, 0)}, "a lower and a higher"),
        ({}, {"labels": {"hybird": "H"}}, "nothing named 'hybird'"),
        ({}, {"labels": {"hybrid": r"$\oops$"}}, "cannot typeset"),
        ({}, {"legend": "inside"}, "choose from below"),
        ({key: [1, 2, 3, 4, 5] for key in "TLm"}, {}, "25 panels"),
    ],
)
def test_what_cannot_be_drawn_is_refused(tmp_path, axes, options, message):
    with pytest.raises(InputError, match=message):
        plot(random_result(tmp_path / "r.h5", axes=axes, trials=2), **options)


@pytest.mark.parametrize("axes", [{}, {"L": [1, 2]}, {"T": [1, 2, 3], "L": [1, 2]}])
def test_files_with_different_sweeps_are_not_overlaid(tmp_path, axes):
    files = [random_result(tmp_path / "a.h5", axes={"T": [1, 2, 3]}), random_result(tmp_path / "b.h5", axes=axes)]
    with pytest.raises(InputError, match=r"b\.h5"):
        plot(files)


@settings(max_examples=50)
@given(st.lists(st.text(max_size=5) | st.sampled_from(list(BUILT_IN)), max_size=30, unique=True))
def test_looks_are_distinct_and_ignore_order(names):
    chosen = looks(names)
    assert chosen == looks(reversed(names))
    assert all(chosen[name] == BUILT_IN[name] for name in names if name in BUILT_IN)
    assert len({look[:2] for look in chosen.values()}) == len(names)
    for feature in zip(*(look[:3] for look in chosen.values()), strict=True):
        assert len(set(feature)) == min(len(names), len(BUILT_IN))


def test_labels_come_from_the_config_or_the_call_and_leave_the_style(tmp_path):
    config = "schemes: [{name: hybrid, label: 'Ours, $\\eta = 2$'}]"
    results = random_result(tmp_path / "r.h5", ["hybrid", "jomp", "mine"], axes={"T": [1, 2]}, config=config)
    before, after = plot(results), plot(results, labels={"mine": r"$\ell_1$", "T": "Pilots"})
    assert legend(after) == [r"Ours, $\eta = 2$", "J-OMP", r"$\ell_1$"] and after.axes[0].get_xlabel() == "Pilots"
    assert [line.get_color() for line in before.axes[0].lines] == [line.get_color() for line in after.axes[0].lines]


def test_a_grid_gives_curves_by_one_key_at_a_value_of_another(tmp_path):
    results = random_result(tmp_path / "r.h5", ["a", "b"], axes={"M": [16, 32, 64], "snr_dl": [10, 0], "L": [1, 2]})
    figure = plot(results, by="snr_dl", at={"L": 2}, bands=False, ylim=(0, None), size=(5, 3))
    (axes,) = figure.axes
    assert legend(figure)[:2] == ["a, Downlink SNR = 0 dB", "a, Downlink SNR = 10 dB"]
    np.testing.assert_allclose(axes.lines[2].get_ydata(), results.metric("b")[:, 1, 1].mean(axis=-1))
    assert axes.lines[0].get_linestyle() != axes.lines[1].get_linestyle() and not axes.collections
    assert (axes.get_xscale(), axes.get_ylim()[0], *figure.get_size_inches()) == ("log", 0, 5, 3)
    x, y = plot(results, at={"L": 1, "M": 32, "snr_dl": "10 dB"}, cdf=True).axes[0].lines[0].get_data()
    assert y[2:-1:2] == pytest.approx([np.mean(results.metric("a")[1, 0, 0] <= value) for value in x[2:-1:2]])


def test_a_short_logarithmic_axis_has_plain_labels(tmp_path):
    (axes,) = plot(random_result(tmp_path / "r.h5", axes={"T": list(range(15, 330, 15))}), xscale="log").axes
    labels = [label.get_text() for label in axes.get_xticklabels(which="both") if 15 < label.get_position()[0] < 315]
    assert labels == ["20", "50", "100", "200"]


def test_the_figure_can_be_edited_and_saved_in_its_own_style(tmp_path):
    figure = plot(random_result(tmp_path / "r.h5"))
    (axes,) = figure.axes
    added = [axes.set_title("A title"), axes.text(5, 0.5, "A note"), *axes.legend().get_texts()]
    figure.savefig(tmp_path / "f.pdf")
    assert len(added) == 8 and not figure.legends and b"/Type3" not in (tmp_path / "f.pdf").read_bytes()
    assert {(text.get_fontname(), text.get_fontsize()) for text in added} == {("STIXGeneral", 8)}
    figure.draw_without_rendering()
    assert added[0].get_window_extent().y1 <= figure.bbox.y1
    assert figure._repr_png_()[0].startswith(b"\x89PNG")


def test_it_draws_into_a_users_axes(tmp_path):
    own = Figure()
    left, right = own.subplots(1, 2)
    assert plot(random_result(tmp_path / "r.h5"), ax=right) is own
    assert (len(left.lines), len(right.lines), len(right.get_legend().get_texts())) == (0, 6, 6)


def test_tex_holds_the_data_and_compiles(tmp_path):
    names = [*AWKWARD_NAMES, "a&b#c%d~e^f<g|h", "信道 α", "hybrid"]
    grid = random_result(tmp_path / "g.h5", names[:3], axes={"M": [16, 32, 64], "T": [4, "auto"]}, planned=99)
    single = random_result(tmp_path / "s.h5", names, trials=600)
    plot(grid, tmp_path / "0.tex", size="double", labels={"007": r"$\ell_1 α \mathbb{R}$ & 5% Δ²"})
    plot(grid, tmp_path / "1.tex", x="T", at={"M": 16}, metric="nmse", legend="right")
    plot(single, tmp_path / "2.tex")
    export(single, tmp_path / "3.tex", baseline="hybrid")
    export(grid, tmp_path / "5.tex", x="M", baseline="007")
    plot(grid, tmp_path / "6.tex", x="scheme", by="T", at={"M": 16})
    export(grid, tmp_path / "4.tex")
    assert f"(32,{grid.metric('007')[1, 0].mean():.7g})" in (tmp_path / "0.tex").read_text()
    assert f"{{{grid.metric('007')[1, 0].mean():.2f} $\\pm$" in (tmp_path / "4.tex").read_text()
    if not shutil.which("pdflatex") or subprocess.call(["kpsewhich", "pgfplots.sty", "booktabs.sty"]):
        pytest.skip("pdflatex with pgfplots is not installed")
    preamble = r"\documentclass{article}\usepackage{amsmath,amssymb,booktabs,pgfplots}"
    preamble += r"\usepgfplotslibrary{groupplots}\pgfplotsset{compat=1.16}"
    body = "".join(rf"\par\noindent\input{{{n}.tex}}" for n in range(7))
    (tmp_path / "all.tex").write_text(preamble + r"\begin{document}" + body + r"\end{document}")
    done = subprocess.run(["pdflatex", "-interaction=nonstopmode", "all.tex"], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout[-3000:]


def test_limits_hold_on_a_log_axis_and_two_calls_share_one_axes(tmp_path):
    swept = random_result(tmp_path / "s.h5", axes={"M": [8, 16, 32, 64]})
    assert plot(swept, xlim=(16, 32)).axes[0].get_xlim() == (16, 32)
    results, axes = random_result(tmp_path / "r.h5"), Figure().subplots()
    for scheme in "gaussian", "perfect_csit":
        plot(results, ax=axes, schemes=scheme)
    assert axes.get_xlim()[1] > results.metric("perfect_csit").max() and len(axes.get_legend().get_texts()) == 2
    assert [line.get_xdata()[0] for line in axes.lines] == [axes.get_xlim()[0]] * 2
    assert legend(plot([results, results], schemes="jomp")) == ["J-OMP (r 1)", "J-OMP (r 2)"]
