"""Whole runs on channel files that are made here from rays, against closed forms and plain NumPy."""

import numpy as np
import pytest

import fddsim
from benchmarks import plain

RATIO, SPACING = 1.1, 0.4  # of the carriers; and of the antennas, in uplink wavelengths
PANEL = {"rows": 2, "polarizations": 2}


def response(u, v, delay, slant, shape, subcarriers):
    """[users, rays, subcarriers, antennas]. The second polarisation is `slant` times the first."""
    polarization, column, row = np.indices(shape).reshape(3, -1)
    across = slant[..., None] ** polarization * np.exp(2j * np.pi * (u[..., None] * column + v[..., None] * row))
    along = np.exp(-2j * np.pi * delay[..., None] * np.arange(subcarriers) / subcarriers)
    return along[..., None] * across[..., None, :]


def links(rng, u, v, delay, slant, amplitudes, shape, subcarriers):
    """Four uplink snapshots that fade, and a downlink whose rays have these `amplitudes` and the angles u and v."""
    fading = np.abs(amplitudes) * plain.normal(rng, 4, *u.shape)
    up = np.einsum("lkr,krsa->klsa", fading, response(u / RATIO, v / RATIO, delay, slant, shape, subcarriers))
    down = np.einsum("kr,krsa->ksa", amplitudes, response(u, v, delay, slant, shape, subcarriers))
    return up, down / np.sqrt(np.mean(np.abs(down) ** 2, axis=(1, 2), keepdims=True))


def clustered(users, shape, subcarriers):
    """Each user has twelve rays around a direction of its own."""
    rng, size = np.random.default_rng(0), (users, 12)
    u = np.linspace(-0.3, 0.3, users)[:, None] + rng.uniform(-0.03, 0.03, size)
    v = rng.uniform(-0.15, 0.15, (users, 1)) + rng.uniform(-0.02, 0.02, size)
    slant = np.exp(2j * np.pi * rng.random(size))
    return links(rng, u, v, rng.uniform(0, 4, size), slant, plain.normal(rng, *size), shape, subcarriers)


def scenario(folder, up, down, **config):
    path, metres = folder / "channels.npz", SPACING * 299_792_458 / 2e9
    rows = {"row_spacing_m": metres} if config.get("array") else {}
    np.savez(path, h_ul=up, h_dl=down, f_ul=2e9, f_dl=2e9 * RATIO, spacing_m=metres, **rows)
    sizes = {"m": down.shape[2], "T": 16, "K": len(down), "L": 4}  # every trial has all the users
    return fddsim.load_scenario(sizes | config | {"channel": {"model": "file", "path": str(path)}})


def assert_same_mean(ours, theirs):
    """Within four standard errors, which must be small enough to tell."""
    error = np.sqrt(np.var(ours) / len(ours) + np.var(theirs) / len(theirs))
    assert abs(np.mean(ours) - np.mean(theirs)) < 4 * error < 0.05 * np.mean(theirs)


@pytest.mark.parametrize(("shape", "array"), [((1, 64, 1), {}), ((2, 8, 2), PANEL)])
def test_a_file_fits_the_array_that_made_it_and_no_other(shape, array, tmp_path):
    up, down = clustered(48, shape, 12)
    assert scenario(tmp_path, up, down, K=2, array=array).doubts == []
    assert "channel.conjugate" in scenario(tmp_path, up, down.conj(), K=2, array=array).doubts[-1]
    if array:
        assert "array.rows, array.polarizations" in scenario(tmp_path, up, down, K=2).doubts[-1]


