"""Whole trials on panels and subbands: every scheme and source, users' stages, files, and the limits."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from commandline import command
from hypothesis import given, settings, strategies as st
from places import REAL_CHANNELS, ROOT
from trials import scheme_scores

import fddsim
from benchmarks.plain import sum_rate
from fddsim import FddsimError, InputError, load_scenario, methods
from fddsim.plan.plan import Plan
from fddsim.simulation.link import Link
from fddsim.simulation.trial import outcome

UMA = REAL_CHANNELS / "uma.npz"
PANEL = {"M": 24, "m": 16, "K": 3, "L": 2, "T": 16, "subbands": 3, "array": {"rows": 3, "polarizations": 2}}
SCHEMES = [
    *("gaussian", "antenna", "hybrid", "jomp", "full_csit", "perfect_csit", "lmmse", "lmmse_oracle"),
    {"name": "a", "base": "lmmse", "feedback": "quantized", "power": "joint"},
    {"name": "b", "estimator": "omp", "feedback": "analog", "precoder": "rzf"},
    {"name": "c", "base": "full_csit", "feedback": "analog", "precoder": "robust"},
]
FUNCTIONS = """
import numpy as np

from fddsim import methods


def least_squares(x):
    assert x.y.ndim == 2 and x.frequencies[x.subband] == (x.subband - 1) * 720e3
    beams = methods.from_beams(np.eye(x.Phi.shape[1]))
    return [np.linalg.lstsq(x.Phi @ beams[s].T, y)[0] @ beams[s] for y, s in zip(x.y, x.prior.support)]


@methods.wideband
def lmmse(x):
    assert x.subband is None
    return methods.Estimate(*methods.lmmse(x.Phi, x.y, x.noise[0], x.prior.spectrum))


def noise(x):
    return methods.Feedback(x.rng.standard_normal(x.y.shape), bits=5)


@methods.wideband
def mean(x):
    return methods.Feedback(np.broadcast_to(x.y.mean(axis=0), x.y.shape), 0.5, bits=7)


@methods.wideband
def greedy(x):
    return methods.joint_power(x.beams, len(x.beams) * x.P)


def line_spectrum(x):
    return methods.Prior(x.support, methods.Spectrum(x.array.M, np.zeros(1), np.ones((len(x.Y), 1))))


def covariance(x):
    m, L = x.Y.shape[1:]
    norms = methods.solve_l21(x.Y, x.antennas, x.array.M, 2, np.sqrt(m * L * x.noise), tolerance=0.007).row_norms
    power = methods.estimate_spectrum(x.Y, x.antennas, x.noise, norms, 8, 1)
    return methods.Prior(spectrum=methods.downlink_spectrum(power, x.array))
