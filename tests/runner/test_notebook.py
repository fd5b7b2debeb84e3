"""Functions passed as objects, labelled arrays, and the example notebook."""

import threading
from functools import partial

import numpy as np
import pytest
from commandline import TINY
from places import EXAMPLES

import fddsim

xarray = pytest.importorskip("xarray")


@pytest.mark.slow
@pytest.mark.long
def test_the_example_notebook_runs_and_displays():
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.read(EXAMPLES / "notebook.ipynb", 4)
    nbclient.NotebookClient(notebook, timeout=300).execute()
    ran, figure = notebook.cells[2].outputs, notebook.cells[3].outputs
    assert "20/20 trials" in "".join(output.get("text", "") for output in ran)
    assert "Sum-rate" in ran[-1].data["text/html"] and "image/png" in figure[-1].data


def test_functions_travel_with_what_they_use_and_are_judged_by_replay(tmp_path):
    def run(*gains, **options):
        stages = [lambda x, gain=gain: gain * x.y for gain in gains]
        schemes = [{"name": f"s{n}", "base": "full_csit", "feedback": stage} for n, stage in enumerate(stages)]
        return fddsim.run(TINY | {"snr_dl": 80, "schemes": schemes}, tmp_path / "out.h5", **options)

    results = run(0.5, 3, workers=2)
    assert [results.metric(name, "nmse").mean() for name in results.schemes] == pytest.approx([0.25, 4], rel=1e-3)
    assert run(0.5, 3, debug=True).trials == 2
    with pytest.raises(fddsim.InputError, match="other numbers for scheme s1"):
        run(0.5, 2, debug=True)
    with pytest.raises(fddsim.InputError, match="cannot be sent to a worker"):
        fddsim.run(TINY | {"schemes": [{"name": "a", "feedback": partial(lambda lock, x: x.y, threading.Lock())}]})


def test_labelled_arrays_agree_with_the_plain_ones_and_the_file_has_its_scales(tmp_path):
    sweep = {"K, L": [[2, 3], [3, 4]], "T": [8, "auto"], "common_mpc": [True, False], "snr_dl": [0, 10]}
    schemes = ["hybrid", {"name": "a/b", "feedback": "quantized"}]
    results = fddsim.run(TINY | {"schemes": schemes, "sweep": sweep}, tmp_path / "out.h5", workers=1)
    data, frame = results.to_xarray(), results.to_pandas()
    expected = results.metric("a/b")[1, 0, 1, 1]
    assert (data.sum_rate.sel({"scheme": "a/b", "K": 3, "T": "8", "common_mpc": False, "snr_dl": 10}) == expected).all()
    assert (
        frame.query("scheme == 'a/b' and L == 4 and T == '8' and not common_mpc and snr_dl == 10").sum_rate == expected
    ).all()
    assert (data.sum_rate.units, data.snr_dl.units, frame.attrs["units"]["sum_rate"]) == ("bit/s/Hz", "dB", "bit/s/Hz")
    assert np.isnan(data.feedback_bits.sel(scheme="hybrid")).all()
    with xarray.open_datatree(tmp_path / "out.h5", engine="h5netcdf") as tree:
        assert tree["schemes/hybrid/user_rate"].dims == ("K", "T", "common_mpc", "snr_dl", "trial", "user")
        assert (tree["schemes/hybrid/sum_rate"].sel(snr_dl=10) == results.metric("hybrid")[:, :, :, 1]).all()
        assert "phony" not in str([node.dims for node in tree.subtree])
