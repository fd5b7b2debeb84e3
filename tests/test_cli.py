"""The commands, their defaults and their exit codes."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
import typer.main
from commandline import TINY, command

import fddsim
from fddsim.cli import app
from fddsim.config.document import dump, parse
from fddsim.config.presets import presets
from fddsim.stages.kind import KINDS
from fddsim.stages.schemes import SCHEMES

COMMANDS = list(typer.main.get_command(app).commands)


@pytest.fixture(autouse=True)
def _tiny_config(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("tiny.yaml").write_text(dump(TINY | {"schemes": ["hybrid", "perfect_csit"]}))


@pytest.mark.parametrize("name", COMMANDS)
def test_help_has_an_example(name):
    code, out, _ = command(name, "--help")
    assert code == 0
    assert f"Example: fddsim {name}" in out


@pytest.mark.parametrize("arguments", [["--help"], ["check", "fig7"]])
def test_quick_commands_import_no_numpy(arguments):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "fddsim", *arguments],
        capture_output=True,
        text=True,
        check=True,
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
    code, _, err = command("check", "results/run.h5")
    assert (code, "a result file" in err) == (2, True)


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