"""


@pytest.fixture(autouse=True)
def _functions(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    Path("mine.py").write_text(FUNCTIONS)


def first_trial(*schemes, **config):
    scenario = load_scenario(PANEL | config | {"schemes": list(schemes)})
    return Link(scenario, 0), *scenario.schemes


def test_any_panel_gives_finite_rates():
    @settings(max_examples=30, deadline=None, derandomize=True, database=None)
    @given(st.data())
    def check(data):
        def pick(*values):
            return data.draw(st.sampled_from(values))

        columns, rows, pols = pick(1, 2, 5), pick(1, 2, 3), pick(1, 2)
        M = columns * rows * pols
        config = {"M": M, "m": pick(pols, M), "K": pick(1, 4), "L": pick(1, 3), "q": pick(1, 2, 3)}
        config |= {"T": pick("auto", 1, M), "subbands": pick(1, 2, 5), "snr_ul": pick(-20, 15, 60)}
        config |= {"array": {"rows": rows, "polarizations": pols, "row_spacing": pick(0.2, 0.5, 2)}}
        config |= {"channel": pick("clusters", "visibility", {"model": "cdl", "profile": "D"})}
        config |= {"support": {"rule": pick("relative", "count", "oracle")}, "schemes": SCHEMES}
        records = Plan(load_scenario(config)).compute([0])
        for name in records.dtype.names:
            assert np.isfinite(records[name]).all() and (records[name] >= -1e-9).all(), name

    check()


def test_each_subband_is_precoded_alone_and_scored_by_the_mean():
    link, scheme = first_trial({"name": "q", "base": "full_csit", "feedback": "quantized"})
    H, estimate, scores = link.true_H, outcome(link, scheme).estimate.H, scheme_scores(link, scheme)
    pairs = list(zip(H.reshape(9, 24), estimate.reshape(9, 24), strict=True))
    cosines = [abs(np.vdot(h, g)) / np.linalg.norm(h) / np.linalg.norm(g) for h, g in pairs]
    assert scores["sum_rate"] == pytest.approx(np.mean([sum_rate(H[n], estimate[n], 100) for n in range(3)]))
    assert scores["sgcs"] == pytest.approx(np.mean(np.square(cosines)))
    assert (scores["pilots"], scores["feedback"], scores["feedback_bits"]) == (24, 3 * 24, 3 * 24 * 8)
    assert methods.sgcs(H, estimate * [[0], [1], [1]]) == pytest.approx(
        np.sum(np.square(cosines).reshape(3, 3)[:, 1:]) / 9
    )


def test_noise_is_independent_between_subbands_and_polarisations():
    link, scheme = first_trial("full_csit", K=200, snr_ul=-60, m=24)
    noise = (outcome(link, scheme).report.y - 10 * link.true_H).reshape(3, -1)
    assert np.abs(noise @ noise.conj().T / noise.shape[1] - np.eye(3)).max() < 0.06
    uplink = link.Y.reshape(-1, 2 * 3 * 2) / 1000
    assert np.abs(uplink.T @ uplink.conj() / len(uplink) - np.eye(12)).max() < 0.08


def test_the_oracles_error_covariance_is_that_of_its_errors():
    scenario = load_scenario(PANEL | {"T": 6, "channel": "cdl", "schemes": ["lmmse_oracle"]})
    links = [Link(scenario, n) for n in range(60)]
    estimates = [outcome(link, scenario.schemes[0]).estimate for link in links]
    actual = sum(np.sum(np.abs(each.H - link.true_H) ** 2) for each, link in zip(estimates, links, strict=True))
    assert actual == pytest.approx(
        sum(np.trace(each.error, axis1=1, axis2=2).sum().real for each in estimates), rel=0.1
    )


@pytest.mark.parametrize(
    ("base", "role", "function"),
    [("hybrid", "estimator", "least_squares"), ("lmmse", "estimator", "lmmse"), ("lmmse", "prior", "covariance")],
)
def test_a_users_stage_that_repeats_a_built_in_one_agrees_with_it(base, role, function):
    link, built_in, own = first_trial(base, {"name": "own", "base": base, role: f"mine.py:{function}"}, T=24)
    assert scheme_scores(link, own)["user_rate"] == pytest.approx(scheme_scores(link, built_in)["user_rate"], rel=2e-3)


def test_the_released_stages_after_the_prior_run_unchanged():
    shutil.copy(ROOT / "tests/data/release1/user_stages.py", ".")
    stages = {role: f"user_stages.py:{role}" for role in ("probing", "precoder", "power")}
    stages["feedback"] = {"kind": "user_stages.py:feedback", "bits": 8}
    stages["estimator"] = {"kind": "user_stages.py:estimator", "blend": 0}
    link, own = first_trial({"name": "own", "base": "lmmse", **stages}, T=24)
    assert scheme_scores(link, own)["sgcs"] > 0.85


def test_each_subband_has_its_own_stream_and_bits_add_up():
    link, each, whole = first_trial(*({"name": name, "feedback": f"mine.py:{name}"} for name in ("noise", "mean")))
    each, whole = outcome(link, each).report, outcome(link, whole).report
    assert len({y.tobytes() for y in each.y}) == 3 and (each.bits, whole.bits) == (15, 7)
    assert (whole.y == whole.y[0]).all() and (whole.noise == np.full((3, 3), 1.5)).all()


@pytest.mark.parametrize(
    ("role", "function", "message"), [("power", "greedy", "in a subband"), ("prior", "line_spectrum", "is a line's")]
)
def test_what_does_not_fit_a_panel_or_a_subband_is_refused(role, function, message):
    with pytest.raises(FddsimError, match=message):
        outcome(*first_trial({"name": "own", role: f"mine.py:{function}"}))


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"array": {"rows": 3}}, "array.rows: M = 256 is not a multiple"),
        ({"M": 255, "array": {"polarizations": 2}}, "array.polarizations: M = 255"),
        ({"array": {"polarizations": 3}}, "array.polarizations"),
        ({"m": 63, "array": {"polarizations": 2}}, "m must be even"),
        ({"subbands": 9000, "schemes": ["lmmse"]}, "lower subbands"),
        ({"M": 10**12, "array": {"rows": 10**6}}, "lower M"),
        ({"channel": {"clusters": [{"centre_deg": 0, "width_deg": 1}], "delay_spread_ns": 5}}, "its delay_ns"),
    ],
)
def test_impossible_and_oversize_shapes_are_refused_with_the_key(config, message):
    with pytest.raises(InputError, match=message):
        load_scenario(config)


class TestFile:
    def scenario(self, h_ul, h_dl, axes=None, **config):
        np.savez("h.npz", h_ul=h_ul, h_dl=h_dl, f_ul=2e9, f_dl=2.2e9, spacing_m=0.07, row_spacing_m=0.12)
        channel = {"model": "file", "path": "h.npz", "normalize": "none"} | ({"axes": axes} if axes else {})
        return load_scenario(PANEL | {"K": 4, "channel": channel} | config)

    def numbered(self):
        """Each value spells its user, snapshot and subcarrier, and its antenna."""
        user, snapshot, subcarrier, antenna = np.indices((4, 3, 12, 24))
        return 10000 * user + 100 * snapshot + subcarrier + 1j * antenna + 1e6

    @pytest.mark.parametrize("axes", [None, ["antennas", "snapshots", "users", "subcarriers"]])
    def test_subbands_are_the_middles_of_groups_and_l_counts_snapshots(self, axes):
        h_ul, h_dl = self.numbered(), self.numbered()[:, 0]
        if axes:
            h_ul, h_dl = h_ul.transpose(3, 1, 0, 2), h_dl.transpose(2, 0, 1)
        link = Link(self.scenario(h_ul, h_dl, axes), 0)
        up, down = link.draw.uplink(np.arange(24)) - 1e6, link.true_H - 1e6
        assert link.array.row_spacing == pytest.approx(0.12 * 2e9 / 299_792_458)
        assert (up.imag == np.arange(24)).all() and (up.real % 100 == [[2], [6], [10]]).all()
        assert len(np.unique(up.real[0] // 100 % 100)) == 2
        assert (up.real[:, 0, :, 0] - up.real[0, 0, 0, 0] // 100 % 100 * 100 == down.real[..., 0].T).all()

    def test_too_few_snapshots_or_subcarriers_are_refused(self):
        h = self.numbered()
        for h_ul, config, message in (
            (h, {"L": 4}, "only 3 snapshots; lower L"),
            (h[:, 0], {}, "only 1 snapshots; lower L"),
            (h, {"subbands": 13}, "lower subbands"),
        ):
            with pytest.raises(InputError, match=message):
                self.scenario(h_ul, h[:, 0], **config)


@pytest.mark.skipif(not UMA.exists(), reason="the urban macro channels are not at hand")
def test_urban_macro_means_agree_with_an_independent_prototype():
    channel = {"model": "file", "path": str(UMA), "axes": ["users", "snapshots", "subcarriers", "antennas"]}
    expected = {"hybrid": (30, 0.06), "full_csit": (55.7, 0.01), "perfect_csit": (62.8, 0.01)}
    overrides = {"channel": channel, "trials": 100, "schemes": list(expected)}
    results = fddsim.run(load_scenario("panel", overrides), workers=1)
    for scheme, (mean, tolerance) in expected.items():
        assert results.metric(scheme).mean() == pytest.approx(mean, rel=tolerance), scheme
    assert results.metric("full_csit", "sgcs").mean() == pytest.approx(0.990, abs=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("setting", ["array.rows=2", "array.rows=1", "array.rows=16", "subbands=1"])
def test_inspect_draws_panels_and_delays(setting):
    code, _, err = command("inspect", "panel", "--set", setting, "-o", "trial.svg")
    assert code == 0, err
    drawn = Path("trial.svg").read_text()
    assert ("Delay profile" in drawn, "cycles per row" in drawn) == (setting != "subbands=1", setting != "array.rows=1")


def test_a_users_bare_support_is_ranked_as_the_built_in_one_and_a_lines_response_is_refused():
    functions = "same = lambda x: x.support\nline = lambda x: methods.steering(x.Y[0, 0].real, x.array.M)"
    Path("bare.py").write_text(f"from fddsim import methods\n{functions}")
    link, built_in, own, line = first_trial(
        "hybrid",
        *({"name": name, "base": "hybrid", "prior": f"bare.py:{name}"} for name in ("same", "line")),
        T=4,
        channel="cdl",
    )
    assert link.support.all(axis=0).sum() > 4
    assert (outcome(link, own).pilots.matrix == outcome(link, built_in).pilots.matrix).all()
    with pytest.raises(FddsimError, match="steering is a line's"):
        outcome(link, line)
