import csv

import numpy as np
import pytest
from synthetic import SCHEMES, write_result

from fddsim.errors import InputError
from fddsim.paper.calibration import Curve
from fddsim.paper.claims import ABOVE, BELOW, CLOSE, WELL_ABOVE, Verdict, compare, findings
from fddsim.paper.report import write_report

AXES = {"fig7": {}, "fig8": {}, "fig9": {"snr_dl": [40, -10, 35]}, "fig10": {"T": [20, 80]}}
# Mean sum-rates, in the order of SCHEMES, at which every finding holds.
MEANS = {
    "fig7": [140, 128, 160, 104, 178, 198],
    "fig8": [165, 150, 165, 98, 184, 203],
    "fig9": [[180, 4, 178], [160, 3, 159], [199, 9, 197], [120, 1, 119], [311, 2, 278], [331, 20, 298]],
    "fig10": [[60, 140], [50, 128], [70, 160], [30, 104], [178, 178], [198, 198]],
}


def runs(folder, trials=10, change=None):
    """The trials vary far more than the schemes differ, so only paired differences can tell them apart."""
    rng, results = np.random.default_rng(0), {}
    shared = np.linspace(-100, 100, trials) * (trials > 1)
    for figure, axes in AXES.items():
        schemes = {}
        for scheme, mean in zip(SCHEMES, MEANS[figure], strict=True):
            mean = np.array((change or {}).get((figure, scheme), mean))[..., None]
            rates = mean + shared + rng.normal(0, 0.1, (*mean.shape[:-1], trials))
            schemes[scheme] = {"sum_rate": rates, "nmse": np.full(rates.shape, 1 / mean)}
        results[figure] = write_result(folder / f"{figure}.h5", schemes, axes=axes, config="M: 32\n")
    return results


@pytest.mark.parametrize(
    ("shift", "claim", "verdict"),
    [
        (2.6, ABOVE, Verdict.HOLDS),
        (2.4, ABOVE, Verdict.INCONCLUSIVE),
        (-2.6, ABOVE, Verdict.FAILS),
        (-2.6, BELOW, Verdict.HOLDS),
        (7.6, WELL_ABOVE, Verdict.HOLDS),
        (7.4, WELL_ABOVE, Verdict.INCONCLUSIVE),
        (2.4, WELL_ABOVE, Verdict.FAILS),
        (2.4, CLOSE, Verdict.HOLDS),
        (-2.6, CLOSE, Verdict.INCONCLUSIVE),
        (-7.6, CLOSE, Verdict.FAILS),
    ],
)
def test_verdicts_turn_where_the_interval_meets_the_margin(shift, claim, verdict):
    b = np.array([50.0, 100, 150])  # a 5% margin is 5, and the interval is shift ± 2.48
    assert compare("", b + shift + [-1, 0, 1], b, claim).verdict == verdict


@pytest.mark.parametrize(
    ("change", "failing"),
    [
        ({}, []),
        ({("fig7", "antenna"): 105}, [1]),
        ({("fig7", "antenna"): 100}, [1, 2]),
        ({("fig7", "gaussian"): 162}, [3]),
        ({("fig8", "jomp"): 105}, [4]),
        ({("fig7", "hybrid"): 170}, [5]),
        ({("fig8", "hybrid"): 180}, [6]),
        ({("fig9", "jomp"): [120, 130, 119]}, [7]),
        ({("fig9", "full_csit"): [311, 10, 278]}, [8]),
        ({("fig9", "hybrid"): [320, 9, 319]}, [9]),
        ({("fig9", "antenna"): [160, 3, 140]}, [10]),
        ({("fig9", "full_csit"): [311, 2, 290]}, [11]),
        ({("fig10", "antenna"): [25, 128]}, [12]),
    ],
)
def test_each_finding_fails_on_its_own_counterexample(tmp_path, change, failing):
    verdicts = [finding.verdict for finding in findings(runs(tmp_path, change=change))]
    assert verdicts == [Verdict.FAILS if number in failing else Verdict.HOLDS for number in range(1, 13)]


def test_one_trial_settles_nothing(tmp_path):
    assert {finding.verdict for finding in findings(runs(tmp_path, trials=1))} == {Verdict.INCONCLUSIVE}


def test_the_wrong_sweep_is_refused(tmp_path):
    results = runs(tmp_path)
    with pytest.raises(InputError, match="fig9 must sweep"):
        findings(results | {"fig9": results["fig10"]})


def test_the_report_says_what_does_not_hold(tmp_path, monkeypatch):
    quick = [Curve("uma with rays", metric, np.arange(1.0, 100), np.arange(1, 6)) for metric in ("sir_db", "asd_deg")]
    monkeypatch.setattr("fddsim.paper.report.curves", lambda: quick)
    monkeypatch.setattr("fddsim.paper.report.dense_urban_lines", lambda results: [])
    results = runs(tmp_path, change={("fig10", "antenna"): [25, 128]})
    path = write_report(results | {"dense_urban": None}, tmp_path / "paper")
    text = path.read_text(encoding="utf-8")
    assert "pilots varies | **does not hold** |" in text
    assert "For antenna: does not hold at T = 20." in text
    assert "not the paper's settings**, which have M = 256." in text
    figures = {f"{name}.{ending}" for name in (*AXES, "calibration") for ending in ("png", "pdf", "svg")}
    assert {file.name for file in path.parent.iterdir()} == {*figures, "summary.csv", "report.md"}
    rows = csv.DictReader((path.parent / "summary.csv").read_text().splitlines())
    means = {(row["figure"], row["snr_dl"], row["T"], row["scheme"]): float(row["sum_rate"]) for row in rows}
    assert len(means) == 6 * 7
    assert means["fig9", "35", "", "hybrid"] == pytest.approx(197, abs=0.2)
