"""Whole trials: any sensible size, reproducibility, reuse across a sweep, and agreement with known figures."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from places import REAL_CHANNELS

from benchmarks import plain
from fddsim import load_scenario
from fddsim.downlink.precoding import equal_power, is_rank_deficient, zero_forcing
from fddsim.plan.plan import Plan
from fddsim.simulation import link
from fddsim.stages import schemes
from fddsim.streams import Streams

SCHEMES = [name for name in schemes.SCHEMES if "type" not in name]  # those that a line can serve
SMALL = {"M": 32, "m": 16, "K": 3, "L": 4, "T": 12}
MUNICH = REAL_CHANNELS / "munich.npz"


def compute(trials, base=SMALL, **config):
    return Plan(load_scenario(base | config)).compute(range(trials))


@pytest.mark.slow
@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.data())
def test_any_sensible_size_gives_finite_rates(data):
    def pick(*values):
        return data.draw(st.sampled_from(values))

    M = pick(1, 2, 7, 12, 17, 30)
    config = {
        "M": M,
        "m": pick(1, (M + 1) // 2, M),
        "K": pick(1, 3, 9),
        "L": pick(1, 3),
        "q": pick(1, 2, 3, 4),
        "T": pick("auto", 1, (M + 1) // 2, M),
        "snr_ul": pick(-20, 0, 15, 60),
        "snr_dl": pick(-20, 20, 60),
        "common_mpc": pick(True, False),
        "channel": pick({}, {"clusters": 3, "spread": 1}, {"model": "cdl", "profile": "D"}),
        "support": {"rule": pick("relative", "count", "oracle")},
        "schemes": [
            *SCHEMES,
            {"name": "a", "base": "lmmse", "feedback": "quantized", "power": "joint"},
            {"name": "b", "estimator": "omp", "feedback": "analog", "precoder": "rzf"},
            {"name": "c", "base": "full_csit", "precoder": "robust"},
        ],
    }
    records = compute(1, **config)
    for name in records.dtype.names:
        assert np.isfinite(records[name]).all() and (records[name] >= -1e-9).all(), name


def test_an_empty_support_is_counted_and_has_rate_zero():
    records = compute(20, snr_ul=-40, K=1)
    empty = records["diagnostics/empty_supports"] == 1
    assert 0 < empty.sum() < 20
    assert (records["schemes/hybrid/sum_rate"][empty] == 0).all()
    assert (records["diagnostics/schemes/hybrid/zero_estimates"] == empty).all()
    assert (records["diagnostics/schemes/hybrid/rank_deficient"] == empty).all()


def test_a_trial_does_not_depend_on_its_batch_or_on_other_schemes():
    together = compute(4, schemes=SCHEMES)
    for scheme in SCHEMES:
        alone = Plan(load_scenario(SMALL | {"schemes": [scheme], "trials": 7})).compute([3])
        assert (alone[f"schemes/{scheme}/user_rate"] == together[f"schemes/{scheme}/user_rate"][3]).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("key", "values"),
    [("snr_dl", [0, 30]), ("T", [6, "auto"]), ("snr_ul", [0, 20]), ("K", [4, 2]), ("support.threshold", [0.1, 0.6])],
)
def test_a_sweep_point_equals_a_run_of_its_own(key, values):
    base = SMALL | {"schemes": list(SCHEMES)}
    swept = compute(2, base, sweep={key: values})
    for n, value in enumerate(values):
        alone = Plan(load_scenario(base, {key: value})).compute(range(2))
        for scheme in SCHEMES:
            assert (swept[f"schemes/{scheme}/sum_rate"][:, n] == alone[f"schemes/{scheme}/sum_rate"]).all()


def test_a_sweep_solves_each_uplink_problem_once(monkeypatch):
    calls, solve = [], link.solve
    monkeypatch.setattr(link, "solve", lambda *args, **kwargs: calls.append(1) or solve(*args, **kwargs))
    compute(3, sweep={"snr_dl": [0, 10, 20], "snr_ul": [5, 15], "T": [8, 12]})
    assert len(calls) == 3 * 2


def test_pilots_feedback_and_net_rate_are_accounted():
    quantized = {"name": "q", "base": "hybrid", "feedback": {"kind": "quantized", "bits": 3}}
    records = compute(1, coherence=24, schemes=[quantized, "full_csit", "perfect_csit"])[0]
    for scheme, pilots, share in ("q", 12, 0.5), ("full_csit", 32, 0), ("perfect_csit", 0, 1):
        assert records[f"schemes/{scheme}/pilots"] == pilots
        assert records[f"schemes/{scheme}/net_rate"] == share * records[f"schemes/{scheme}/sum_rate"]
    assert records["schemes/q/feedback_bits"] == 2 * 3 * 12


def test_full_csit_has_the_nmse_of_its_noise():
    nmse = compute(100, K=16, snr_dl=10, common_mpc=False, schemes=["full_csit"])["schemes/full_csit/nmse"]
    assert nmse.mean() == pytest.approx(0.1, rel=0.06)


def test_users_draws_are_independent_and_nested():
    draws = Streams(1, 2).per_user("noise", 6, 20_000)
    assert np.abs(draws @ draws.conj().T / 20_000 - np.eye(6)).max() < 0.03
    assert (Streams(1, 2).per_user("noise", 3, 10) == draws[:3, :10]).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("common", "expected"),
    [(True, [142.6, 128, 166.2, 104.4, 178.7, 198.2]), (False, [161.2, 149.8, 161.2, 98.9, 184.3, 203.5])],
)
def test_full_size_means_agree_with_an_independent_prototype(common, expected):
    records = compute(60, {}, common_mpc=common)
    for scheme, mean in zip(SCHEMES, expected, strict=False):
        tolerance = 0.05 if scheme in ("antenna", "jomp") else 0.02
        assert records[f"schemes/{scheme}/sum_rate"].mean() == pytest.approx(mean, rel=tolerance), scheme


@pytest.mark.slow
def test_the_plain_simulator_measures_the_same_thing():
    rng, records = np.random.default_rng(0), compute(30, {})
    trials = [plain.trial(rng) for _ in range(3)]
    for scheme in trials[0]:
        ours = records[f"schemes/{scheme}/sum_rate"]
        assert abs(np.mean([trial[scheme] for trial in trials]) - ours.mean()) < 2 * ours.std(), scheme


def test_lmmse_with_half_the_pilots_beats_hybrid():
    lmmse = compute(4, {}, T=40, schemes=["lmmse"])["schemes/lmmse/sum_rate"]
    assert lmmse.mean() > compute(4, {}, schemes=["hybrid"])["schemes/hybrid/sum_rate"].mean() + 5


@pytest.mark.slow
@pytest.mark.skipif(not MUNICH.exists(), reason="the ray-traced Munich channels are not at hand")
def test_munich_means_agree_with_an_independent_prototype():
    expected = {"hybrid": 46.2, "full_csit": 67.4, "lmmse": 67.5, "perfect_csit": 74.5}
    channel = {"model": "file", "path": str(MUNICH)}
    records = compute(150, {}, channel=channel, K=8, m=32, T=24, schemes=list(expected))
    for scheme, mean in expected.items():
        assert records[f"schemes/{scheme}/sum_rate"].mean() == pytest.approx(mean, rel=0.03), scheme


def test_zero_forcing_is_unmoved_by_one_huge_estimate():
    H = Streams(0, 0).per_user("channels", 3, 8)
    estimate = H * [[1e13], [1], [1]]
    assert not is_rank_deficient(estimate)
    assert equal_power(zero_forcing(estimate), 3) == pytest.approx(equal_power(np.linalg.pinv(H.conj()).T, 3))
