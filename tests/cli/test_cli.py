"""The commands, their defaults and their exit codes."""

import json
import os
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest
import typer.main
from commandline import TINY, command

import fddsim
from fddsim import load_scenario
from fddsim.cli import app
from fddsim.config.default_values import default_sweep
from fddsim.config.document import dump, parse, parse_stored
from fddsim.config.presets import presets
from fddsim.stages.kind import KINDS
from fddsim.stages.schemes import SCHEMES

COMMANDS = list(typer.main.get_command(app).commands)


@pytest.fixture(autouse=True)
def _tiny_config():
    Path("tiny.yaml").write_text(dump(TINY | {"schemes": ["hybrid", "perfect_csit"]}))


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_an_example(name):
    code, out, _ = command(name, "--help")
    assert code == 0
    assert f"Example: fddsim {name}" in out


@pytest.mark.parametrize("arguments", [["--help"], ["run", "--help"]])
def test_the_help_imports_no_numpy(arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "fddsim", *arguments], capture_output=True, text=True, check=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert "numpy" not in imported


def test_version_list_and_schema():
    assert command("--version").out == f"fddsim {fddsim.__version__}\n"
    listed = command("list").out
    assert all(name in listed for name in [*presets(), *SCHEMES, *(k for kinds in KINDS.values() for k in kinds)])
    assert set(json.loads(command("schema").out)["properties"]) == set(fddsim.Scenario.model_fields)


def test_init_writes_a_preset_and_replaces_nothing_unasked():
    assert command("init", "fig9").code == 0
    assert fddsim.load_scenario("fig9.yaml") == fddsim.load_scenario("fig9")
    assert command("init", "-o", "fig9.yaml").code == 2
    assert command("init", "-o", "fig9.yaml", "--overwrite").code == 0
    assert fddsim.load_scenario("fig9.yaml").sweep == {}


def test_set_reads_values_as_a_file_does():
    settings = ["trials=1e3", "K=010", "snr_ul=−3 dB", "sweep.snr_dl=-10:5:0", "support={rule: count}"]
    code, out, err = command("check", "fig7", *(f"--set={setting}" for setting in settings))
    assert code == 0, err
    config = parse(out, "output")[0]
    assert (config["trials"], config["K"], config["snr_ul"]) == (1000, 10, -3)
    assert (config["sweep"], config["support"]["rule"]) == ({"snr_dl": [-10, -5, 0]}, "count")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("run missing.yaml", "missing.yaml"),
        ("run fig77", "did you mean fig7"),
        ("run tiny.yaml --set K", "KEY=VALUE"),
        ("run tiny.yaml --set snr_db=1", "did you mean snr_dl"),
        ("run tiny.yaml --set K=1 --set K=2", "twice"),
        ("run tiny.yaml --set K=1 --set k=2", "twice"),
        ("run tiny.yaml --set trials=1 --trials 2", "twice"),
        ("run tiny.yaml --set sweep=3 --set K=2", "keys and their values"),
        ("run tiny.yaml --trials 0", "trials"),
        ("run tiny.yaml --shard 2/2", "I/N"),
        ("run tiny.yaml --workers 0", "--workers"),
        ("sweep tiny.yaml --param q", "needs --values"),
        ("sweep tiny.yaml --param K --param T --values 1", "one --values for each"),
        ("sweep tiny.yaml --param m --values 8,64", "m = 64"),
        ("sweep tiny.yaml --param m --values=", "empty"),
    ],
)
def test_bad_input_exits_with_2_before_any_work(line, message):
    code, out, err = command(*line.split())
    assert (code, out) == (2, "")
    assert message in err
    assert not Path("results").exists()


def test_run_saves_under_the_config_name_and_as_the_latest():
    code, out, err = command("run", "tiny.yaml", "--workers", 1, "--trials", 3, "--seed", 5)
    assert code == 0, err
    assert "hybrid" in out
    assert Path("results/run.h5").read_bytes() == Path("results/tiny.h5").read_bytes()
    with fddsim.open_results("results/run.h5") as results:
        assert (results.trials, parse(results.config, "config")[0]["seed"]) == (3, 5)
    assert "seed: 5" in command("check", "results/run.h5").out
    with pytest.raises(fddsim.InputError, match="a result file"):
        load_scenario("results/run.h5")


def test_sweep_makes_a_grid_named_after_its_keys():
    line = "sweep tiny.yaml --param snr_dl --values -10:10:10 --param k --values 2,03 --workers 1 --quiet"
    assert command(*line.split())[:2] == (0, "")
    with fddsim.open_results("results/tiny_snr_dl_K.h5") as results:
        assert results.axes == {"snr_dl": [-10, 0, 10], "K": [2, 3]}
        assert results.metric("hybrid").shape == (3, 2, 2)
    assert not Path("results/run.h5").exists()


