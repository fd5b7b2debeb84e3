"""Channels across a user's antennas and over time, against their closed forms."""

import numpy as np
import pytest
from scipy.special import j0

from fddsim import load_scenario
from fddsim.simulation.link import Link

CELL = {"M": 4, "m": 2, "K": 400, "L": 1, "schemes": ["perfect_csit"]}


def links(count=5, **config):
    scenario = load_scenario(CELL | config)
    return [Link(scenario, trial) for trial in range(count)]


def across_antennas(each):
    h = np.concatenate([link.downlink(0.0)[0] for link in each])
    return np.einsum("krm,ksm->rs", h, h.conj()) / h[:, 0].size


@pytest.mark.parametrize("polarizations", [1, 2])
def test_the_covariance_across_a_users_antennas(polarizations):
    each = links(users={"antennas": 4}, array={"polarizations": polarizations}, common_mpc=False, channel={"spread": 1})
    xpr = 10**0.8
    powers = [1, 1] if polarizations == 2 else [2 * xpr / (1 + xpr), 2 / (1 + xpr)]
    expected = np.kron(np.diag(powers), [[1, j0(np.pi)], [j0(np.pi), 1]])
    assert np.abs(across_antennas(each) - expected).max() < 0.07


def test_a_line_of_sight_reaches_both_polarisations_with_one_phase():
    channel = {"clusters": [{"centre_deg": 0, "shape": "specular"}]}
    (link,) = links(1, K=3, users={"antennas": 2}, array={"polarizations": 2}, channel=channel)
    h = link.downlink(0.0)[0]
    np.testing.assert_allclose(h / h[:, :1, :1], np.broadcast_to([[1, 1, 1, 1], [-1, -1, 1, 1]], h.shape), atol=1e-12)


def test_cdl_arrives_from_its_own_angles_turned_for_each_user():
    (link,) = links(1, K=50, channel={"model": "cdl", "profile": "D"})
    azimuth, zenith = np.degrees(link.draw.scattering.arrival)
    assert zenith[:, 0] == pytest.approx(81.5) and abs(np.exp(1j * np.radians(azimuth[:, 0])).mean()) < 0.3
    third = azimuth[:, 21:41] - azimuth[:, :1]  # the standard's cluster at 89.2°, with the line of sight at −180°
    assert third.mean(axis=1) == pytest.approx(269.2) and third.std(axis=1) == pytest.approx(8, rel=1e-3)


@pytest.mark.parametrize("channel", ["clusters", "cdl", "visibility"])
def test_the_first_antenna_at_the_start_is_the_single_antennas_channel(channel):
    config = {"K": 3, "channel": channel, "array": {"polarizations": 2}, "subbands": 2}
    (one,), (four,) = links(1, **config), links(1, **config, users={"antennas": 4, "speed_kmh": 30})
    np.testing.assert_allclose(four.true_H, one.true_H)
    np.testing.assert_array_equal(four.Y, one.Y)


def test_ageing_follows_jakes_at_the_downlinks_carrier():
    each = links(users={"speed_kmh": 30}, array={"carrier_ghz": 3, "carrier_ratio": 1.2}, common_mpc=False)
    doppler = 30 / 3.6 * 3.6e9 / 299_792_458
    for time in 1e-3, 3e-3, 6e-3:
        start, later = (np.concatenate([link.downlink(each_time) for link in each]) for each_time in (0.0, time))
        assert np.vdot(start, later) / np.vdot(start, start) == pytest.approx(j0(2 * np.pi * doppler * time), abs=0.04)


def test_a_timing_offset_is_a_uniform_delay_for_each_user():
    (clean,), (late,) = (links(1, subbands=2, subband_khz=100, array={"timing_ns": most}) for most in (0, 260))
    ratio = late.true_H / clean.true_H
    delays = -np.angle(ratio[1] / ratio[0]) / (2 * np.pi * 1e5) * 1e9
    assert np.ptp(delays, axis=1).max() < 1e-6 and 250 < np.abs(delays).max() <= 260
    assert delays.std() == pytest.approx(260 / 3**0.5, rel=0.06)
