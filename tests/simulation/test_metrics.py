"""A metric is declared once, as the code map says, and files, tables, figures and exports follow."""

import json

import numpy as np
import pytest
from commandline import TINY, command

import fddsim
from fddsim.simulation.metrics import METRICS
from fddsim.simulation.quantity import Measured


def test_a_new_metric_needs_only_its_declaration(tmp_path, monkeypatch):
    best = Measured("Best user's rate", "bit/s/Hz", lambda o: o.rates.max(), better="more", is_usual=True)
    monkeypatch.setitem(METRICS, "best_rate", best)
    config = TINY | {"schemes": ["gaussian", "perfect_csit"], "sweep": {"T": [4, 24]}}
    fddsim.run(config, "r.h5", debug=True).close()
    with fddsim.run(config | {"trials": 4}, "r.h5", debug=True) as results:
        values = results.metric("gaussian", "best_rate")
        np.testing.assert_array_equal(values, results.metric("gaussian", "user_rate").max(axis=-1))
        assert fddsim.plot(results, metric="best_rate").axes[0].get_ylabel() == "Mean best user's rate (bit/s/Hz)"
        assert results.to_xarray()["best_rate"].attrs["units"] == "bit/s/Hz"
    assert "Best user's rate" in command("show", "r.h5").out
    reach = command("show", "r.h5", "--metric", "best_rate", "--baseline", "perfect_csit", "--reach", "50%")
    assert "50% of the best_rate of perfect_csit" in reach.out
    assert command("export", "r.h5", "--summary", "-o", "r.json").code == 0
    exported = json.loads((tmp_path / "r.json").read_text())["schemes"]["gaussian"]["best_rate"]
    assert exported == pytest.approx(values.mean(axis=-1))
