"""Pilots, feedback, estimators, precoders and rates, against closed forms and plain implementations."""

import numpy as np
import pytest
from scipy.stats import gamma

import fddsim
from benchmarks import plain
from fddsim import methods as fdd
from fddsim.downlink.feedback import lloyd_max

M = 48
F = plain.dictionary(M, M)


def test_two_user_sinr_by_hand():
    H, beams = np.array([[1, 1j], [2, 0]]), np.array([[1, 1j], [0, 3]])
    assert fdd.sinr(H, beams) == pytest.approx([4 / (1 + 9), 0 / (1 + 4)])
    assert fdd.user_rates(H, beams[::-1]) == pytest.approx(np.log2([1 + 9 / 5, 1 + 4]))


def test_zero_forcing_on_rayleigh_channels_has_gamma_gains(rng):
    rates = [fdd.user_rates(H, fdd.equal_power(fdd.zero_forcing(H), 10)) for H in plain.normal(rng, 2000, 4, 8)]
    assert np.mean(rates) == pytest.approx(gamma(8 - 4 + 1).expect(lambda x: np.log2(1 + 10 / 4 * x)), rel=0.01)


def test_precoders_match_their_formulas(rng):
    H, B = plain.normal(rng, 3, 6), plain.normal(rng, 6, 6)
    E, gram = B @ B.conj().T, H.T @ H.conj()
    assert np.allclose(fdd.regularized_zero_forcing(H, 0.3).T, np.linalg.inv(gram + 0.3 * np.eye(6)) @ H.T)
    assert np.allclose(fdd.error_aware(H, E, 0.3).T, np.linalg.inv(gram + E + 0.3 * np.eye(6)) @ H.T)
    assert np.allclose(fdd.joint_power(H, 4), 2 * H / np.linalg.norm(H))
    H[2] = H[0]
    assert np.allclose(fdd.zero_forcing(H).T, np.linalg.pinv(H.conj()))


def test_least_squares_error_on_a_sparse_channel(rng):
    pilots, support = fdd.Pilots(fdd.gaussian_pilots(20, M, rng)), np.tile(np.arange(M) < 8, (3000, 1))
    H = (support * plain.normal(rng, 3000, M)) @ F.T
    estimate = pilots.least_squares(support).solve(H @ pilots.matrix.T + plain.normal(rng, 3000, 20))
    A = pilots.matrix @ F[:, :8]
    assert np.sum(np.abs(estimate - H) ** 2) / 3000 == pytest.approx(
        np.linalg.inv(A.conj().T @ A).trace().real, rel=0.03
    )


@pytest.mark.parametrize("T", [5, 12, 30])
def test_least_squares_is_the_pseudo_inverse_even_when_singular(rng, T):
    support = np.stack([np.arange(M) < 12, np.arange(M) % 24 == 0, np.zeros(M, bool)])
    for Phi in fdd.gaussian_pilots(T, M, rng), np.eye(M, dtype=complex)[2 * np.arange(T) % M]:
        y, fit = plain.normal(rng, 3, T), fdd.Pilots(Phi).least_squares(support)
        expected = [
            F[:, s] @ np.linalg.pinv(Phi @ F[:, s], rtol=1e-12) @ row for s, row in zip(support, y, strict=True)
        ]
        assert np.abs(fit.solve(y) - expected).max() < 1e-5 * np.abs(expected).max()
    assert fit.fallbacks >= 1


def sparse_users(rng):
    support = np.array([np.isin(np.arange(M), [3, 4, 10 + k, 30 + 2 * k]) for k in range(5)])
    return (support * plain.normal(rng, 5, M)) @ F.T, fdd.Pilots(fdd.gaussian_pilots(28, M, rng))


def test_jomp_recovers_sparse_noiseless_channels(rng):
    H, pilots = sparse_users(rng)
    assert np.allclose(fdd.joint_omp(pilots, H @ pilots.matrix.T, np.zeros(5), np.full(5, 4), 2, 0.2, 2), H)


@pytest.mark.parametrize("P", [1, 30, 1e4])
@pytest.mark.parametrize("common", [0, 3])
def test_jomp_matches_the_plain_one(rng, P, common):
    H, pilots = sparse_users(rng)
    Phi, sizes = np.sqrt(P) * pilots.matrix, np.arange(4, 9)
    y = H @ Phi.T + plain.normal(rng, 5, 28)
    found = fdd.joint_omp(pilots, y / np.sqrt(P), np.full(5, 1 / P), sizes, common, 0.2, 2)
    assert np.allclose(found, plain.jomp(Phi @ F, y, sizes, common, P) @ F.T)


def test_lmmse_error_matches_its_predicted_covariance(rng):
    u, power = rng.uniform(-0.5, 0.5, 9), np.tile(rng.random(9), (3000, 1))
    H = (np.sqrt(power) * plain.normal(rng, 3000, 9)) @ np.exp(2j * np.pi * np.outer(u, np.arange(12)))
    Phi = 2 * fdd.gaussian_pilots(5, 12, rng)
    y = H @ Phi.T + np.sqrt(1.5) * plain.normal(rng, 3000, 5)
    estimate, predicted = fdd.lmmse(Phi, y, np.full(3000, 1.5), fdd.Spectrum(12, u, power))
    error = estimate - H
    assert np.linalg.norm(error.T @ error.conj() - predicted) < 0.06 * np.linalg.norm(predicted)


