"""The result format: a stored format-1 file opens whole, and anything else is refused with its cause."""

import h5py
import numpy as np
import pytest
from places import DATA
from synthetic import write_result

from fddsim import InputError, load_scenario, open_results

FORMAT_1 = DATA / "format1.h5"


def test_format_1_opens_whole(tmp_path):
    with open_results(FORMAT_1) as results:
        assert (results.axes, results.schemes, results.trials) == ({"K": [1, 2]}, ["hybrid", "a/b"], 4)
        assert results.metric("a/b")[1, 0] == 12.582216856902589
        assert np.allclose(np.nansum(results.metric("a/b", "user_rate"), axis=-1), results.metric("a/b"))
        assert [results.metric("a/b", name).shape[:2] for name in results.metrics("a/b")] == [(2, 4)] * 10
        assert [results.diagnostic(name).shape for name in results.diagnostics] == [(2, 4)] * 8
        (tmp_path / "again.yaml").write_text(results.config)
    assert load_scenario(tmp_path / "again.yaml").sweep == {"K": [1, 2]}


def test_plain_h5py_finds_units_axes_and_the_ccdf(tmp_path):
    write_result(tmp_path / "r.h5", {"a/b": {"sum_rate": [[3, 1, 4, 2], [5, 7, 5, 6]]}}, axes={"T": [1, 2]}).close()
    with h5py.File(tmp_path / "r.h5") as file:
        described = []
        file.visititems(lambda _, x: described.append({"units", "axes"} <= set(x.attrs) or isinstance(x, h5py.Group)))
        assert all(described)
        ccdf = file["schemes/a%2Fb/ccdf"]
        assert ccdf["rate"][()].tolist() == [[1, 2, 3, 4], [5, 5, 6, 7]]
        assert ccdf["probability"][()].tolist() == [[0.75, 0.5, 0.25, 0], [0.5, 0.5, 0.25, 0]]


def test_truncated_foreign_and_newer_files_are_refused(tmp_path):
    (tmp_path / "truncated or damaged").write_bytes(FORMAT_1.read_bytes()[:9000])
    (tmp_path / "not an HDF5 file").write_text("M: 256")
    h5py.File(tmp_path / "not an fddsim result", "w").close()
    with h5py.File(tmp_path / "newer than", "w") as file:
        file.attrs.update(format_version=99, fddsim_version="9")
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match=f": .*{path.name}"):
            open_results(path)
