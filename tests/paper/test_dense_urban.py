"""The preset `dense_urban`, and its section of the report that `fddsim reproduce` writes."""

import re

import numpy as np
import pytest
from commandline import command

import fddsim
from fddsim.paper.dense_urban import dense_urban_lines


@pytest.mark.filterwarnings("ignore::fddsim.errors.InputWarning")  # the choice of MCS has no time to settle
def test_the_overhead_is_40_percent_in_all_and_the_speeds_weigh_80_to_20():
    short = {"trials": 2, "rounds.count": 3, "rounds.warmup": 0}
    results = fddsim.run(fddsim.load_scenario("dense_urban", short), debug=True)
    slow, fast = results.metric("etype2", "user_throughput")
    np.testing.assert_allclose([slow, fast], 0.6 * results.metric("etype2", "user_decoded"), rtol=1e-3)
    sector, edge = (0.8 * slow.sum() + 0.2 * fast.sum()) / 2, np.percentile([slow, slow, slow, slow, fast], 5)
    row = rf"our throughput\*\* \| {sector:.2f} \(.*\) \| 60% \| {edge:.2f} \("
    assert re.search(row, "\n".join(dense_urban_lines(results)))


@pytest.mark.parametrize(("trials", "of_the_cell"), [(2, 2), (500, 100)])
def test_reproduce_gives_the_cell_only_the_seed_and_fewer_trials(trials, of_the_cell, monkeypatch):
    ran = {}
    monkeypatch.setattr("fddsim.cli.progress.run_shown", lambda one, path, *_, **__: ran.update({path.stem: one}))
    monkeypatch.setattr("fddsim.open_results", str)
    monkeypatch.setattr("fddsim.paper.report.write_report", lambda results, folder: folder)
    assert command("reproduce", "--trials", trials, "--seed", 5, "--set", "K=4").code == 0
    assert ran.pop("dense_urban") == fddsim.load_scenario("dense_urban", {"trials": of_the_cell, "seed": 5})
    assert [(each.K, each.trials) for each in ran.values()] == [(4, trials)] * 4
