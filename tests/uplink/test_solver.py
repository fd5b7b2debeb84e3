"""The ℓ2,1 solver and its FFT products, against cvxpy and dense matrices."""

import numba
import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from benchmarks import peers, plain
from fddsim import InputError
from fddsim.arrays.geometry import array_of
from fddsim.kernels.dictionary import adjoint, dictionary, forward, unpack
from fddsim.kernels.packets import packets
from fddsim.methods import largest_rows, relative_support, solve_l21


def problem(snr, M=15, m=9, L=3, q=2):
    rng, sigma = np.random.default_rng(1), 10 ** (-snr / 20)
    antennas = rng.permutation(M)[:m]
    Y = np.exp(2j * np.pi * np.outer(antennas, [0.11, -0.3])) @ plain.normal(rng, 2, L)
    Y = Y + 1.1 * sigma * plain.normal(rng, m, L)
    return (plain.dictionary(M, q * M)[antennas], Y, antennas, min(sigma * np.sqrt(m * L), 0.95 * np.linalg.norm(Y)))


@pytest.mark.parametrize("snr", [-10, 0, 15, 40, 60])
def test_objective_matches_cvxpy_and_the_gap_is_honest(snr):
    G, Y, antennas, bound = problem(snr)
    optimum = peers.cvxpy_optimum(G, Y, bound)
    tight = solve_l21(Y[None], antennas, 15, 2, bound, tolerance=1e-6)
    assert tight.converged.all()
    assert np.linalg.norm(tight.X[0], axis=1).sum() == pytest.approx(optimum, rel=1e-4)
    assert np.linalg.norm(Y - G @ tight.X[0]) <= bound * (1 + 1e-5)
    loose = solve_l21(Y[None], antennas, 15, 2, bound, tolerance=0.01)
    assert loose.row_norms.sum() * (1 - loose.gap[0]) <= optimum * (1 + 1e-5)


def test_solution_matches_plain_fista():
    G, Y, antennas, bound = problem(15)
    X = solve_l21(Y[None], antennas, 15, 2, bound, tolerance=1e-7).X[0]
    assert np.abs(X - plain.fista(G, Y, bound, 2, 3000)).max() < 1e-2


@numba.njit
def products(G, R, work, X, back):
    adjoint(G, R, work, X)
    forward(G, X, work, back)


@pytest.mark.slow
@settings(max_examples=120)
@given(
    st.sampled_from([1, 2, 13, 45, 64, 100, 127, 243, 256, 257, 640]),
    st.integers(1, 4),
    st.integers(1, 3),
    st.floats(0, 1),
    st.sampled_from([(np.float64, 1e-12), (np.float32, 1e-5)]),
)
def test_fft_products_match_the_dense_matrix(M, q, L, fraction, precision):
    rng, (real, tolerance) = np.random.default_rng(M), precision
    antennas = rng.permutation(M)[: max(1, int(fraction * M))]
    G, dense = dictionary(antennas, array_of(M), q, real), plain.dictionary(M, q * M)[antennas]
    work, X = packets(len(G.roots) * L * G.groups, real), packets(len(G.gains) * L, real)
    R, back = plain.normal(rng, 2, len(antennas), L).astype(G.roots.dtype)
    products(G, R, work, X, back)
    assert np.abs(unpack(X[None], G, q * M)[0] - dense.conj().T @ R).max() < 3 * tolerance
    assert np.abs(back - q * R).max() < 3 * q * tolerance


@pytest.mark.parametrize("snr", [0, 15, 50])
@pytest.mark.parametrize(("m", "q"), [(4, 2), (15, 1), (15, 3)])
def test_a_growing_step_reaches_the_plain_ones_optimum(snr, m, q):
    _, Y, antennas, bound = problem(snr, m=m, q=q)
    fixed, grown = (solve_l21(Y[None], antennas, 15, q, bound, tolerance=1e-5, longest_step=s) for s in (1, 10))
    assert grown.converged.all() and grown.row_norms.sum() == pytest.approx(fixed.row_norms.sum(), rel=1e-4)


def test_data_within_the_bound_gives_zero_and_a_cut_off_solve_says_so():
    _, Y, antennas, bound = problem(30)
    solution = solve_l21(np.stack([Y, 1e-9 * Y]), antennas, 15, 2, bound, max_iterations=2)
    assert solution.converged.tolist() == [False, True]
    assert not solution.X[1].any()
    with pytest.raises(InputError, match="distinct"):
        solve_l21(Y[None], np.zeros(9, int), 15, 2, bound)


def test_support_rules():
    norms = np.array([[0, 1, 5, 0.9], [0, 0, 0, 0]])
    assert relative_support(norms, 0.2).astype(int).tolist() == [[0, 1, 1, 0], [0, 0, 0, 0]]
    assert largest_rows(norms, np.array([1, 2])).astype(int).tolist() == [[0, 0, 1, 0], [0, 0, 0, 0]]
