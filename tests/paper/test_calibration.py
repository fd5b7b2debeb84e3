import numpy as np
import pytest

from fddsim.paper.calibration import PERCENTILES, Curve, curves, network, spreads
from fddsim.paper.calibration_report import calibration_lines
from fddsim.paper.claims import Verdict
from fddsim.paper.spreads import circular_spread, rms_spread

# From Sionna 2.2.0's path loss, large-scale parameters and rays in V16.1, for 3,000 users among the same 19 sites,
# with ten elements in a port.
SIONNA = {
    ("uma", "delay_spread_ns"): [46.1, 96.5, 195.9, 416.7, 797.6],
    ("uma", "asd_deg"): [6.41, 10.37, 19.69, 42.42, 77.71],
    ("uma", "zsd_deg"): [0.46, 1.17, 2.47, 6.08, 15.98],
    ("uma", "asa_deg"): [30.29, 44.1, 60.72, 79.04, 91.22],
    ("uma", "zsa_deg"): [3.79, 5.92, 11.85, 23.01, 38.09],
    ("umi", "delay_spread_ns"): [27.9, 71.3, 159.6, 332.9, 626.0],
    ("umi", "asd_deg"): [6.12, 9.93, 19.98, 44.91, 79.91],
    ("umi", "zsd_deg"): [0.32, 0.51, 0.98, 2.12, 5.08],
    ("umi", "asa_deg"): [25.1, 39.99, 57.78, 77.51, 89.84],
    ("umi", "zsa_deg"): [3.46, 5.15, 9.72, 21.89, 38.21],
}


def curve(scenario, metric):
    return next(each for each in curves() if each[:2] == (scenario, metric))


def test_the_circular_spread_is_the_least_over_all_turns():
    rng = np.random.default_rng(0)
    angles, power = rng.normal(170, [[5], [60], [200]], (3, 12)), rng.random((3, 12))
    turned = [rms_spread((angles + turn) % 360, power) for turn in np.arange(0, 360, 0.25)]
    np.testing.assert_allclose(circular_spread(angles, power), np.min(turned, axis=0))
    assert rms_spread(np.array([[0, 4]]), np.array([[3, 1]])) == pytest.approx(3**0.5)


@pytest.mark.parametrize("scenario", ["uma", "umi", "uma with rays"])
def test_the_sir_meets_3gpps_percentiles(scenario):
    sir = curve(scenario, "sir_db")
    np.testing.assert_allclose(sir.ours, sir.reference, atol=0.7)


@pytest.mark.parametrize("scenario", ["uma", "umi"])
def test_the_spreads_of_departure_and_most_azimuths_of_arrival_meet_3gpps_percentiles(scenario):
    for each in curve(scenario, "asd_deg"), curve(scenario, "zsd_deg"):
        assert Verdict.FAILS not in each.verdicts
    assert Verdict.FAILS not in curve(scenario, "asa_deg").verdicts[1:]


def test_the_macro_cells_medians_are_among_the_companies_own():
    for metric, low, high in ("delay_spread_ns", 174, 312), ("asd_deg", 18.2, 23.6), ("zsd_deg", 1.5, 2.5):
        assert low < curve("uma", metric).ours[2] < high


@pytest.mark.parametrize(("seed", "model"), [(0, "uma"), (1, "umi")])
def test_every_spread_meets_sionnas_percentiles(seed, model):
    """Both are samples, whose lowest percentile is the least certain."""
    for metric, values in spreads(network(model, stack=10), np.random.default_rng(seed)).items():
        ratios = np.percentile(values, PERCENTILES) / SIONNA[model, metric]
        assert np.all(np.abs(ratios - 1) < [0.2, 0.1, 0.08, 0.1, 0.1]), metric


@pytest.mark.parametrize(
    ("metric", "change", "verdict"),
    [
        ("sir_db", lambda x: x + 0.3, Verdict.HOLDS),
        ("sir_db", lambda x: x - 1.0, Verdict.INCONCLUSIVE),
        ("sir_db", lambda x: x + 1.5, Verdict.FAILS),
        ("asd_deg", lambda x: x * 1.1, Verdict.HOLDS),
        ("asd_deg", lambda x: x * 0.8, Verdict.FAILS),
    ],
)
def test_verdicts_turn_at_the_margins_and_reach_the_report(metric, change, verdict):
    uniform = Curve("uma", metric, change(np.linspace(10, 20, 2000)), np.array([10.5, 12, 15, 18, 19.5]))
    assert uniform.verdict == verdict
    assert f"| **{verdict}** |" in "".join(calibration_lines([uniform]))
