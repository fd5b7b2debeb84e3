"""TR 38.901's steps against its equations, worked one link at a time, and against Sionna 2.2.0's figures."""

import math
from dataclasses import replace

import numpy as np
import pytest

from fddsim.channels.antenna import Stack, element_gain
from fddsim.channels.urban.drop import Links, Network, around_centre, drop
from fddsim.channels.urban.large_scale import large_scale
from fddsim.channels.urban.parameters import INDOOR, LOS, NLOS, parameters
from fddsim.channels.urban.path_loss import environment_height, line_of_sight_chance, path_loss_db
from fddsim.channels.urban.rays import rays
from fddsim.channels.urban.serving import through_rays

lg = math.log10


def alike(count, state, outdoor_state, distance=200.0, height=1.5, shadowing=0.0):
    values = distance, height, 20.0, 97.0, outdoor_state, state, shadowing, 1.0
    return Links(*(np.broadcast_to(value, count) for value in values))


@pytest.mark.parametrize("stack", [Stack(1, 0.5, 12), Stack(4, 0.8, 12), Stack(10, 0.5, -5), Stack(2, 1.6, 35)])
def test_a_stacks_gain_is_that_of_its_weighted_elements_and_peaks_at_the_favoured_v(stack):
    zenith = np.linspace(0, 180, 3601)
    heights = stack.spacing * np.arange(stack.elements)
    weights = np.exp(-2j * np.pi * heights * np.cos(np.radians(90 + stack.tilt_deg))) / np.sqrt(stack.elements)
    field = np.exp(2j * np.pi * np.outer(np.cos(np.radians(zenith)), heights)) @ weights
    expected = np.abs(field) ** 2 * 10 ** (-1.2 * ((zenith - 90) ** 2 + 30**2) / 65**2)
    np.testing.assert_allclose(stack.gain(np.array(390.0), zenith), expected, atol=1e-10)
    strongest = -stack.elements * stack.spacing * np.cos(np.radians(zenith[expected.argmax()]))
    # The element pulls the peak toward the horizon. Alone, it favours no alias.
    assert stack.favoured_v == (None if stack.elements == 1 else pytest.approx(strongest, abs=0.05))


def standard_loss(scenario, d, h, f, sight):
    """Table 7.4.1-1 as it is printed."""
    mast = {"uma": 25, "umi": 10}[scenario]
    d3, turn = math.hypot(d, mast - h), 4 * (mast - 1) * (h - 1) * f / 0.3
    if scenario == "uma":
        near, far = 28 + 22 * lg(d3), 28 + 40 * lg(d3) - 9 * lg(turn**2 + (mast - h) ** 2)
        hidden = 13.54 + 39.08 * lg(d3) + 20 * lg(f) - 0.6 * (h - 1.5)
    else:
        near, far = 32.4 + 21 * lg(d3), 32.4 + 40 * lg(d3) - 9.5 * lg(turn**2 + (mast - h) ** 2)
        hidden = 35.3 * lg(d3) + 22.4 + 21.3 * lg(f) - 0.3 * (h - 1.5)
    loss = (near if d <= turn else far) + 20 * lg(f)
    return loss if sight else max(loss, hidden)


@pytest.mark.parametrize("scenario", ["uma", "umi"])
@pytest.mark.parametrize("carrier", [0.7, 28])
def test_path_loss(scenario, carrier):
    links = [(d, h, sight) for d in (10, 35, 300, 4000) for h in (1.5, 22.5) for sight in (True, False)]
    d, h, sight = map(np.array, zip(*links, strict=True))
    expected = [standard_loss(scenario, d, h, carrier, sight) for d, h, sight in links]
    np.testing.assert_allclose(path_loss_db(parameters(scenario, 16, carrier), d, h, np.ones(1), sight), expected)


def test_the_chance_of_a_line_of_sight():
    d, h = np.array([-3, 18, 100, 100]), np.array([1.5, 22.5, 1.5, 22.5])
    macro, canyon = (0.18 + 0.82 * math.exp(-100 / decay) for decay in (63, 36))
    high = macro * (1 + 0.95**1.5 * 1.25 * math.exp(-100 / 150))
    assert line_of_sight_chance(parameters("uma", 16, 2), d, h) == pytest.approx([1, 1, macro, high])
    assert line_of_sight_chance(parameters("umi", 16, 2), d, h) == pytest.approx([1, 1, canyon, canyon])


