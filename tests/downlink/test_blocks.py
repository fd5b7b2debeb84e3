"""Block errors and the choice of MCS, against the specified points and plain forms."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy.special import ndtr

from fddsim.downlink.adaptation import OuterLoop, flat_db, guessed_sinrs, stream_shares
from fddsim.downlink.blocks import RATES, block_errors


def flat(decibels, gap_db=0.8):
    sinrs = 10 ** (np.atleast_1d(decibels) / 10)
    return block_errors(sinrs, np.eye(len(sinrs)), gap_db)


@pytest.mark.parametrize(("mcs", "decibels"), [(0, -6.6), (4, 2.3), (10, 8.6), (15, 13.4), (19, 17.6), (27, 25.1)])
def test_one_block_in_ten_fails_where_the_model_says(mcs, decibels):
    below, above = flat([decibels - 0.06, decibels + 0.06])[:, mcs]
    assert below > 0.1 > above


def sampled_information(sinr, rng):
    """Of Gray-coded 16QAM, by drawing complex symbols and noise."""
    levels = np.array([-3, -1, 3, 1]) / np.sqrt(10)  # by their two bits
    points = np.add.outer(levels, 1j * levels).ravel()
    sent = rng.integers(16, size=200_000)
    y = np.sqrt(sinr) * points[sent] + rng.standard_normal((len(sent), 2)).view(complex)[:, 0] / np.sqrt(2)
    likelihoods = np.exp(-(np.abs(y[:, None] - np.sqrt(sinr) * points) ** 2))
    same = [(np.arange(16) ^ sent[:, None]) >> bit & 1 == 0 for bit in range(4)]
    return sum(np.log2(2 * (likelihoods * each).sum(axis=1) / likelihoods.sum(axis=1)) for each in same)


def test_unequal_streams_follow_a_simulation_of_the_symbols(rng):
    sinrs = np.array([2.0, 12.0])
    information = np.array([sampled_information(each, rng) for each in sinrs])
    rate = RATES[9]
    expected = ndtr((rate - information.mean()) / np.sqrt(information.var(axis=1).mean() * rate / 4000))
    assert 0.05 < expected < 0.95
    assert block_errors(sinrs, np.full((1, 2), 0.5), 0.0)[0, 9] == pytest.approx(expected, abs=0.04)


@given(st.floats(-80, 120), st.floats(0, 20))
def test_a_better_channel_never_fails_more_often(decibels, more):
    worse, better = flat([decibels, decibels + more])
    assert (better >= 0).all() and (better <= worse + 1e-9).all() and (worse <= 1).all()


def test_the_guess_is_the_formula_with_the_beams_that_are_sent(rng):
    H, beams = rng.standard_normal((2, 1, 3, 4, 2)).view(complex)[..., 0]
    beams[0, 1] = 0
    missed, gains = np.array([[0.5, 1, 2]]), np.abs(H[0].conj() @ beams[0].T) ** 2
    expected = [gains[0, 0] / (1 + gains[0, 2] + 0.5 * 10 / 2 / 3), 0, gains[2, 2] / (1 + gains[2, 0] + 2 * 10 / 2 / 3)]
    np.testing.assert_allclose(guessed_sinrs(H, missed, beams, 10)[0], expected)
    weights, layers = stream_shares(beams, np.array([0, 1, 0]), 2)
    assert layers.tolist() == [2, 0] and flat_db(np.array([[3.0, 0, 0]]), weights)[0] == pytest.approx(0)


def blocks(loop, guess_db, true_db, rng):
    """One round of users with a flat stream each. Returns their risks."""
    users = np.arange(len(true_db))
    mcs = loop.choose(10 ** (guess_db[None] / 10), np.eye(len(users)), users)
    risk = flat(true_db)[users, mcs]
    loop.learn(rng.random(len(users)) < risk, true_db)
    return risk


def test_the_loop_starts_from_the_last_four_errors_and_settles_at_its_target(rng):
    loop = OuterLoop(1, 0.1, 0.8)
    for excess in 9, 1, 2, 3, 4:
        blocks(loop, np.array([10.0 + excess]), np.array([10.0]), rng)
    assert loop.offsets == pytest.approx([0.5 + 2.5])
    for target in 0.1, 0.3:
        loop = OuterLoop(50, target, 0.8)
        risks = [blocks(loop, np.full(50, 15.0), rng.normal(12, 2, 50), rng) for _ in range(500)]
        assert np.mean(risks[200:]) == pytest.approx(target, abs=0.01)


def test_an_offset_rests_where_the_mcs_can_go_no_further(rng):
    loop, decibels = OuterLoop(2, 0.1, 0.8), np.array([-20.0, 60.0])
    for _ in range(40):
        risks = blocks(loop, decibels, decibels, rng)
    assert risks.round(6).tolist() == [1, 0] and loop.offsets == pytest.approx([0.5, 0.5])