def test_the_codebooks_reach_what_two_rays_on_their_grids_allow(tmp_path):
    """The rays are orthogonal beams with powers 2:1. Type I sends one of them, and the other schemes both."""
    rng, users = np.random.default_rng(0), np.arange(3)[:, None]
    u, v = (users + np.array([-9, 7])) / 32, (users + np.array([-3, 1])) / 8
    delay, slant = users + np.array([0, 2]), 1j ** (users + np.array([0, 1]))
    up, down = links(rng, u, v, delay, slant, np.tile([1, 0.5**0.5 * 1j], (3, 1)), (2, 8, 2), 8)
    schemes = ["type1", "etype2", "fetype2", "eigenports"]
    config = scenario(tmp_path, up, down, array=PANEL, subbands=8, snr_dl=50, snr_ul=30, trials=2, schemes=schemes)
    results = fddsim.run(config, debug=True, quiet=True)
    assert results.metric("type1", "sgcs") == pytest.approx(2 / 3, abs=1e-3)
    assert results.metric("etype2", "sgcs") == pytest.approx(1, abs=1e-3)
    # Half a step of 16 phases and of 3 dB, on every coefficient, would lose this much.
    assert results.metric("fetype2", "sgcs").min() > 1 - np.sin(np.pi / 16) ** 2 - (2**0.25 - 1) ** 2
    assert results.metric("eigenports", "sgcs").min() > 0.99


def test_a_panels_rates_are_the_plain_means_over_its_subbands(tmp_path):
    up, down = clustered(4, (2, 8, 2), 15)
    config = scenario(tmp_path, up, down, array=PANEL, subbands=5, trials=40, schemes=["full_csit", "perfect_csit"])
    results, rng, P, M = fddsim.run(config, debug=True, quiet=True), np.random.default_rng(1), 100, 32
    subbands = down[:, 1::3].swapaxes(0, 1)  # the middle subcarrier of each three

    def rate(deviation):
        return np.mean([plain.sum_rate(H, H + deviation * plain.normal(rng, 4, M), P) for H in subbands])

    assert results.metric("perfect_csit") == pytest.approx(rate(0), rel=1e-5)
    assert_same_mean(results.metric("full_csit"), [rate(P**-0.5) for _ in range(100)])
    heard = P * np.sum(np.abs(subbands) ** 2, axis=2)
    assert results.metric("full_csit", "sgcs").mean() == pytest.approx(np.mean((heard + 1) / (heard + M)), abs=5e-4)


def test_a_lines_rates_are_those_of_the_plain_simulator(tmp_path):
    K, M, T, P, sigma = 4, 32, 16, 100, 0.01
    up, down = clustered(K, (1, M, 1), 1)
    up /= np.sqrt(np.mean(np.abs(up) ** 2, axis=(1, 2, 3), keepdims=True))
    schemes = ["hybrid", "lmmse", "full_csit", "perfect_csit"]
    results = fddsim.run(scenario(tmp_path, up, down, snr_ul=40, trials=100, schemes=schemes), debug=True, quiet=True)

    rng, H, F, supports = np.random.default_rng(1), down[:, 0], plain.dictionary(M, M), []
    for Y in up[:, :, 0].swapaxes(1, 2):
        X = plain.fista(plain.dictionary(M, 2 * M), Y, sigma * np.sqrt(Y.size), 2, 500)
        norms = np.linalg.norm(X, axis=1)
        u = np.flatnonzero(norms >= 0.2 * norms.max()) / (2 * M) - 0.5
        reached = RATIO * np.add.outer(u, [-0.999 / M, 0, 0.999 / M]).ravel()
        supports.append(np.flatnonzero(plain.near(reached, np.arange(M) / M - 0.5, 1 / M)))

    def hybrid():
        """No beam is common to these users, so all the pilots are random."""
        Phi = plain.normal(rng, T, M)
        Phi *= np.sqrt(P) / np.linalg.norm(Phi, axis=1, keepdims=True)
        heard = H @ Phi.T + plain.normal(rng, K, T)
        return np.array([plain.fit(Phi @ F, y, support) for y, support in zip(heard, supports, strict=True)]) @ F.T

    assert results.metric("perfect_csit") == pytest.approx(plain.sum_rate(H, H, P), rel=1e-5)
    noisy = H + plain.normal(rng, 300, K, M) / np.sqrt(P)
    assert_same_mean(results.metric("full_csit"), [plain.sum_rate(H, estimate, P) for estimate in noisy])
    assert_same_mean(results.metric("hybrid"), [plain.sum_rate(H, hybrid(), P) for _ in range(300)])
    assert results.metric("hybrid").mean() < results.metric("lmmse").mean() < plain.sum_rate(H, H, P)