def test_shards_get_their_own_names_and_merge():
    for shard in ("0/2", "1/2"):
        assert command("run", "tiny.yaml", "--shard", shard, "--workers", 1, "--quiet").code == 0
    assert command("merge", "results/tiny_shard0of2.h5", "results/tiny_shard1of2.h5", "-o", "all.h5").code == 0
    with fddsim.open_results("all.h5") as results:
        assert results.trials == 2


def test_keys_move_together_on_one_axis_through_every_command():
    line = (
        "sweep tiny.yaml --zip --param M --values 32,16 --param m --values 16,8 --param T --values 12,6 -o z.h5 --debug"
    )
    assert "M = 16, m = 8, T = 6" in command(*line.split()).out
    zipped = fddsim.open_results("z.h5")
    alone = fddsim.run(fddsim.load_scenario("tiny.yaml", {"M": 16, "m": 8, "T": 6}), workers=1)
    assert zipped.axes == {"M, m, T": [[32, 16, 12], [16, 8, 6]]}
    assert (zipped.metric("hybrid")[1] == alone.metric("hybrid")).all()
    assert list(fddsim.plot(zipped).axes[0].lines[0].get_xdata()) == [16, 32]
    for ending in "json", "mat", "csv":
        assert command("export", "z.h5", "--summary", "-o", f"z.{ending}").code == 0
    assert Path("z.csv").read_text().startswith("M,m,T,trials")
    Path("z.yaml").write_text(zipped.config)
    assert fddsim.load_scenario("z.yaml", {"m": 4}).sweep == {"M, T": [[32, 12], [16, 6]]}
    assert "2 for M, 1 for m" in command(*line.replace("16,8", "8").split()).err
    with pytest.raises(fddsim.InputError, match="rows, each of 2 values"):
        fddsim.load_scenario({"sweep": {"M, m": [[64, 16], [32]]}})


@pytest.mark.parametrize(("M", "key", "ends"), [(256, "T", [20, 120]), (64, "T", [5, 30]), (64, "m", [4, 32])])
def test_default_sweep_values_fit_the_scenario(M, key, ends):
    values = default_sweep([key], partial(fddsim.load_scenario, "fig7"), {"M": M} | ({"T": 9} if key == "m" else {}))[
        key
    ]
    assert [values[0], values[-1]] == ends


def test_check_gives_the_size_of_the_result():
    fddsim.run(fddsim.load_scenario("tiny.yaml", {"trials": 100, "sweep.snr_dl": "0:1:9"}), "out.h5", workers=1)
    out = command("check", "tiny.yaml", "--set", "trials=100", "--set", "sweep.snr_dl=0:1:9").out
    stated = float(out.partition("10 points × 2 schemes × 100 trials, about ")[2].split()[0])
    assert stated == pytest.approx(Path("out.h5").stat().st_size / 1e6, rel=0.25)


@pytest.mark.parametrize(
    "locale", [{"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}, {"PYTHONIOENCODING": "ascii"}]
)
def test_an_accented_name_works_under_an_ascii_locale(locale):
    line = [
        sys.executable,
        "-m",
        "fddsim",
        "run",
        "tiny.yaml",
        "--debug",
        "--set",
        "schemes=[{name: é, base: full_csit}]",
    ]
    done = subprocess.run(line, env=os.environ | locale, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert fddsim.open_results("results/run.h5").schemes == ["é"]


def test_list_fits_80_columns():
    assert max(map(len, command("list").out.splitlines())) <= 80


def test_a_new_label_needs_no_new_numbers(monkeypatch):
    assert command("run", "tiny.yaml", "--debug").code == 0
    monkeypatch.setattr("fddsim.simulation.scores.trial_scores", None)
    assert command("run", "tiny.yaml", "--debug", "--set", "schemes=[{name: hybrid, label: $x$}]").code == 0
    assert fddsim.plot(fddsim.open_results("results/run.h5")).axes[0].lines[0].get_label() == "$x$"


def test_check_refuses_what_run_refuses_and_both_take_a_config_that_is_long_once_spelt_out():
    for name in "check", "run":
        code, _, err = command(name, "fig9", "--set", "trials=1e8")
        assert code == 2 and "too many to summarise" in err
    schemes = [{"name": f"s{n}", "base": "perfect_csit"} for n in range(3000)]
    stored = load_scenario(TINY | {"schemes": schemes[:1]}).to_yaml()
    first = stored[stored.index("- name: s0") :]
    stored += "".join(first.replace("s0", scheme["name"]) for scheme in schemes[1:])
    assert len(parse_stored(stored)["schemes"]) == 3000


def test_an_empty_config_warns_that_it_runs_the_defaults():
    Path("empty.yaml").write_text("# nothing yet")
    code, _, err = command("check", "empty.yaml")
    assert code == 0 and "warning: empty.yaml is empty, so every key has its default" in err
