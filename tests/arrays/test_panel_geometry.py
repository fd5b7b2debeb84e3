"""Panels against their definitions: the response, the solver, the support's transfer, and the channels' covariance."""

import csv
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from benchmarks import peers, plain
from fddsim import load_scenario, methods
from fddsim.channels import cdl
from fddsim.methods import AntennaArray, Spectrum
from fddsim.simulation.link import Link
from fddsim.uplink.sketch import condensed

quick = settings(max_examples=40)
OFFSETS = np.outer([0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551], [1, -1]).ravel()


def panel(columns, rows, pols=1, spacing=0.5, ratio=1.1, sector=np.pi / 3, row_spacing=0.8):
    return AntennaArray(columns * rows * pols, spacing, ratio, sector, rows, pols, row_spacing)


def kronecker(columns, rows, q):
    sizes = [q * count if count > 1 else 1 for count in (columns, rows)]
    return np.kron(plain.dictionary(columns, sizes[0]), plain.dictionary(rows, sizes[1]))


def by_definition(array, u, v, polarity):
    pol, column, row = np.unravel_index(np.arange(array.M), array.shape)
    return polarity[:, None] ** pol * np.exp(2j * np.pi * (np.outer(u, column) + np.outer(v, row)))


@quick
@given(st.integers(1, 11), st.integers(2, 5), st.integers(1, 2), st.integers(1, 3))
def test_response_beams_and_covariances_follow_the_antenna_order(columns, rows, pols, q):
    array, rng = panel(columns, rows, pols), np.random.default_rng(0)
    u, v, polarity, power = *rng.uniform(-1, 1, (2, 6)), rng.choice([1.0, -1.0], 6), rng.random((2, 6))
    atoms = by_definition(array, u, v, polarity)
    assert np.allclose(array.response(u, v, polarity), atoms)
    assert np.allclose(array.uplink_dictionary(q), kronecker(columns, rows, q))
    assert np.allclose(array.to_beams(atoms), atoms @ array.dictionary().conj())
    assert np.allclose(array.from_beams(array.to_beams(atoms)), atoms)
    total = Spectrum(array.M, u, power, array, v, polarity).total_covariance()
    assert np.allclose(total, (atoms.T * power.sum(axis=0)) @ atoms.conj())


@pytest.mark.parametrize(("columns", "rows", "q"), [(4, 2, 2), (3, 3, 3), (1, 7, 2), (8, 2, 1), (5, 4, 2)])
def test_the_solver_matches_cvxpy_also_on_condensed_columns(columns, rows, q):
    array, rng = panel(columns, rows, 2), np.random.default_rng(1)
    antennas = rng.permutation(array.positions)[:6]
    clean = array.response(np.array([0.11, -0.3]), np.array([0.2, 0.05]))[:, antennas].T @ plain.normal(rng, 2, 8)
    Y, G = clean + 0.1 * plain.normal(rng, 6, 8), kronecker(columns, rows, q)[antennas]
    solution, short = (
        methods.solve_l21(each, antennas, array.M, q, 0.7, tolerance=1e-6, array=array)
        for each in (Y[None], condensed(Y[None]))
    )
    assert short.X.shape[2] == 6 and np.linalg.norm(Y - G @ solution.X[0]) <= 0.7 * (1 + 1e-5)
    optimum = peers.cvxpy_optimum(G, Y, 0.7)
    assert (solution.row_norms.sum(), short.row_norms.sum()) == pytest.approx((optimum, optimum), rel=1e-4)


def test_spectrum_refinement_matches_the_dense_update():
    array, rng = panel(4, 3), np.random.default_rng(0)
    antennas, Y, norms = rng.permutation(12)[:7], plain.normal(rng, 7, 20), rng.random((8, 6))
    g = sum(np.roll(norms**2, (i, j), (0, 1)) for i in (-1, 0, 1) for j in (-1, 0, 1)).ravel()
    G, g = np.sqrt(12) * kronecker(4, 3, 2)[antennas], g * (np.mean(np.abs(Y) ** 2) - 1e-4) / g.sum()
    for _ in range(3):
        W = np.linalg.inv((G * g) @ G.conj().T + 1e-4 * np.eye(7)) @ G
        g *= np.mean(np.abs(W.conj().T @ Y) ** 2, axis=1) / np.sum(G.conj() * W, axis=0).real
    found = methods.estimate_spectrum(Y[None], antennas, 1e-4, norms.reshape(1, -1), 3, 0, array)
    assert found[0] == pytest.approx(g, abs=1e-5)