def test_only_high_users_of_a_macro_cell_have_roofs_below_them():
    uniform, d = np.random.default_rng(0).random((2, 20_000)), np.array(300.0)
    found = environment_height(parameters("uma", 16, 2), d, np.array(19.5), uniform)
    assert set(found) == {1, 12, 15, 18}
    assert np.mean(found == 1) == pytest.approx(1 / (1 + 0.65**1.5 * 1.25 * 27 * math.exp(-2)), abs=0.01)
    for scenario, height in ("uma", 10.5), ("umi", 19.5):
        assert set(environment_height(parameters(scenario, 16, 2), d, np.array(height), uniform)) == {1}


def test_the_drop_is_like_that_of_a_network_without_an_edge():
    """There, the users of one site are distributed as those of one hexagon, whichever site serves them."""
    rng, tables, count = np.random.default_rng(0), parameters("umi", 16, 2), 4000
    lattice = np.add.outer(np.arange(-3, 4), np.arange(-3, 4) * np.exp(1j * np.pi / 3)).ravel()
    sites = 200 * lattice[np.abs(lattice) < 2.1]
    offset = rng.uniform(-120, 120, (count * 2, 2)).view(complex) - sites
    nearest = np.abs(offset).argmin(axis=1)
    offset = offset[(sites[nearest] == 0) & (np.abs(offset).min(axis=1) > 10)][:count]
    d, h = np.abs(offset), np.array(1.5)
    sight = rng.random(d.shape) < line_of_sight_chance(tables, d, h)
    gain_db = rng.normal(0, np.where(sight, 4, 7.82)) - path_loss_db(tables, d, h, np.ones(1), sight)
    zenith = np.degrees(np.arctan2(d, -8.5))
    power = np.hstack([10 ** (gain_db / 10) * element_gain(np.angle(offset, True) + a, zenith) for a in (0, 120, 240)])
    serving = np.arange(count), power.argmax(axis=1) % len(sites)
    sir_db = -10 * np.log10(power.sum(axis=1) / power.max(axis=1) - 1)

    users, sir = drop(Network(tables, 200, 0, Stack(1, 0.5, 0)), count, rng)
    np.testing.assert_allclose(*(np.percentile(x, [10, 50, 90]) for x in (10 * np.log10(sir), sir_db)), atol=0.6)
    np.testing.assert_allclose(*(np.percentile(x, [10, 50, 90]) for x in (users.distance, d[serving])), rtol=0.08)
    assert np.mean(users.state == LOS) == pytest.approx(sight[serving].mean(), abs=0.03)
    assert users.distance.min() >= 10 and np.abs(users.azimuth).max() <= 60


def test_users_fill_the_centre_sites_hexagon_evenly():
    links = around_centre(Network(parameters("umi", 16, 2), 200, 0.8, Stack(1, 0.5, 0)), 4000, np.random.default_rng(0))
    distance = links.distance[:, 0]
    assert distance.min() >= 10 and distance.max() == pytest.approx(200 / 3**0.5, abs=2)
    inner_circle, hexagon, barred = math.pi * 100**2, 2 * 3**0.5 * 100**2, math.pi * 10**2
    assert np.mean(distance < 100) == pytest.approx((inner_circle - barred) / (hexagon - barred), abs=0.015)


def test_the_sir_through_the_rays_is_a_plain_sum_and_the_serving_link_keeps_its_rays():
    network, K = Network(parameters("uma", 16, 2), 200, 0.5, Stack(4, 0.8, 12)), 8
    served = through_rays(network, K, np.random.default_rng(0), np.random.default_rng(1))
    links = around_centre(network, K, np.random.default_rng(0))
    every = rays(network.tables, Links(*map(np.ravel, links)), np.random.default_rng(1))
    winners = []
    for user in range(K):
        heard = {}
        for link in range(19 * user, 19 * (user + 1)):
            for boresight in 0, 120, 240:
                pattern = network.stack.gain(every.aod[link] - boresight, every.zod[link])
                heard[link, boresight] = links.gain.flat[link] * (every.power[link] @ pattern)
        link, boresight = max(heard, key=heard.get)
        winners.append((link % 19, boresight))
        assert served.sir[user] == pytest.approx(heard.pop((link, boresight)) / sum(heard.values()), rel=1e-4)
        for name, values in served.rays._asdict().items():
            turn = boresight if name in ("aod", "aoa") else 0
            np.testing.assert_array_equal(values[user], getattr(every, name)[link] - turn)
    assert any(site and boresight for site, boresight in winners)


def test_indoor_users_are_on_the_floors_of_buildings_of_four_to_eight():
    users, _ = drop(Network(parameters("uma", 16, 2), 500, 0.8, Stack(1, 0.5, 0)), 3000, np.random.default_rng(0))
    indoors = users.state == INDOOR
    assert indoors.mean() == pytest.approx(0.8, abs=0.025)
    assert set(users.height[~indoors]) == {1.5} and set(users.height[indoors]) == set(1.5 + 3 * np.arange(8))
    assert users.height[indoors].mean() == pytest.approx(1.5 + 3 * 2.5, abs=0.5)


