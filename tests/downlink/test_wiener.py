"""The Wiener predictor, against a plain implementation and closed forms."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from fddsim.methods import AntennaArray, linear_prediction, wiener_prediction
from fddsim.streams import complex_normal

PANEL = AntennaArray(12, 0.5, 1.1, 1.0, rows=2, polarizations=2)


def plain_covariance(series, width):
    """Of [rounds, samples], forward and backward."""
    windows = np.concatenate([series[n : n + width].T for n in range(len(series) - width + 1)])
    windows = np.concatenate([windows, windows[:, ::-1].conj()])
    return windows.conj().T @ windows / len(windows)


def plain(history, ahead, array):
    rounds, N, K, R, T = history.shape
    columns, rows = (np.fft.fft(np.eye(n), norm="ortho") for n in PANEL.shape[1:])
    space = np.kron(np.eye(2), np.kron(columns, rows)) if array else np.eye(T)
    basis, width = np.kron(np.fft.fft(np.eye(N), norm="ortho"), space), min(7, rounds)
    coefficients = history.transpose(0, 2, 3, 1, 4).reshape(rounds, K, R, -1) @ basis
    found = np.zeros((K, R, N * T), complex)
    for k, c in np.ndindex(K, N * T):
        values, vectors = np.linalg.eigh(plain_covariance(coefficients[:, k].reshape(rounds, -1), width))
        values = np.maximum(values - 1, 1e-30)
        U = vectors @ np.diag(values / values.mean()) @ vectors.conj().T
        series = coefficients[:, k, :, c]
        C = plain_covariance(series, width)
        p = max(np.trace(C).real / width, 1.02) - 1
        a = 0.3 + 0.7 / (1 + p)
        C = (1 - a) * C + a * (p * U + np.eye(width))
        taps, error = np.linalg.solve(C[:-1, :-1], C[:-1, -1]), 1 / np.linalg.inv(C)[-1, -1].real
        expected = taps @ series[rounds - width : -1]
        future = [expected + (1 - 1 / max(error, 1.02)) * (series[-1] - expected)]
        for _ in range(int(ahead) + 1):
            future.append(taps @ series[len(series) - width + 1 :] if width > 1 else future[0])
            series = np.vstack([series, future[-1]])
        found[k, :, c] = (1 - ahead % 1) * future[-2] + ahead % 1 * future[-1]
    return (found @ basis.conj().T).reshape(K, R, N, T).transpose(2, 0, 1, 3)


@settings(max_examples=25)
@given(st.integers(1, 10), st.integers(1, 3), st.sampled_from([0, 0.4, 1, 2.5]), st.sampled_from([None, PANEL]))
def test_it_equals_a_plain_implementation(rounds, N, ahead, array):
    rng = np.random.default_rng(rounds)
    turning = np.exp(1j * rng.normal(size=(N, 2, 1, 12)) * np.arange(rounds).reshape(-1, 1, 1, 1, 1))
    history = 3 * complex_normal(rng, N, 2, 2, 12) * turning + complex_normal(rng, rounds, N, 2, 2, 12)
    np.testing.assert_allclose(wiener_prediction(history, ahead, array), plain(history, ahead, array), atol=1e-5)


def test_one_round_is_shrunk_by_its_power_over_the_antennas():
    y = np.array([[3, 0.5j], [1j, 0.5]])[None, None]
    np.testing.assert_allclose(wiener_prediction([y], 2), y * [1 - 1 / 5, 1 - 1 / 1.02], rtol=1e-6)


@pytest.mark.parametrize("amplitude", [0.5, 3, 1e5])
def test_it_beats_one_predictor_for_rays_of_different_doppler_shifts(amplitude, rng):
    u, shifts = np.arange(12) / 16, rng.uniform(-0.4, 0.4, 12)
    gains = complex_normal(rng, 4, 12) * np.exp(2j * np.pi * np.arange(17)[:, None, None] * shifts)
    clean = amplitude * (gains @ np.exp(2j * np.pi * np.outer(u, np.arange(16))))[:, None, None]
    history, line = clean[:-1] + complex_normal(rng, *clean[:-1].shape), AntennaArray(16, 0.5, 1, 1)
    ours, theirs = (
        np.linalg.norm(each - clean[-1])
        for each in (wiener_prediction(history, 1, line), linear_prediction(history, 1))
    )
    assert ours < 0.5 * theirs and ours < 1.5 * np.sqrt(clean[-1].size) + 0.04 * np.linalg.norm(clean[-1])
