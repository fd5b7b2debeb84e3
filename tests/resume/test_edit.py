"""Changing a result without computing it again: its schemes, their names, and its coherence."""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from commandline import command
from places import DATA

import fddsim
from fddsim import FddsimError, InputError

SMALL = {"M": 16, "m": 8, "K": 2, "L": 2, "T": 6, "trials": 3}
OWN = {"name": "own", "feedback": {"kind": "mine.py:scaled", "gain": 1}}
QUANTIZED = {"name": "q", "feedback": "quantized"}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    Path("mine.py").write_text("def scaled(x, gain):\n    return gain * x.y\n")


def run(output="out.h5", **config):
    return fddsim.run(SMALL | config, output, debug=True)


def test_a_scheme_whose_function_is_gone_is_dropped_with_its_sweep_and_the_rest_grows():
    run(schemes=[OWN, "hybrid", QUANTIZED], sweep={"schemes.q.feedback.bits": [1, 3], "feedback.gain": [1, 2]})
    Path("mine.py").unlink()
    code, _, err = command("edit", "out.h5", "--drop", "own", "--rename", "q=hybrid", "--rename", "hybrid=a/b")
    assert code == 0 and "Dropped scheme own, with its 3 trials" in err and "sweep over feedback.gain" in err
    config = {"schemes": [{"name": "a/b", "base": "hybrid"}, QUANTIZED | {"name": "hybrid", "base": "gaussian"}]}
    config |= {"sweep": {"schemes.hybrid.feedback.bits": [1, 3]}, "trials": 4}
    grown, fresh = run(**config), run(None, **config)
    assert (grown.schemes, grown.axes) == (fresh.schemes, fresh.axes)
    assert all((grown.metric(name, "user_rate") == fresh.metric(name, "user_rate")).all() for name in fresh.schemes)


def test_a_linked_sweep_loses_only_the_dropped_schemes_key():
    old = run(schemes=[OWN, "hybrid"], sweep={"T, feedback.gain": [[4, 1], [4, 2], [6, 2]]})
    assert command("edit", "out.h5", "--drop", "own").code == 0
    new = fddsim.open_results("out.h5")
    assert new.axes == {"T": [4, 6]} and (new.metric("hybrid") == old.metric("hybrid")[[0, 2]]).all()


@pytest.mark.parametrize(
    "name", ["release1/unfinished.h5", "release1/shard.h5", "release2/sweep.h5", "release3/layers.h5"]
)
def test_earlier_releases_results_can_be_edited(name):
    shutil.copytree((DATA / name).parent, ".", dirs_exist_ok=True)
    old = fddsim.open_results(path := Path(name).name)
    assert command("edit", path, "--rename", f"{old.schemes[0]}=first", "--drop", old.schemes[-1]).code == 0
    new = fddsim.open_results(path)
    assert new.trial_indices == old.trial_indices and (new.metric("first") == old.metric(old.schemes[0])).all()
    assert not Path(f"{path}.parts").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "nothing to do"),
        ("--drop jomp --rename absent=b", "no scheme 'absent'"),
        ("--drop hybrid,jomp", "every scheme"),
        ("--rename jomp=hybrid", "two schemes would be named hybrid"),
        ("--rename jomp=", "1 to 80 printable"),
    ],
)
def test_a_refused_edit_changes_nothing(flags, message):
    run(schemes=["hybrid", "jomp"])
    before = Path("out.h5").read_bytes()
    code, _, err = command("edit", "out.h5", *flags.split())
    assert (code, message in err) == (2, True) and Path("out.h5").read_bytes() == before


def test_adding_changing_or_sweeping_the_coherence_computes_nothing(monkeypatch):
    rates = run(schemes=["hybrid"]).metric("hybrid")
    monkeypatch.setattr("fddsim.simulation.scores.trial_scores", None)
    for coherence in 12, 24:
        assert (
            run(schemes=["hybrid"], coherence=coherence).metric("hybrid", "net_rate") == rates * (1 - 6 / coherence)
        ).all()
    swept = run(schemes=["hybrid"], sweep={"coherence": [3, 12]})
    np.testing.assert_array_equal(swept.metric("hybrid", "net_rate"), np.outer([0, 0.5, 0.75], rates))


def test_a_function_with_global_random_state_is_named_as_the_cause():
    Path("mine.py").write_text(
        "import numpy as np\ndef scaled(x, gain):\n    return x.y + np.random.rand(*x.y.shape)\n"
    )
    run(schemes=[OWN])
    with pytest.raises(InputError, match=r"other numbers each time.*x\.rng"):
        run(schemes=[OWN])


@pytest.mark.parametrize(
    ("result", "cure"),
    [("x.y, 62", r"a tuple; return methods.Feedback"), ("Feedback(x.y, 62)", r"Feedback\(y, bits=62\)")],
)
def test_bits_in_the_wrong_place_lead_to_the_right_one(result, cure):
    Path("mine.py").write_text(f"from fddsim.methods import Feedback\ndef scaled(x, gain):\n    return {result}\n")
    with pytest.raises(FddsimError, match=cure):
        run(schemes=[OWN])


def test_the_table_lists_bits_once_and_says_what_an_nmse_is_of():
    Path("mine.py").write_text(
        "from fddsim.methods import Feedback\ndef scaled(x, gain):\n    return Feedback(x.y, bits=20)\n"
    )
    table = run(schemes=[OWN, "adaptive"], subbands=3).summary()
    own, adaptive = (line.split() for line in table.splitlines() if line.startswith(("own", "adaptive")))
    assert (own[-2:], adaptive[-2:]) == (["-", "60"], ["18", "-"])
    assert any(cell.startswith("*") for cell in adaptive) and "* The estimate of adaptive keeps only the beams" in table


def test_a_formula_points_to_linked_sweeps_and_a_codebooks_dataset_to_its_input():
    assert '"M, m": [[64, 16]' in command("check", "fig7", "--set", "m=M/4").err
    assert "the y of scheme full_csit" in command("dataset", "nr", "--scheme", "etype2", "-o", "a.h5").err


@pytest.mark.filterwarnings("ignore::fddsim.errors.InputWarning")
def test_a_warning_goes_with_its_scheme():
    (warning,) = run(schemes=["full_csit", {"name": "ahead", "base": "full_csit", "predictor": "linear"}]).warnings
    assert command("edit", "out.h5", "--rename", "ahead=early").code == 0
    assert fddsim.open_results("out.h5").warnings == [warning.replace("ahead", "early")]
    assert command("edit", "out.h5", "--drop", "early").code == 0
    assert not fddsim.open_results("out.h5").warnings