def test_spectrum_refinement_matches_the_dense_update(rng):
    antennas, Y, norms = rng.permutation(15)[:7], plain.normal(rng, 7, 4), rng.random(30)
    G, g = np.sqrt(15) * plain.dictionary(15, 30)[antennas], sum(np.roll(norms**2, n) for n in (-1, 0, 1))
    g *= (np.mean(np.abs(Y) ** 2) - 1e-4) / g.sum()
    for _ in range(3):
        W = np.linalg.inv((G * g) @ G.conj().T + 1e-4 * np.eye(7)) @ G
        g *= np.mean(np.abs(W.conj().T @ Y) ** 2, axis=1) / np.sum(G.conj() * W, axis=0).real
    assert fdd.estimate_spectrum(Y[None], antennas, 1e-4, norms[None], 3, 0)[0] == pytest.approx(g, abs=1e-5)


def test_designed_pilots_reach_the_known_optimum_for_one_user(rng):
    spectrum = fdd.Spectrum(M, rng.uniform(-0.5, 0.5, 10), rng.random((1, 10)) ** 3)
    Phi, R = fdd.designed_pilots(4, spectrum, 0.1, 200, rng), spectrum.covariance(0)
    assert np.allclose(Phi @ Phi.conj().T, np.eye(4), atol=1e-5)
    best = np.log1p(0.1 * np.linalg.eigvalsh(R)[-4:]).sum()
    assert np.linalg.slogdet(np.eye(4) + 0.1 * Phi @ R @ Phi.conj().T)[1] == pytest.approx(best, rel=1e-3)


def test_hybrid_pilots_take_the_strongest_common_beams(rng):
    spectrum = fdd.Spectrum(M, np.arange(5) / M - 0.5, np.array([[1.0, 9, 2, 8, 3]]))
    assert np.allclose(fdd.hybrid_pilots(2, np.arange(M)[None] < 5, spectrum, rng), F[:, [1, 3]].conj().T)


@pytest.mark.parametrize(
    ("bits", "distortion"), [(1, 0.3634), (2, 0.1175), (3, 0.03454), (4, 0.009497), (12, 2.7207 / 4**12)]
)
def test_lloyd_max_has_the_known_distortion(bits, distortion):
    assert lloyd_max(bits)[1] == pytest.approx(distortion, rel=2e-3)


def test_feedback_adds_the_variance_that_it_reports(rng):
    y = 7 * plain.normal(rng, 1, 100_000)
    for received, variance in (fdd.quantized_feedback(y, 2), fdd.analog_feedback(y, 5, plain.normal(rng, *y.shape))):
        assert np.mean(np.abs(received - y) ** 2) == pytest.approx(variance[0], rel=0.02)


def test_methods_treat_a_leading_axis_as_subbands(rng):
    H, B = plain.normal(rng, 3, 4, M) * np.arange(1, 13).reshape(3, 4, 1), plain.normal(rng, 3, M, M)
    H[1, 2] = 0
    pilots, spectrum = fdd.Pilots(fdd.gaussian_pilots(M, M, rng)), fdd.Spectrum(M, rng.random(9), rng.random((4, 9)))
    errors, noise = B @ B.conj().swapaxes(1, 2), 1 + rng.random((3, 4))
    for function, *arguments in (
        (fdd.zero_forcing, H),
        (lambda h: fdd.regularized_zero_forcing(h, 2), H),
        (lambda h: fdd.greedy_zero_forcing(h, 2), H),
        (lambda h, e: fdd.error_aware(h, e, 2), H, errors),
        (lambda h, e: fdd.scheduled_beams(h, e, 2, 2), H, errors),
        *((lambda h, rule=rule: rule(h, 2), H) for rule in (fdd.equal_power, fdd.joint_power, fdd.served_power)),
        (pilots.least_squares(rng.random((4, M)) < 0.3).solve, H),
        *((lambda y, n=n: fdd.quantized_feedback(y, 2)[n], H) for n in (0, 1)),
        *((lambda y, n=n: fdd.analog_feedback(y, 2, y)[n], H) for n in (0, 1)),
        *((lambda y, v, n=n: fdd.lmmse(pilots.matrix, y, v, spectrum)[n], H, noise) for n in (0, 1)),
    ):
        assert np.allclose(function(*arguments), [function(*each) for each in zip(*arguments, strict=True)])


@pytest.mark.parametrize("scheme", ["gaussian", "eigenports"])
def test_with_scale_bits_the_base_station_gets_nothing_but_the_counted_bits(scheme):
    def received(scale_bits):
        feedback = {"kind": "quantized", "bits": 1, "scale_bits": scale_bits}
        config = {"M": 16, "m": 8, "K": 60, "T": 4, "snr_dl": 40, "schemes": [{"name": scheme, "feedback": feedback}]}
        sample = next(fddsim.dataset(config, trials=1, debug=True))
        return np.linalg.norm(sample["y"][0], axis=1), sample["noise"][0]

    for values, exact in zip(received(2), received(None), strict=True):
        assert len(set(values.round(6))) <= 4 < len(set(exact.round(6)))
    assert np.allclose(received(12), received(None), rtol=2e-3)
