"""Rows 3.2 wavelengths apart: every prior must carry a ray in the stack's beam to its true downlink direction."""

from dataclasses import replace

import numpy as np
import pytest

from fddsim import load_scenario
from fddsim.simulation.link import Link
from fddsim.simulation.trial import parties

CELL = {
    "M": 32, "m": 32, "K": 1, "L": 8, "T": 8, "snr_ul": 30,
    "array": {"rows": 16, "spacing": 0.5, "row_spacing": 3.2, "carrier_ratio": 1.2},
    "schemes": ["gaussian", "lmmse", "eigenports"],
}  # fmt: skip


def one_ray(tilt_deg, below_deg, knows_tilt=True):
    """The three priors, and the ray's downlink channel of norm 1."""
    scenario = load_scenario(CELL | {"channel": {"model": "uma", "stack": 4, "tilt_deg": tilt_deg}})
    link = Link(scenario, 0)
    if not knows_tilt:
        link.array = replace(link.array, v_centre=None)
    cycles = np.add.outer(0.1 * np.arange(2), 3.2 * np.sin(np.radians(below_deg)) * np.arange(16)).ravel()
    link.Y = np.exp(2j * np.pi * (cycles[link.antennas, None] + np.arange(8) / 8))[None]
    priors = [parties(link, scheme, None)[1].prior for scheme in scenario.schemes]
    return priors, link.array, np.exp(2j * np.pi * 1.2 * cycles) / np.sqrt(32)


def shares(priors, array, h):
    """Of the channel's power: in the support, at the covariance's strongest elevation, and on the first port."""
    support, spectrum, band = priors[0].support[0], priors[1].spectrum, priors[2].angle_delay
    best = spectrum.power[0].argmax()
    ray = array.response(np.array([0.12]), spectrum.v[[best]])[0] / np.sqrt(32)
    port = band.eigenvectors(1)[1].ravel()
    return np.abs([np.linalg.norm(array.to_beams(h)[support]), np.vdot(ray, h), np.vdot(port, h)]) ** 2


@pytest.mark.parametrize(("tilt_deg", "below_deg"), [(12, 18), (12, 5), (25, 30), (-12, -14), (0, 5)])
def test_priors_take_the_alias_of_the_tilt_and_no_other(tilt_deg, below_deg):
    priors, array, h = one_ray(tilt_deg, below_deg)
    assert shares(priors, array, h).min() > 0.7
    assert priors[0].support.sum() <= 12


def test_without_the_tilt_the_support_holds_every_alias_and_the_covariances_miss():
    priors, array, h = one_ray(12, 18, knows_tilt=False)
    in_support, *others = shares(priors, array, h)
    assert in_support > 0.9 and priors[0].support.sum() > 24 and max(others) < 0.1
