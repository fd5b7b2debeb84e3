"""The preset `two_paths` is the scenario of Sohrabi, Attiah and Yu, arXiv 2007.06512."""

import numpy as np
import pytest
from scipy.stats import ks_2samp

import fddsim

STORED = {"perfect_zf": 15.32, "perfect_mrt": 13.16}  # the authors' means over their test channels


def preset(names, **overrides):
    schemes = [scheme for scheme in fddsim.load_scenario("two_paths").schemes if scheme.name in names]
    return fddsim.load_scenario("two_paths", {"schemes": schemes} | overrides)


@pytest.fixture(scope="module")
def plain_channels():
    """[trials, users, antennas], from the paper's definition."""
    rng, size = np.random.default_rng(0), (10_000, 2, 2, 1)
    gains = (rng.normal(size=size) + 1j * rng.normal(size=size)) / 2
    return np.sum(gains * np.exp(1j * np.pi * np.sin(np.radians(rng.uniform(-30, 30, size))) * np.arange(64)), axis=2)


def plain_rates(H, name):
    beams = np.linalg.pinv(H) if name == "perfect_zf" else H.conj().swapaxes(1, 2)
    heard = 10 * np.abs(H @ beams) ** 2 / np.sum(np.abs(beams) ** 2, axis=(1, 2), keepdims=True)
    wanted = np.einsum("tkk->tk", heard)
    return np.log2(1 + wanted / (1 + heard.sum(axis=2) - wanted)).sum(axis=1)


def test_perfect_knowledge_gives_the_plain_and_the_stored_rates(plain_channels):
    results = fddsim.run(preset(STORED, trials=1000), debug=True)
    for name, stored in STORED.items():
        ours, plain = results.metric(name), plain_rates(plain_channels, name)
        assert ks_2samp(ours, plain).pvalue > 0.01
        assert ours.mean() == pytest.approx(stored, abs=3 * ours.std() / np.sqrt(len(ours)))
        assert plain.mean() == pytest.approx(stored, abs=0.12)  # three standard errors of the difference


def test_each_channel_is_two_paths_that_fill_the_sector_at_half_a_wavelength():
    H = np.concatenate([each["H"][0] for each in fddsim.dataset(preset(["omp"], K=100), trials=5, debug=True)])
    # Two exponentials obey a recurrence of second order, whose roots are their phase steps.
    fits = [np.linalg.lstsq(np.column_stack([h[1:-1], h[:-2]]), h[2:]) for h in H]
    assert max(fit[1][0] for fit in fits) < 1e-9
    angles = np.degrees(np.arcsin(np.angle([np.roots([1, *-fit[0]]) for fit in fits]) / np.pi))
    assert 29.7 < np.abs(angles).max() < 30.001
    assert np.std(angles) == pytest.approx(60 / np.sqrt(12), rel=0.05)


def test_the_quantised_schemes_send_the_bits_in_their_names():
    results = fddsim.run(fddsim.load_scenario("two_paths", {"trials": 1}), debug=True)
    for bits in 20, 36, 52:
        assert results.metric(f"adaptive_{bits}", "feedback_bits") == [bits]
