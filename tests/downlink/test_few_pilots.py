"""`acs` and `adaptive` step by step against plain forms, calibration errors, and the even-handed quantiser."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.optimize import linear_sum_assignment
from trials import scheme_scores

from benchmarks.plain import normal
from fddsim import load_scenario, methods as fdd
from fddsim.downlink.adaptive import robustly, trust_in_design
from fddsim.downlink.pilots import Pilots
from fddsim.downlink.precoding import robust_loading, scheduled_beams, served_power
from fddsim.simulation.link import Link
from fddsim.simulation.trial import outcome
from fddsim.uplink.spectrum import uncertainty

quick = settings(max_examples=25)
seeds = st.integers(0, 999).map(np.random.default_rng)
SMALL = {"M": 64, "m": 32, "K": 8, "T": 24}
PANEL = {"M": 32, "m": 32, "K": 6, "L": 4, "subbands": 2, "array": {"rows": 2, "polarizations": 2}, "channel": "cdl"}


def mean_rates(config, schemes, trials=6):
    scenario = load_scenario(config | {"schemes": schemes})
    links = [Link(scenario, n) for n in range(trials)]
    return [np.mean([scheme_scores(link, scheme)["sum_rate"] for link in links]) for scheme in scenario.schemes]


@quick
@given(seeds, st.integers(1, 3))
def test_the_chosen_beams_serve_as_many_users_as_an_exhaustive_search(rng, T):
    power = rng.uniform(0.5, 1, (5, 8)) * (rng.random((5, 8)) < 0.55)
    sees = power > 0

    def matched(beams):
        counts = (sees & beams).sum(axis=1)
        edges = sees & beams & (counts <= T)[:, None]
        return edges[linear_sum_assignment(edges, maximize=True)].sum()

    best = max(matched(np.array(beams)) for beams in itertools.product([False, True], repeat=8))
    assert matched(fdd.select_beams(power, T, 0.1)) == best


@quick
@given(seeds, st.integers(1, 7), st.sampled_from([0.1, 3, 300]))
def test_greedy_zero_forcing_matches_the_plain_search(rng, K, P):
    H = normal(rng, K, 4) * rng.random((K, 1))

    def rate(users):
        return fdd.user_rates(H[users], fdd.equal_power(fdd.zero_forcing(H[users]), P)).sum() if users else 0

    served = []
    while len(served) < min(K, 4):
        more = max(([*served, k] for k in range(K) if k not in served), key=rate)
        if rate(more) <= rate(served):
            break
        served = more
    beams = fdd.served_power(fdd.greedy_zero_forcing(H, P), P)
    assert np.flatnonzero(beams.any(axis=1)).tolist() == sorted(served)
    assert fdd.user_rates(H, beams).sum() == pytest.approx(rate(served))


@quick
@given(seeds, st.integers(1, 9), st.sampled_from([0.1, 3, 300]))
def test_scheduling_matches_the_plain_search(rng, K, P):
    H, B = normal(rng, K, 5) * rng.random((K, 1)), 0.1 * normal(rng, 5, 5)
    error = B @ B.conj().T

    def served(users):
        beams = np.zeros_like(H)
        beams[users] = fdd.equal_power(fdd.error_aware(H[users], error, K / P), P)
        leaked = np.trace(beams.conj() @ error @ beams.T).real / K
        return beams, fdd.sinr(H, beams / np.sqrt(1 + leaked))

    users = list(range(K))
    while len(users) > 1:
        sinr = served(users)[1]
        fewer = [k for k in users if k != min(users, key=sinr.__getitem__)]
        if np.log1p(served(fewer)[1]).sum() <= np.log1p(sinr).sum():
            break
        users = fewer
    assert np.allclose(fdd.served_power(fdd.scheduled_beams(H, error, K / P, P), P), served(users)[0])


@quick
@given(seeds, st.sampled_from([0, 0.01, 0.3]), st.sampled_from([0, 0.5]), st.sampled_from([3, 14]))
def test_the_floor_and_its_estimate_match_the_dense_formulas(rng, true_floor, margin, T):
    spectrum = fdd.Spectrum(16, rng.uniform(-0.5, 0.5, 6), rng.random((3, 6)) * [[1], [0.2], [5]])
    Phi, noise, powers = 10 * fdd.gaussian_pilots(T, 16, rng), np.full(3, 2.25), spectrum.power.sum(axis=1)
    H = (np.sqrt(spectrum.power) * normal(rng, 3, 6)) @ spectrum.atoms + np.sqrt(true_floor) * normal(rng, 3, 16)
    y, shares = H @ Phi.T + 1.5 * normal(rng, 3, T), np.r_[0, 10 ** np.arange(-4, 0.1, 0.25)]

    def covariances(k, share):
        R = spectrum.covariance(k) + share * powers[k] * np.eye(16)
        return R, Phi @ R @ Phi.conj().T + 2.25 * np.eye(T)

    def fit(k, share):
        _, C = covariances(k, share)
        logdet, energy = np.linalg.slogdet(C)[1], np.vdot(y[k], np.linalg.solve(C, y[k])).real
        log_scales = np.linspace(0, 8, 40001)
        return np.max(-logdet - T * log_scales - energy / np.exp(log_scales))

    each = np.array([[fit(k, share) for share in shares] for k in range(3)])
    fits = each[each.max(axis=1) - each.min(axis=1) > margin].mean(axis=0)
    best = shares[np.argmax(fits >= fits.max() - margin)]
    floors = fdd.fitted_floors(Phi, y, noise, spectrum, margin)
    assert floors == pytest.approx(best * powers)
    estimate, error = fdd.lmmse(Phi, y, noise, spectrum, floors)
    for k in range(3):
        R, C = covariances(k, best)
        gain = R @ Phi.conj().T @ np.linalg.inv(C)
        assert np.allclose(estimate[k], gain @ y[k])
        error = error - (R - gain @ Phi @ R)
    assert np.allclose(error, 0)


def test_users_lost_in_the_noise_leave_the_floor_as_it_is_and_no_pilots_give_none():
    rng = np.random.default_rng(0)
    power = rng.random((20, 6)) * np.r_[1, 1, np.full(18, 1e-9)][:, None]
    spectrum = fdd.Spectrum(16, directions := rng.uniform(-0.5, 0.5, 6), power)
    H = np.sqrt(power) * normal(rng, 20, 6) @ spectrum.atoms + np.sqrt(0.03 * power[:, :1]) * normal(rng, 20, 16)
    Phi, noise = 10 * fdd.gaussian_pilots(14, 16, rng), np.ones(20)
    y = H @ Phi.T + normal(rng, 20, 14)
    alone = fdd.fitted_floors(Phi, y[:2], noise[:2], fdd.Spectrum(16, directions, power[:2]), 0.5)
    assert alone.all() and fdd.fitted_floors(Phi, y, noise, spectrum, 0.5)[:2] == pytest.approx(alone)
    assert fdd.fitted_floors(Phi[:0], y[:, :0], noise, spectrum, 0.5).tolist() == [0] * 20


@pytest.mark.slow
@pytest.mark.parametrize("poor", [{"L": 1}, {"L": 2}, {"L": 3}, {"m": 8}, {"m": 16, "L": 2}])
def test_adaptive_keeps_up_with_lmmse_where_the_sketch_is_poor_but_finds_the_clusters(poor):
    lmmse, adaptive = mean_rates(SMALL | {"T": 16} | poor, ["lmmse", "adaptive"], trials=20)
    assert adaptive > 0.985 * lmmse


@pytest.mark.parametrize("filled", [1, 8, 60])
def test_the_rehearsals_weight_is_the_manuals_for_users_who_fill_their_beams_evenly(filled):
    power = np.outer([1, 0, 30], np.arange(64) < filled).astype(float)
    assert 1 / trust_in_design(power, 0.025) == pytest.approx(0.9 * (1 + 0.07 * 0.025 * filled))


@pytest.mark.parametrize(("L", "subbands", "passes"), [(1, 1, 3), (2, 1, 2), (1, 2, 2), (3, 1, 1), (10, 1, 1)])
def test_the_smoothed_prior_differs_only_for_one_or_two_snapshots(L, subbands, passes):
    plain = {"name": "plain", "base": "lmmse", "prior": {"smoothing": passes}}
    scenario = load_scenario(SMALL | {"L": L, "subbands": subbands, "schemes": ["adaptive", plain]})
    ours, expected = (outcome(Link(scenario, 0), scheme).prior.spectrum.power for scheme in scenario.schemes)
    assert np.array_equal(ours, expected)


@pytest.mark.slow
@pytest.mark.parametrize("config", [SMALL | {"T": 4}, PANEL | {"T": 4}])
def test_with_few_pilots_adaptive_leads_acs_and_acs_leads_lmmse(config):
    lmmse, acs, adaptive = mean_rates(config, ["lmmse", "acs", "adaptive"])
    assert lmmse < acs < adaptive


def test_a_calibration_error_is_one_phase_per_antenna_which_the_floor_makes_up_for():
    right, wrong = (Link(load_scenario({"subbands": 2, "array": {"calibration_deg": deg}}), 0) for deg in (0, 15))
    turns = wrong.true_H / right.true_H
    assert np.allclose(turns, turns[0, 0]) and np.allclose(np.abs(turns), 1) and (wrong.Y == right.Y).all()
    assert np.degrees(np.angle(turns)).std() == pytest.approx(15, rel=0.15)
    lmmse, adaptive = mean_rates(SMALL | {"T": 64, "array": {"calibration_deg": 15}}, ["lmmse", "adaptive"])
    assert adaptive > 1.1 * lmmse


@pytest.mark.parametrize("channel", ["clusters", {"model": "cdl", "profile": "D"}])
@pytest.mark.parametrize("bits", [1, 4])
def test_the_quantisers_error_is_what_it_claims_for_every_kind_of_pilot(channel, bits):
    bases = ["gaussian", "antenna", "hybrid", "full_csit", "lmmse", "acs", "adaptive"]
    schemes = [{"name": base, "feedback": {"kind": "quantized", "bits": bits}} for base in bases]
    scenario = load_scenario(SMALL | {"K": 16, "T": 48, "channel": channel, "schemes": schemes})
    links = [Link(scenario, n) for n in range(2)]
    for scheme in scenario.schemes:
        ratios = []
        for link in links:
            found = outcome(link, scheme)
            ratios.append(np.mean(np.abs(found.report.y - found.layers.y) ** 2, axis=-1) / found.report.variance)
        assert np.mean(ratios) == pytest.approx(1, abs=0.2), scheme.name


@pytest.mark.parametrize("change", [{"q": 1}, {"array": {"carrier_ratio": 2}}])
def test_lmmse_keeps_its_rate_where_the_uplinks_grid_is_coarse_on_the_downlink(change):
    (usual,), (changed,) = (mean_rates(SMALL | {"T": 40} | each, ["lmmse"]) for each in ({}, change))
    assert changed > 0.96 * usual


def test_adaptive_keeps_up_with_acs_where_any_error_in_the_covariances_would_limit_it():
    acs, adaptive = mean_rates({"M": 32, "m": 16, "K": 6, "T": 8, "snr_dl": 80}, ["acs", "adaptive"])
    assert adaptive > 0.99 * acs


@pytest.mark.slow
@pytest.mark.parametrize("poor", [{"m": 6}, {"m": 16, "L": 1}, {"snr_ul": -12}])
def test_adaptive_stops_trusting_covariances_from_a_poor_sketch(poor):
    lmmse, acs, adaptive = mean_rates({"M": 128, "m": 32, "K": 8, "T": 12} | poor, ["lmmse", "acs", "adaptive"])
    assert adaptive > 1.2 * max(lmmse, acs)


@pytest.mark.parametrize(("m", "L", "noise", "subbands"), [(8, 10, 0, 1), (16, 3, 1, 1), (32, 20, 4, 1), (16, 2, 1, 6)])
def test_the_uncertainty_is_the_scatter_of_a_periodogram_of_white_channels(m, L, noise, subbands):
    rng, M = np.random.default_rng(m), 64
    Y = np.tile(normal(rng, 800, m, L), subbands) + np.sqrt(noise) * normal(rng, 800, m, L * subbands)
    beams = np.exp(2j * np.pi * np.outer(np.arange(M), rng.permutation(M)[:m]) / M) / m
    periodogram = np.mean(np.abs(beams @ Y) ** 2, axis=2)
    assert uncertainty(Y, noise, M, subbands) == pytest.approx(periodogram.var(axis=0).sum(), rel=0.1)


@quick
@given(seeds, st.sampled_from([{"M": 32, "m": 8, "K": 4, "T": 8}, PANEL]))
def test_a_rehearsal_on_chosen_beams_serves_as_the_scheme_does(rng, config):
    array = Link(load_scenario(config | {"schemes": ["lmmse"], "T": 8}), 0).array
    H, root = normal(rng, 2, 4, 32), 0.1 * normal(rng, 32, 32)
    pilots = Pilots(np.eye(32), array, chosen=rng.permutation(32) < rng.integers(2, 33))
    confined, error = pilots.on_chosen_beams(H), pilots.error_on_chosen_beams(root @ root.conj().T)
    plain = served_power(scheduled_beams(confined, error, robust_loading(4, error, 100), 100), 100)
    assert np.allclose(robustly(pilots, H, root @ root.conj().T, 100), plain)


@pytest.mark.parametrize("estimator", ["lmmse", "floored", "omp", lambda x: x.y @ x.Phi.conj()])
@pytest.mark.parametrize("probing", ["selected", "adaptive"])
def test_every_estimator_keeps_to_the_chosen_beams(probing, estimator):
    scheme = {"name": "mine", "base": "acs", "probing": probing, "estimator": estimator}
    scenario = load_scenario(SMALL | {"m": 4, "L": 2, "T": 8, "schemes": [scheme]})
    found = outcome(Link(scenario, 0), scenario.schemes[0])
    power = np.abs(fdd.to_beams(found.estimate.H)) ** 2
    assert power[..., ~found.pilots.chosen].max() < 1e-20 * power.max()