@pytest.mark.parametrize(
    ("scenario", "release", "state", "means", "deviations", "with_shadowing"),
    [  # DS, ASD and ZSD at 3 GHz and 200 m; a macro cell takes 6 GHz for any lower carrier
        ("uma", 16, NLOS, [-6.28 - 0.204 * lg(6), 1.5 - 0.1144 * lg(6), 0.48], [0.39, 0.28, 0.49], [-0.4, -0.6, 0]),
        ("uma", 19, NLOS, [-6.47 - 0.134 * lg(6), 1.09, 0.48], [0.39, 0.44, 0.49], [-0.4, -0.6, 0]),
        ("uma", 19, INDOOR, [-6.62, 0.58, 0.33], [0.32, 0.7, 0.4], [-0.5, 0.2, 0]),
        ("umi", 16, LOS, [-7.14 - 0.24 * lg(4), 1.21 - 0.05 * lg(4), -0.21], [0.38, 0.41, 0.35], [-0.4, -0.5, 0]),
    ],
)
def test_large_scale_parameters(scenario, release, state, means, deviations, with_shadowing):
    rng = np.random.default_rng(0)
    users = alike(20_000, state, NLOS if state == NLOS else LOS, shadowing=rng.standard_normal(20_000))
    drawn = large_scale(parameters(scenario, release, 3), users, rng)
    logs = np.log10([drawn.ds, drawn.asd, drawn.zsd])
    low, median = np.percentile(logs, [15.87, 50], axis=1)  # the upper tails are cut off
    np.testing.assert_allclose([median, median - low], [means, deviations], atol=0.02)
    np.testing.assert_allclose(np.corrcoef(users.shadowing, logs)[0, 1:], with_shadowing, atol=0.03)
    assert drawn.asd.max() == 104


def test_hidden_users_clusters_leave_higher_than_the_straight_line():
    rng, x = np.random.default_rng(0), lg(28)
    macro = 7.66 * x - 5.96 - 10 ** ((0.208 * x - 0.782) * lg(200) - 0.13 * x + 2.03 - 0.07 * 9)
    for scenario, expected in ("uma", macro), ("umi", -(10 ** (3.3 - 1.5 * lg(200)))):
        tables = parameters(scenario, 16, 28)
        assert large_scale(tables, alike(1, INDOOR, NLOS, height=10.5), rng).zod_offset == pytest.approx(expected)
        assert large_scale(tables, alike(1, INDOOR, LOS), rng).zod_offset == 0


def test_the_line_of_sight_is_straight_and_has_the_k_factors_power():
    own = rays(parameters("uma", 16, 2), alike(1000, LOS, LOS), np.random.default_rng(0))
    for values, expected in zip((own.delay, own.aod, own.aoa, own.zod, own.zoa), (0, 20, 200, 97, 83), strict=True):
        np.testing.assert_allclose(values[:, 0], expected)
    k_db = 10 * np.log10(own.power[:, 0] / own.power[:, 1:].sum(axis=1))
    assert (k_db.mean(), k_db.std()) == pytest.approx((9, 3.5), abs=0.3)
    assert (own.xpr_db.mean(), own.xpr_db.std(axis=1).mean()) == pytest.approx((8, 4), abs=0.05)


def test_the_two_strongest_clusters_are_split_and_keep_their_rays_angles_together():
    tables = parameters("umi", 16, 2)
    tables = replace(tables, by_state=tables.by_state | {"cluster_shadowing": np.zeros(3)})  # the earliest are those
    own = rays(tables, alike(1, INDOOR, NLOS), np.random.default_rng(1))
    delay, power, aod, aoa = (values[0, 1:].reshape(-1, 20) for values in (own.delay, own.power, own.aod, own.aoa))
    assert own.power[0, 0] == 0 and not power[12:].any()
    assert [len(set(cluster)) for cluster in delay[:12]] == [3, 3] + [1] * 10
    lags = np.round(1e9 * (delay[1] - delay[1].min()) / 11, 6)
    third = [0.8844, 0.8844, 1.1481, 1.1481]
    assert [np.sum(lags == lag) for lag in (0, 1.28, 2.56)] == [10, 6, 4]
    for angles, spread in (aod, 5), (aoa, 8):
        np.testing.assert_allclose(np.sort(np.abs(angles[1] - angles[1].mean())[lags == 2.56]) / spread, third)
    assert np.any(np.argsort(aod[2]) != np.argsort(aoa[2]))
