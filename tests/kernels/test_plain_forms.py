"""The quick forms of the wideband steps, each against a plain one."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from benchmarks.plain import normal
from fddsim import load_scenario, methods
from fddsim.arrays import angle_delay
from fddsim.arrays.geometry import AntennaArray
from fddsim.channels import taps
from fddsim.downlink.combining import combine_antennas
from fddsim.downlink.precoding import is_rank_deficient
from fddsim.downlink.scheduling import greedy_order
from fddsim.errors import InputError
from fddsim.kernels.eigenvector import strongest_vectors
from fddsim.simulation.link import Link
from fddsim.uplink.angle_delay import estimate_angle_delay
from fddsim.uplink.likelihood import diagonal_sums, likelier

seeds = st.integers(0, 2**32 - 1)
quick = settings(max_examples=20)


@quick
@given(seeds, st.integers(1, 6), st.integers(1, 5), st.sampled_from([(np.complex64, 2e-3), (np.complex128, 1e-10)]))
def test_the_levinson_recursion_matches_the_dense_inverse(seed, N, m, precision):
    rng, (dtype, tolerance) = np.random.default_rng(seed), precision
    rays = (np.exp(2j * np.pi * np.outer(np.arange(N), rng.random(4)))[:, None] * normal(rng, m, 4)).reshape(-1, 4)
    covariance, y = 10 * rays @ rays.conj().T + np.eye(N * m), normal(rng, N * m, 3)
    inverse = np.linalg.inv(covariance)
    found = diagonal_sums(covariance[:, :m].reshape(1, N, m, m).astype(dtype), y.reshape(1, N, m, 3).astype(dtype))
    for sums, matrix in zip(found, (inverse @ y @ y.conj().T @ inverse, inverse), strict=True):
        expected = np.array([matrix.reshape(N, m, N, m).trace(-lag, 0, 2) for lag in range(N)])
        assert np.abs(sums[0] - expected).max() < tolerance * np.abs(expected).max()


@pytest.mark.parametrize("columns", [[0, 3, 1], [0, 1, 3], [0, 1, 2], [1, 2, 5, 6]])  # the last two are mirrored
@pytest.mark.parametrize(("noise", "tolerance"), [(0.01, 2e-3), (1e-5, 1e-6)])
def test_likelihood_steps_over_delays_match_the_dense_update(rng, noise, tolerance, columns, monkeypatch):
    monkeypatch.setattr("fddsim.uplink.likelihood.MIRRORED_FROM", 1)
    N, m, columns, grid = 5, len(columns), np.array(columns), (20, 16, 1)
    over_band, across = (
        np.exp(2j * np.pi * np.outer(at, np.arange(n)) / n) for at, n in [(range(N), 20), (columns, 16)]
    )
    G, g, y = np.kron(over_band, across), rng.random(320) ** 40, normal(rng, N * m, 2)
    found = likelier(
        g.reshape(1, *grid), y.reshape(1, N, m, 2), 2, np.array([noise]), (columns[:, None] - columns) % 16, 2
    )
    for _ in range(2):
        whitened = np.linalg.solve(G * g @ G.conj().T + noise * np.eye(N * m), G)
        g = g * np.mean(np.abs(y.conj().T @ whitened) ** 2, axis=0) / np.vecdot(G, whitened, axis=0).real
    assert found.ravel() == pytest.approx(g, rel=tolerance)


@pytest.mark.parametrize("snr", [100, 270, 1e12])  # single precision ends just above the second
@pytest.mark.parametrize("iterations", [4, 12])
def test_a_lone_ray_is_found_at_the_end_of_each_precision(rng, snr, iterations):
    Y, array = 1 + normal(rng, 4, 16, 13) / np.sqrt(snr), AntennaArray(16, 0.5, 1.1, 1.0, rows=2)
    lags = estimate_angle_delay(Y, np.arange(16), 1 / snr, array, 13, iterations).lags
    assert np.abs(lags[:, 0, :, 7, 1] - 1).max() < 0.1


@pytest.mark.parametrize("product", [angle_delay._dense, angle_delay._by_band, angle_delay._by_fft])
def test_toeplitz_products_match_the_matrix(rng, product):
    lags, rows = normal(rng, 5, 7, 3), normal(rng, 4, 24).astype(np.complex64)
    points = list(np.ndindex(3, 4, 2))
    matrix = np.array([[lags[tuple(np.add(a, (2, 3, 1)) - b)] for b in points] for a in points])
    assert product(lags)(rows) == pytest.approx(rows @ matrix.T, abs=1e-4)


@pytest.mark.parametrize("channel", ["uma", "cdl", "clusters"])
@pytest.mark.parametrize("polarizations", [1, 2])
def test_rays_summed_by_tap_match_rays_turned_one_by_one(monkeypatch, channel, polarizations):
    config = {
        "M": 8,
        "m": 8,
        "K": 2,
        "T": 4,
        "subbands": 3,
        "channel": channel,
        "users": {"antennas": 4, "speed_kmh": 30},
    }
    scenario = load_scenario(config | {"array": {"rows": 2, "polarizations": polarizations}, "rounds": {"delay_ms": 5}})
    found = []
    for most in taps._MOST_RESPONSES, 0:
        monkeypatch.setattr(taps, "_MOST_RESPONSES", most)
        link = Link(scenario, 0)
        found.append(np.r_[link.Y.ravel(), link.downlink(0.007).ravel()])
    assert found[0] == pytest.approx(found[1], abs=1e-11)


@quick
@given(
    seeds, st.sampled_from([2, 4]), st.sampled_from([0, 0.3, 0.999, 1 - 1e-12, 1]), st.sampled_from([1e-200, 1, 1e200])
)
def test_the_strongest_eigenvector_at_any_gap_and_scale(seed, n, second, scale):
    basis = np.linalg.qr(normal(np.random.default_rng(seed), n, n))[0]
    matrix = basis * np.array([1, second, second / 2, 0][:n]) @ basis.conj().T
    vectors = np.zeros((2, n), complex)
    strongest_vectors(np.array([scale * matrix, 0 * matrix]), np.empty((n, n), complex), vectors)
    assert np.linalg.norm(vectors, axis=1) == pytest.approx(1, abs=1e-7)
    assert matrix @ vectors[0] == pytest.approx(vectors[0], abs=1e-7)


@quick
@given(seeds, st.integers(1, 6), st.sampled_from([3, 300]), st.sampled_from([1e-20, 30, 1e10]))
def test_the_schedulers_rates_are_those_of_zero_forcing_on_each_prefix(seed, K, subbands, P):
    rng, M = np.random.default_rng(seed), 4
    H, missed, weights = normal(rng, subbands, K, M), rng.random((subbands, K)), 0.5 + rng.random(K)
    rows, rates = greedy_order(H, P, missed, weights)
    assert len(set(rows)) == min(K, M)
    for S, rate in enumerate(rates, 1):
        served = rows[:S]
        gains = 1 / np.sum(np.abs(np.linalg.pinv(H[:, served])) ** 2, axis=1)
        sinr = gains * P / S / (1 + missed[:, served] * P * (1 - 1 / S) / (M - 1))
        assert rate == pytest.approx(np.mean(np.log1p(sinr) @ weights[served]), abs=0, rel=1e-6)


@pytest.mark.parametrize("change", [0, 1e-12, 1e-7, 1e-2, 1, "zero", "huge"])
def test_zero_forcing_of_a_band_is_that_of_each_subband(rng, change):
    H = normal(rng, 3, 4, 6)
    H[1, 2] = {"zero": 0, "huge": 1e9}[change] * H[1, 2] if isinstance(change, str) else H[1, 0] + change * H[1, 2]
    for beams, each in zip(methods.zero_forcing(H), H, strict=True):
        assert beams == pytest.approx(methods.zero_forcing(each), rel=1e-7, abs=0)
    assert is_rank_deficient(H) == (change in (0, 1e-12, "zero"))


@quick
@given(seeds, st.integers(2, 9))
def test_the_predictor_matches_forward_backward_least_squares(seed, rounds):
    history, order = normal(np.random.default_rng(seed), rounds, 2, 3, 5), min(4, rounds - 1)
    for user, predicted in enumerate(methods.linear_prediction(list(history), 1).swapaxes(0, 1)):
        series = history[:, :, user].reshape(rounds, -1).T
        windows = np.lib.stride_tricks.sliding_window_view(series, order + 1, axis=1).reshape(-1, order + 1)
        both = np.vstack([windows, windows[:, ::-1].conj()])
        weights = np.linalg.lstsq(both[:, :-1], both[:, -1])[0]
        assert predicted.ravel() == pytest.approx(series[:, -order:] @ weights, abs=1e-6)


def test_a_combiner_has_norm_1_where_antennas_tie_exactly():
    assert np.linalg.norm(combine_antennas(np.eye(4, dtype=complex)[None, None]).combiners) == pytest.approx(1)


def test_single_precision_channels_are_precoded_and_scheduled_in_double(rng):
    H = normal(rng, 2, 3, 4).astype(np.complex64)
    H[:, 2] = H[:, 0] + 4e-3 * H[:, 2]
    assert methods.zero_forcing(H) == pytest.approx(methods.zero_forcing(H.astype(complex)), rel=1e-9)
    assert greedy_order(H, 1e6)[1] == pytest.approx(greedy_order(H.astype(complex), 1e6)[1], rel=1e-9)


@pytest.mark.parametrize("name", ["H", "P", "missed", "weights"])
def test_the_scheduler_refuses_nan(name):
    given = {"H": np.eye(2), "P": 10.0, "missed": 0.0, "weights": 1.0}
    with pytest.raises(InputError, match="NaN"):
        methods.schedule(**given | {name: np.nan * given[name]})


@pytest.mark.parametrize("snr_db", [35, 37, 39, 41])
def test_many_steps_on_a_lone_ray_fall_back_on_double_precision(rng, snr_db):
    noise = 10 ** (-snr_db / 10)
    Y = 1 + np.sqrt(noise) * normal(rng, 8, 2, 2)
    lags = estimate_angle_delay(Y, np.arange(2), noise, AntennaArray(2, 0.5, 1.1, 1.0), 2, 40).lags
    assert np.abs(lags[:, 0, :, 1, 0] - 1).max() < 0.1