@quick
@given(
    st.sampled_from([(8, 2), (6, 5), (12, 9), (1, 12), (5, 16)]),
    st.sampled_from([0.4, 0.5, 0.83]),
    st.sampled_from([0.35, 0.8, 1.7]),
    st.sampled_from([0.9, 1.1, 2.0]),
    st.sampled_from([np.pi / 3, np.pi / 2]),
    st.integers(0, 99),
)
def test_interpolation_matches_a_scan_over_both_angles(shape, spacing, row_spacing, ratio, sector, seed):
    array = panel(*shape, 2, spacing, ratio, sector, row_spacing)
    across, down = array.grid_shape(2)
    chosen = np.random.default_rng(seed).integers(across * down, size=2)
    azimuth, zenith = np.meshgrid(np.linspace(-sector, sector, 301), np.linspace(0, np.pi, 501))
    u, v = (spacing * np.sin(zenith) * np.sin(azimuth)).ravel(), (-row_spacing * np.cos(zenith)).ravel()

    def close(x, centre, count, slack):
        return np.abs((x - centre + 0.5) % 1 - 0.5) <= 1 / count + slack

    def scan(slack):
        inside = np.zeros(len(u), bool)
        for i, j in zip(*np.divmod(chosen, down), strict=True):
            inside |= close(u, i / across - 0.5, shape[0], slack) & close(v, j / down - 0.5, shape[1], slack)
        columns, rows = (
            close(ratio * x[inside, None], np.arange(count) / count - 0.5, count, ratio * slack)
            for x, count in zip((u, v), shape, strict=True)
        )
        return np.tile((columns.T.astype(float) @ rows > 0).ravel(), 2)

    found = methods.downlink_support(np.isin(np.arange(across * down), chosen)[None], array)[0]
    assert (scan(0) <= found).all() and (found <= scan(0.011)).all()


def test_the_spectrum_is_carried_over_in_both_angles_and_keeps_its_power():
    array, power = panel(8, 4, 2), np.zeros((1, 16, 8))
    power[0, 10, 5] = 3
    (u, v), spectrum = (10 / 16 - 0.5, 5 / 8 - 0.5), methods.downlink_spectrum(power.reshape(1, -1), array)
    a = by_definition(panel(8, 4), np.array([1.1 * u]), np.array([1.1 * v]), np.ones(1))
    assert np.allclose(spectrum.covariance(0), 3 * np.kron(np.eye(2), a.T @ a.conj()))


def cdl_covariance(profile, array, frequencies, bearing, ratio):
    """Of h [subband, antenna], from TR 38.901's (7.5-22) and (7.5-29), averaged over every pairing of the offsets."""
    with open(Path(cdl.__file__).with_name("cdl.csv")) as file:
        clusters = [row for row in csv.DictReader(file) if row.pop("model") == profile]
    total = 0
    for row in ({key: float(value) for key, value in cluster.items()} for cluster in clusters):
        a, z = (offsets.ravel() * (1 - row["specular"]) for offsets in np.meshgrid(OFFSETS, OFFSETS))
        azimuth = (row["aod_deg"] + row["c_asd_deg"] * a + bearing + 180) % 360 - 180
        zenith = row["zod_deg"] + row["c_zsd_deg"] * z
        loss = np.minimum(12 * (azimuth / 65) ** 2 + 12 * ((zenith - 90) / 65) ** 2, 30)
        azimuth, zenith = np.radians([azimuth, zenith])
        u, v = array.spacing * np.sin(zenith) * np.sin(azimuth), -array.row_spacing * np.cos(zenith)
        rays = by_definition(panel(array.columns, array.rows), ratio * u, ratio * v, np.ones(400))
        space = (rays.T * 10 ** ((row["power_db"] - loss) / 10)) @ rays.conj()
        slants, leak = np.radians([45, -45]), (1 - row["specular"]) * 10 ** (-row["xpr_db"] / 10)
        pols = np.outer(np.cos(slants), np.cos(slants)) + leak * np.outer(np.sin(slants), np.sin(slants))
        turn = np.exp(-2j * np.pi * row["delay_norm"] * 100e-9 * np.array(frequencies))
        total = total + np.kron(np.outer(turn, turn.conj()), np.kron(pols, space))
    return total / total.diagonal().real.mean()


