"""The quick linear algebra against its plain forms."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from benchmarks.plain import normal
from fddsim import methods as fdd
from fddsim.downlink import pursuit
from fddsim.downlink.pilots import SomeAntennas
from fddsim.kernels.hermitian import cholesky_if_safe, grams, inverses, mirrored, upper_gram

quick = settings(max_examples=40)
seeds = st.integers(0, 999).map(np.random.default_rng)
arrays = st.builds(
    lambda columns, rows, pols: fdd.AntennaArray(columns * rows * pols, 0.5, 1.1, 1, rows, pols),
    *(st.integers(1, most) for most in (9, 4, 2)),
)


@quick
@given(
    seeds, st.sampled_from([1, 8, 11]), st.sampled_from([1, 2, 7, 30, 257]), st.sampled_from([np.complex64, complex])
)
def test_inverses_match_numpy(rng, K, n, dtype):
    rows = (normal(rng, K if n < 99 else 2, 5, n) / 3).astype(dtype)
    matrices, tolerance = rows.conj().swapaxes(1, 2) @ rows + np.eye(n), 1e3 * np.finfo(dtype).eps
    found, root = inverses(grams(list(rows), 1)), inverses(grams(list(rows), 1), root=True)
    assert found.dtype == dtype and np.abs(found - np.linalg.inv(matrices)).max() < tolerance
    assert np.abs(root - np.linalg.inv(np.linalg.cholesky(matrices))).max() < tolerance
    with pytest.raises(np.linalg.LinAlgError):
        inverses(-matrices.astype(dtype))


@quick
@given(seeds, st.sampled_from([2, 40, 150]), st.sampled_from([1e-4, 1e-7, 1e-12, 1e-15]))
def test_a_gram_matrix_is_safe_exactly_if_it_is_well_conditioned(rng, n, least):
    rows = np.linalg.qr(normal(rng, n, n))[0] * np.sqrt(np.r_[least, np.ones(n - 1)])
    assert (cholesky_if_safe(upper_gram(rows)) is not None) == (least > 1e-10)
    assert np.allclose(mirrored(upper_gram(rows)), rows.conj() @ rows.T)


@quick
@given(seeds, arrays)
def test_antenna_pilots_and_real_atoms_match_the_dense_products(rng, array):
    matrix, F = fdd.antenna_pilots(rng.integers(1, array.M + 1), array.M, rng), array.dictionary()
    support, y = rng.random((3, array.M)) < 0.7, normal(rng, 2, len(matrix))
    pilots, A = SomeAntennas(matrix, array), matrix @ F
    for each in pilots, fdd.Pilots(matrix, array):
        for row, (bins, gram) in zip(support, each.grams_on(support), strict=True):
            assert sorted(bins) == list(np.flatnonzero(row))
            assert np.allclose(np.triu(gram), np.triu(A[:, bins].conj().T @ A[:, bins]))
    assert np.allclose(pilots.matched(y), y @ A.conj()) and np.allclose(pilots.sound(F), F @ matrix.T)
    spectrum = fdd.Spectrum.unpolarized(array, *rng.uniform(-0.6, 0.6, (2, 5)), rng.random((1, 5)))
    atoms = (spectrum.real_atoms / array.beam_phases) @ F.T
    assert np.allclose((atoms.T * spectrum.power) @ atoms.conj(), spectrum.covariance(0))


@pytest.mark.parametrize(("P", "tolerance"), [(10, 1e-3), (1e5, 1e-7)])
def test_the_pilot_design_and_lmmse_match_their_plain_forms_in_either_precision(P, tolerance):
    rng, M, T = np.random.default_rng(0), 80, 12
    spectrum = fdd.Spectrum(M, rng.uniform(-0.5, 0.5, 40), rng.random((9, 40)) * (rng.random((9, 40)) < 0.5) / 10)
    R = [spectrum.covariance(k) for k in range(9)]
    plain = np.linalg.qr((fdd.gaussian_pilots(T, M, np.random.default_rng(1)) @ sum(R)).T)[0].T
    for _ in range(3):
        gradient = sum(np.linalg.solve(np.eye(T) + P * plain @ r @ plain.conj().T, plain @ r) for r in R)
        plain = np.linalg.qr(gradient.T)[0].T
    Phi = fdd.designed_pilots(T, spectrum, P, 3, np.random.default_rng(1))
    assert np.abs(Phi - np.fft.fft(plain, axis=0, norm="ortho")).max() < tolerance

    Phi, y = np.sqrt(P) * Phi, normal(rng, 9, T)
    gains = [r @ Phi.conj().T @ np.linalg.inv(Phi @ r @ Phi.conj().T + np.eye(T)) for r in R]
    H, error = fdd.lmmse(1e20 * Phi, 1e20 * y, np.full(9, 1e40), spectrum)
    assert np.abs(H - [gain @ own for gain, own in zip(gains, y, strict=True)]).max() < tolerance
    assert np.abs(error - sum(r - gain @ Phi @ r for gain, r in zip(gains, R, strict=True))).max() < tolerance


def test_a_large_pursuit_in_single_precision_matches_that_in_double(monkeypatch):
    rng = np.random.default_rng(0)
    pilots, H = (
        fdd.Pilots(fdd.gaussian_pilots(60, 128, rng)),
        fdd.from_beams(normal(rng, 4, 128) * (np.arange(128) < 12)),
    )
    problem = pilots, pilots.sound(H) + 0.01 * normal(rng, 4, 60), np.full(4, 1e-4), np.full(4, 14), 5, 0.2, 2
    double = fdd.joint_omp(*problem)
    monkeypatch.setattr(pursuit, "_LARGE", 0)
    assert 0 < np.abs(fdd.joint_omp(*problem) - double).max() < 1e-5


def test_repeated_pilots_and_antennas_keep_their_accuracy(monkeypatch):
    rng, spectrum = np.random.default_rng(0), fdd.Spectrum(128, np.array([0.1, 0.3]), np.array([[0.9, 0.1]]))
    Phi = np.tile(spectrum.atoms.conj() / 11, (200, 1))
    assert np.linalg.eigvalsh(fdd.lmmse(Phi, np.zeros((1, 400)), np.array([5e-3]), spectrum)[1]).min() > -1e-8

    pilots = fdd.Pilots(np.tile(fdd.gaussian_pilots(15, 128, rng), (4, 1)))
    problem = pilots, pilots.sound(normal(rng, 4, 128)) + 0.1 * normal(rng, 4, 60), np.full(4, 0.01), np.full(4, 30)
    double = fdd.joint_omp(*problem, 0, 0, 0.5)
    monkeypatch.setattr(pursuit, "_LARGE", 0)
    assert np.abs(fdd.joint_omp(*problem, 0, 0, 0.5) - double).max() < 1e-3

    antennas, Y = np.array([0, 0, 3, 4]), normal(rng, 1, 4, 3)
    assert fdd.estimate_spectrum(Y, antennas, 0.1, np.ones((1, 16)), 2, 0).sum() > 0
