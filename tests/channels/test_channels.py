"""Generated channels against their integrals, and support interpolation against a scan over angles."""

import csv
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy.linalg import toeplitz

from benchmarks import plain
from fddsim.channels import cdl
from fddsim.channels.clusters import Cluster, given_clusters, place_boxes, random_boxes
from fddsim.methods import LinearArray, downlink_support

ARRAY = LinearArray(33, 3**-0.5, 1.1, np.pi / 3)


def covariance(u, weights):
    return toeplitz(np.exp(2j * np.pi * np.outer(np.arange(ARRAY.M), u)) @ weights / weights.sum())


@pytest.mark.parametrize("ratio", [1, 1.1])
def test_sample_covariance_matches_the_integral(ratio):
    rng = np.random.default_rng(0)
    rays = random_boxes(ARRAY, *np.zeros((2, 1, 2)), 0.25, False, rng)
    ends = np.arcsin(np.vstack(rays.extent[:2]).T / ARRAY.spacing)
    assert np.diff(ends) == pytest.approx(np.full((2, 1), np.pi / 12))
    theta = (ends[:, :1] + np.diff(ends) * (np.arange(5000) + 0.5) / 5000).ravel()
    expected, rays = (covariance(ratio * ARRAY.spacing * np.sin(theta), np.ones(10_000)), rays.at_carrier(ratio))
    gains = plain.normal(rng, 1, 20_000, rays.u.shape[1])
    gains = rays.faded(gains, rays.power)
    h = rays.channels(gains, ARRAY, np.zeros(1))[0, :, 0]
    assert np.abs(h.T @ h.conj() / len(h) - expected).max() < 0.03
    assert np.abs(rays.spectrum(ARRAY).covariance(0) - expected).max() < 1e-6
    assert np.allclose(rays.channels(gains, ARRAY, np.zeros(1), np.array([32, 4]))[0, :, 0], h[:, [32, 4]])
    assert (
        rays.support(ARRAY)[0] == plain.near(ratio * ARRAY.spacing * np.sin(theta), np.arange(33) / 33 - 0.5, 1 / 33)
    ).all()


@pytest.mark.parametrize("shape", ["uniform", "gaussian", "laplacian"])
def test_given_clusters_match_their_density(shape):
    theta = np.pi / 3 * ((np.arange(100_000) + 0.5) / 50_000 - 1)
    x = np.abs(theta - 0.9) / 0.1
    density = {"uniform": 1.0 * (x < 0.5), "gaussian": np.exp(-(x**2) / 2), "laplacian": np.exp(-(2**0.5) * x)}[shape]
    expected = covariance(ARRAY.spacing * np.sin([*theta, -0.2]), np.append(3 * density / density.sum(), 1))
    rays = given_clusters(ARRAY, [[Cluster(0.9, 0.1, 3, shape), Cluster(-0.2, 0, 1, "specular")]])
    assert np.abs(rays.spectrum(ARRAY).covariance(0) - expected).max() < 1e-3


@settings(max_examples=60)
@given(st.integers(1, 6), st.floats(0.01, 1), st.booleans(), st.integers(0, 99))
def test_boxes_stay_inside_and_apart(count, spread, common, seed):
    width = spread / count
    edges = place_boxes(8, count, width, common, np.random.default_rng(seed))
    assert edges.min() >= -1e-9 and edges.max() + width <= 1 + 1e-9
    assert (np.diff(np.sort(edges)) >= width - 1e-9).all()
    assert not common or np.ptp(edges[:, 0]) == 0


@pytest.mark.parametrize("profile", "ABCDE")
def test_cdl_covariance_matches_a_direct_sum(profile):
    with open(Path(cdl.__file__).with_name("cdl.csv")) as file:
        rows = [[float(x) for x in row[2:10]] for row in csv.reader(file) if row[0] == profile]
    alpha = [
        s * a for a in (0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551) for s in (1, -1)
    ]
    rng = np.random.default_rng(3)
    bearing, u, weights = 60 * (2 * rng.random() - 1), [], []
    for specular, _, power, aod, zod, asd, zsd, _ in rows:
        pairs = list(zip(alpha, np.take(alpha, rng.random(20).argsort()), strict=True))
        for a, z in [(0, 0)] if specular else pairs:
            phi, theta = (aod + asd * a + bearing + 180) % 360 - 180, zod + zsd * z
            loss = min(min(12 * (phi / 65) ** 2, 30) + min(12 * ((theta - 90) / 65) ** 2, 30), 30)
            weights.append(10 ** ((power - loss) / 10) / (1 if specular else 20))
            u.append(ARRAY.spacing * np.sin(np.radians(theta)) * np.sin(np.radians(phi)))
    rays = cdl.cdl_scattering(ARRAY, profile, 1, np.pi / 3, np.random.default_rng(3), 0)
    assert np.allclose(rays.spectrum(ARRAY).covariance(0), covariance(u, np.array(weights)))
    assert rays.specular.sum() == (profile in "DE")


@settings(max_examples=60)
@given(st.integers(8, 40), st.integers(1, 4), st.sampled_from([0.4, 3**-0.5, 0.83]), st.integers(0, 99))
def test_interpolation_matches_a_scan_over_angles(M, q, spacing, seed):
    rows = np.random.default_rng(seed).random(q * M) < 0.04
    rows[[0, -1][seed % 2]] = True  # at the sector's edge when the spacing is the paper's
    u = spacing * np.sin(np.linspace(-np.pi / 3, np.pi / 3, 8001))

    def scan(slack):
        inside = plain.near(np.flatnonzero(rows) / (q * M) - 0.5, u, 1 / M + slack)
        return plain.near(1.1 * u[inside], np.arange(M) / M - 0.5, 1 / M + slack)

    found = downlink_support(rows[None], LinearArray(M, spacing, 1.1, np.pi / 3))[0]
    assert (scan(0) <= found).all() and (found <= scan(3e-4)).all()
