"""Combining, receiving, scheduling and predicting, against closed forms and plain loops."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.special import j0

from benchmarks.plain import normal
from fddsim import methods
from fddsim.downlink.timing import best_turns

QUICK = settings(max_examples=25)
SEEDS = st.integers(0, 10**6)


@QUICK
@given(SEEDS, st.sampled_from([1, 2, 4]), st.integers(1, 6), st.sampled_from([1e-2, 1, 1e3]))
def test_the_receiver_matches_a_plain_loop(seed, antennas, streams, level):
    rng = np.random.default_rng(seed)
    H, beams, owner = normal(rng, 2, 3, antennas, 8), level * normal(rng, 2, streams, 8), rng.integers(3, size=streams)
    expected = np.zeros((2, 3))
    for n, s in np.ndindex(2, streams):
        G = H[n, owner[s]].conj() @ beams[n].T
        w = np.linalg.solve(G @ G.conj().T + np.eye(antennas), G[:, s])
        heard = np.abs(w.conj() @ G) ** 2
        expected[n, owner[s]] += np.log2(1 + heard[s] / (np.delete(heard, s).sum() + np.vdot(w, w).real))
    np.testing.assert_allclose(methods.receiver_rates(H, beams, owner), expected, rtol=1e-6)


@QUICK
@given(SEEDS)
def test_it_reaches_the_log_det_capacity_on_singular_vectors_and_never_exceeds_it(seed):
    rng = np.random.default_rng(seed)
    H = normal(rng, 1, 1, 4, 8)
    aligned = methods.equal_power(methods.combine_antennas(H, 3).y, 10)
    for beams in aligned, normal(rng, 1, 3, 8):
        G = H[0, 0].conj() @ beams[0].T
        capacity = np.log2(np.linalg.det(np.eye(4) + G @ G.conj().T).real)
        rate = methods.receiver_rates(H, beams, np.zeros(3, int)).item()
        assert rate == pytest.approx(capacity) if beams is aligned else rate < capacity


@QUICK
@given(SEEDS, st.integers(1, 4))
def test_layers_are_the_singular_vectors_with_phases_that_follow_the_band_and_the_last_round(seed, layers):
    rng = np.random.default_rng(seed)
    y, last = normal(rng, 3, 2, 4, 6), normal(rng, 2, layers, 4)
    found = methods.combine_antennas(y, layers, last)
    _, values, right = np.linalg.svd(y, full_matrices=False)
    overlaps = np.vecdot(right[:, :, :layers], found.y.reshape(3, 2, layers, 6))
    np.testing.assert_allclose(np.abs(overlaps), values[..., :layers])
    for products in np.vecdot(found.band, found.combiners), np.vecdot(last, found.band):
        np.testing.assert_allclose(products, np.abs(products), atol=1e-12)


@QUICK
@given(SEEDS, st.integers(1, 7), st.sampled_from([1, 100, 1e4]))
def test_the_scheduler_matches_a_plain_search(seed, K, P):
    rng, M = np.random.default_rng(seed), 5
    H, missed, weights = normal(rng, 2, K, M), rng.exponential(size=(2, K)), rng.uniform(1, 3, K)

    def rate(rows):
        S, own = len(rows), H[:, rows]
        gains = 1 / np.einsum("nkk->nk", np.linalg.inv(own @ own.conj().swapaxes(1, 2))).real
        return np.sum(weights[rows] * np.log2(1 + gains * P / S / (1 + missed[:, rows] * P * (1 - 1 / S) / (M - 1))))

    prefixes = [[]]
    while len(prefixes[-1]) < min(K, M):
        prefixes.append(max(([*prefixes[-1], k] for k in range(K) if k not in prefixes[-1]), key=rate))
    assert np.flatnonzero(methods.schedule(H, P, missed, weights)).tolist() == sorted(max(prefixes[1:], key=rate))


def test_the_scheduler_goes_on_past_a_fall_and_never_serves_a_copy_or_a_zero():
    H, missed = np.sqrt(32) * np.eye(12, 32, dtype=complex), 8
    assert 2 * np.log2(1 + 32e4 / 2 / (1 + missed * 1e4 / 2 / 31)) < np.log2(1 + 32e4)
    assert methods.schedule(H, 1e4, missed).all()
    assert methods.schedule(np.array([H[0], 0 * H[0], 1j * H[0], H[1]]), 100).tolist() == [True, False, False, True]
    assert not methods.schedule(0 * H, 100).any()


@pytest.mark.parametrize(("doppler", "ahead"), [(0.1, 1), (0.1, 2), (0.3, 1), (0.05, 0.5)])
def test_the_predictor_comes_near_the_wiener_bound_on_jakess_spectrum(doppler, ahead):
    rng, noise, times = np.random.default_rng(0), 0.01, np.r_[np.arange(16), 15 + ahead]
    covariance = j0(2 * np.pi * doppler * (times[:, None] - times))
    h = np.linalg.cholesky(covariance + 1e-10 * np.eye(17)) @ normal(rng, 17, 4000)
    heard = h[:16] + np.sqrt(noise) * normal(rng, 16, 4000)

    def bound(order):
        used = slice(16 - order, 16)
        return 1 - covariance[16, used] @ np.linalg.solve(
            covariance[used, used] + noise * np.eye(order), covariance[used, 16]
        )

    error = np.mean(np.abs(methods.linear_prediction(list(heard[:, None, None]), ahead)[0, 0] - h[16]) ** 2)
    assert 0.95 * bound(16) < error < 1.15 * bound(4)


def test_the_predictor_continues_each_users_own_tones_from_a_short_history():
    shifts = np.array([0.1, -0.23])[:, None]
    history = [np.exp(2j * np.pi * shifts * time)[None] * [1, 2j] for time in range(5)]
    np.testing.assert_allclose(methods.linear_prediction(history[:2], 3), history[4], atol=1e-6)
    assert methods.linear_prediction(history[:1], 3) is history[0]


def test_the_search_undoes_a_delay():
    delays, subbands = np.array([0.2, -0.31]), np.arange(13) - 6
    heard = np.exp(-2j * np.pi * np.outer(subbands, delays))[..., None] * [1, 1j, 2]
    assert np.abs(np.mean(heard[..., 0] * best_turns(heard), axis=0)).min() > 0.998