@pytest.mark.slow
@pytest.mark.parametrize("profile", "ABCDE")
def test_cdl_has_its_covariance_across_antennas_polarisations_and_subbands(profile):
    config = {"M": 12, "m": 12, "T": 4, "K": 300, "L": 12, "subbands": 3, "subband_khz": 1000}
    config["array"] = {"rows": 2, "polarizations": 2, "spacing": 0.5, "row_spacing": 0.8, "theta_max_deg": 1e-6}
    scenario = load_scenario(config | {"channel": {"model": "cdl", "profile": profile, "delay_spread_ns": 100}})
    link = Link(scenario, 0)
    uplink = link.draw.uplink(np.arange(12)).reshape(-1, 36)
    downlink = np.concatenate([Link(scenario, n).true_H.swapaxes(0, 1).reshape(-1, 36) for n in range(6)])
    for h, ratio in (uplink, 1), (downlink, 1.1):
        expected = cdl_covariance(profile, link.array, [-1e6, 0, 1e6], 0, ratio)
        assert np.abs(h.T @ h.conj() / len(h) - expected).max() < 3.5 / np.sqrt(len(h))
    known = link.true_scattering.spectrum(link.array).total_covariance() / 300
    assert np.abs(known - expected[:12, :12]).max() < 0.005


def test_a_listed_ray_has_its_elevation_delay_and_true_support():
    ray = {"centre_deg": 30, "elevation_deg": -20, "delay_ns": 200, "shape": "specular"}
    array = {"rows": 4, "polarizations": 2, "spacing": 0.5, "row_spacing": 0.7, "carrier_ratio": 1.2}
    link = Link(
        load_scenario({"M": 64, "T": 4, "K": 1, "subbands": 2, "array": array, "channel": {"clusters": [ray]}}), 0
    )
    u, v = 1.2 * 0.5 * np.cos(np.radians(20)) / 2, 1.2 * 0.7 * np.sin(np.radians(20))
    expected = np.outer([1, np.exp(-2j * np.pi * 200e-9 * 720e3)], by_definition(link.array, [u], [v], np.ones(1)))
    assert np.allclose(link.true_H[:, 0] / link.true_H[0, 0, 0], expected)
    near = [plain.near(np.array([x]), np.arange(n) / n - 0.5, 1 / n) for x, n in ((u, 8), (v, 4))]
    assert (link.true_support[0] == np.tile(np.outer(*near).ravel(), 2)).all()


@pytest.mark.parametrize("model", ["clusters", "visibility"])
def test_random_clusters_have_the_stated_elevations_delays_and_cross_polarisation(model):
    channel = {"model": model, "elevation_deg": 20, "delay_spread_ns": 50, "xpr_db": 3}
    array = {"rows": 2, "polarizations": 2, "row_spacing": 1}
    scenario = load_scenario({"M": 16, "m": 8, "T": 4, "K": 2, "array": array, "channel": channel})
    draws = [Link(scenario, n).draw.scattering for n in range(400)]
    elevations = np.degrees(np.arcsin([rays.v[0, 0] for rays in draws]))
    assert np.abs(elevations).max() <= 20 and elevations.std() == pytest.approx(20 / np.sqrt(3), rel=0.1)
    assert np.mean([rays.delay[0, 0] for rays in draws]) == pytest.approx(50e-9, rel=0.15)
    vertical, horizontal = (draws[0].power[draws[0].polarity == sign].sum() for sign in (1, -1))
    assert (vertical + horizontal, vertical / horizontal) == pytest.approx((2, 10**0.3))
    if model == "clusters":  # the common one is common in every respect
        assert np.ptp(draws[0].v[:, 0]) == np.ptp(draws[0].delay[:, 0]) == 0
