"""The visibility regions, against the closed forms of a Poisson process of discs."""

import numpy as np
import pytest
from scipy import stats

import fddsim
from fddsim import InputError, load_scenario
from fddsim.simulation.link import Link

SECTOR = np.pi / 3


def scenario(K=2, **settings):
    return load_scenario({"M": 32, "m": 16, "T": 12, "K": K, "channel": {"model": "visibility", **settings}})


def fields(source, count=1500):
    return [source.discs(SECTOR, np.random.default_rng(seed)) for seed in range(count)]


@pytest.mark.parametrize("place", [0, 100, 100 * np.exp(1j * SECTOR)])
def test_a_point_lies_in_a_poisson_number_of_discs_and_sees_at_least_one(place):
    source = scenario(cell_m=100, clusters=2.5).channel
    counts = np.array([len(source.seen_from(place, discs)) for discs in fields(source)])
    expected = [stats.poisson.cdf(1, 2.5), *stats.poisson.pmf([2, 3, 4], 2.5), stats.poisson.sf(4, 2.5)]
    assert stats.chisquare(np.bincount(np.minimum(counts, 5))[1:], len(counts) * np.array(expected)).pvalue > 1e-3


def test_two_points_share_discs_in_proportion_to_the_lens_between_them():
    source = scenario(cell_m=60, clusters=8).channel
    shared = [len(np.intersect1d(source.seen_from(20, d), source.seen_from(20 + 25j, d))) for d in fields(source)]
    lens = 2 / 3 - np.sqrt(3) / (2 * np.pi)  # of a disc's area, for centres one radius apart
    assert np.mean(shared) == pytest.approx(8 * lens, rel=0.04)


def test_a_user_outside_every_disc_sees_the_nearest():
    source = scenario(clusters=0.01).channel
    for discs in fields(source, 20):
        assert np.abs(discs.places - 50).argmin() in source.seen_from(50, discs)


def test_clusters_have_uniform_directions_and_log_normal_powers():
    (discs,) = fields(scenario(cell_m=1000, width_deg=20).channel, 1)
    assert stats.kstest(np.degrees(discs.directions), stats.uniform(-50, 100).cdf).pvalue > 1e-3
    assert stats.kstest(10 * np.log10(discs.powers), stats.norm(0, 3).cdf).pvalue > 1e-3


def test_users_are_uniform_over_the_sector_or_their_group():
    def places(**settings):
        return scenario(**settings).channel.users(3000, SECTOR, np.random.default_rng(0))

    anywhere, offsets = places(), places(group_m=10) - places(group_m=0)
    assert np.ptp(places(group_m=0)) == 0
    for values in np.abs(anywhere / 200) ** 2, np.angle(anywhere) / SECTOR / 2 + 0.5, np.abs(offsets / 10) ** 2:
        assert stats.kstest(values, "uniform").pvalue > 1e-3


def test_more_users_and_a_wider_group_keep_the_discs_and_the_first_users():
    few, more = (Link(scenario(K), 0).true_support for K in (2, 5))
    assert (few == more[:2]).all()
    narrow, wide = (fields(scenario(group_m=size).channel, 1)[0] for size in (1, 80))
    assert all((part == whole[: len(part)]).all() for part, whole in zip(narrow, wide, strict=True))


def test_hybrid_pilots_gain_only_where_users_share_clusters():
    overrides = {"M": 64, "m": 32, "K": 6, "T": 20, "snr_dl": 10, "trials": 30, "sweep.channel.group_m": [0, 500]}
    results = fddsim.run(load_scenario("visibility", overrides), workers=1)
    close, apart = (results.metric("hybrid") / results.metric("gaussian")).mean(axis=1)
    assert close > 1.2 and apart == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(("settings", "message"), [({"width_deg": 130}, "does not fit"), ({"radius_m": 0.1}, "discs")])
def test_impossible_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        scenario(**settings)
