"""Resume, kills, shards and dask, on the real command with real signals."""

import errno
import fcntl
import os
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from commandline import write_channels
from scipy import stats

import fddsim
from fddsim.plan import plan
from fddsim.results.journal import Journal, unfinished_headers
from fddsim.results.latest import point_latest
from fddsim.resume.merge import merge

SMALL = {"M": 32, "m": 16, "K": 3, "L": 2, "T": 12, "schemes": ["hybrid", "full_csit"], "trials": 12}
LONG = 700
# The command, saving at once, so that a short run can be stopped several times.
EAGER = "from fddsim import cli; from fddsim.runner import batches; batches._SAVE_SECONDS = 0.1; cli.main()"
COMMAND = [sys.executable, "-c", EAGER, "run", "fig7", "--quiet", f"--trials={LONG}", "-o", "out.h5"]
COMMAND += [f"--set={key}={value}" for key, value in SMALL.items() if key != "trials"]


def run(path, *, options=None, **config):
    with fddsim.run(SMALL | config, path, workers=1, **options or {}) as results:
        return results.metric("hybrid")


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def start(folder, *flags):
    """The command, once it has saved some trials that were not there before."""
    before = set(folder.rglob("*.part"))
    process = psutil.Popen([*COMMAND, *flags], cwd=folder, stderr=subprocess.PIPE, text=True)
    wait_until(lambda: {path for path in folder.rglob("*.part") if path not in before})
    return process


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    path = tmp_path_factory.mktemp("whole") / "out.h5"
    run(path, trials=LONG)
    return path.read_bytes()


@pytest.mark.slow
def test_signals_and_a_killed_worker_lose_nothing(tmp_path, whole):
    done = 0
    for number, code in (signal.SIGINT, 130), (signal.SIGTERM, 130), (signal.SIGKILL, -9):
        process = start(tmp_path, "--workers=2")
        workers = process.children()
        process.send_signal(number)
        assert "Traceback" not in process.communicate(timeout=60)[1]
        assert process.returncode == code
        wait_until(lambda workers=workers: not any(map(alive, workers)))
        with fddsim.open_results(tmp_path / "out.h5") as results:
            assert done < results.trials < results.planned_trials == LONG
            done = results.trials
    with pytest.raises(fddsim.InputError, match="seed: 0 → 1"):
        run(tmp_path / "out.h5", seed=1)
    process = start(tmp_path, "--workers=3")
    with pytest.raises(fddsim.InputError, match="another run"):
        run(tmp_path / "out.h5")
    assert not any(member.net_connections("inet") for member in [process, *process.children()])
    process.children()[0].kill()
    process.communicate(timeout=120)
    assert process.returncode == 0
    assert (tmp_path / "out.h5").read_bytes() == whole
    assert os.listdir(tmp_path) == ["out.h5"]


@pytest.mark.slow
@pytest.mark.long
def test_a_kill_while_growing_or_updating_keeps_the_old_file_and_the_work(tmp_path, whole):
    run(tmp_path / "out.h5", schemes=[{"name": "hybrid", "precoder": "mrt"}], trials=LONG // 2)
    old = (tmp_path / "out.h5").read_bytes()
    for number in signal.SIGKILL, signal.SIGTERM:
        process = start(tmp_path, "--update", "--workers=1")
        process.send_signal(number)
        process.communicate(timeout=60)
        assert (tmp_path / "out.h5").read_bytes() == old
    (tmp_path / "whole.h5").write_bytes(whole)
    rates = run(tmp_path / "out.h5", trials=LONG, options={"update": True})
    assert (rates == fddsim.open_results(tmp_path / "whole.h5").metric("hybrid")).all()
    assert not (tmp_path / "out.h5.parts").exists()


@pytest.mark.slow
def test_a_kill_within_the_first_trial_of_a_large_sweep_keeps_its_points(tmp_path):
    (tmp_path / "slow.py").write_text("import time\ndef slow(x):\n    time.sleep(0.05)\n    return x.y")
    flags = ["--set=schemes.hybrid.feedback=slow.py:slow", "--set=sweep.snr_dl=0:0.1:50", "--workers=1"]
    process = psutil.Popen([*COMMAND, *flags], cwd=tmp_path)
    wait_until(lambda: any(tmp_path.rglob("*.scrap")))
    process.kill()
    journal = Journal(tmp_path / "out.h5", unfinished_headers(tmp_path / "out.h5")[0])
    assert journal.stop == 0 < len(journal.scraps()) < 501


def test_a_full_disk_keeps_the_old_file_and_the_work(tmp_path):
    run(tmp_path / "out.h5", seed=5)
    old = (tmp_path / "out.h5").read_bytes()
    command = [*COMMAND, "--overwrite", "--trials=20", "--workers=1"]
    failed = subprocess.run(
        command,
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000)),
    )
    assert failed.returncode == 1 and "make room" in failed.stderr and "Traceback" not in failed.stderr
    assert (tmp_path / "out.h5").read_bytes() == old
    assert Journal(tmp_path / "out.h5", unfinished_headers(tmp_path / "out.h5")[0]).stop == 20
    assert (run(tmp_path / "out.h5", trials=20, options={"overwrite": True}) == run(None, trials=20)).all()


def test_more_trials_add_only_the_new_and_fewer_discard_nothing(tmp_path, monkeypatch):
    run(tmp_path / "whole.h5", trials=20)
    run(tmp_path / "out.h5")
    computed, values = [], plan.Plan._values
    monkeypatch.setattr(plan.Plan, "_values", lambda *given: computed.append(given[2]) or values(*given))
    for trials in 20, 20, 5:
        run(tmp_path / "out.h5", trials=trials)
    assert computed == list(range(12, 20))
    assert (tmp_path / "out.h5").read_bytes() == (tmp_path / "whole.h5").read_bytes()


def test_other_scenarios_and_files_are_refused(tmp_path):
    run(tmp_path / "out.h5")
    with pytest.raises(fddsim.InputError, match=r"T: 12 → 10.*--overwrite"):
        run(tmp_path / "out.h5", T=10)
    (tmp_path / "notes").write_text("mine")
    for output, message in (("notes", "not an fddsim result"), ("notes/x.h5", "cannot write"), (".", "not a regular")):
        with pytest.raises(fddsim.InputError, match=message):
            run(tmp_path / output)


def test_a_file_system_without_locks_works(tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse)
    assert len(run(tmp_path / "out.h5")) == 12


def test_the_journal_joins_parts_and_distrusts_a_damaged_one(tmp_path):
    work = plan.Plan(fddsim.load_scenario(SMALL))
    records, journal = work.compute(range(70)), Journal(tmp_path / "out.h5", work.header)
    journal.begin()
    for n in range(70):
        journal.append(records[n : n + 1])
    parts = sorted(journal.folder.glob("*.part"))
    assert len(parts) == 7
    parts[3].write_bytes(parts[3].read_bytes()[::-1])
    reopened = Journal(tmp_path / "out.h5", work.header)
    assert reopened.stop == 66 and (reopened.read(0, 66) == records[:66]).all()


def test_precision_stops_at_the_first_check_that_meets_it(tmp_path):
    config = {"schemes": ["hybrid"], "trials": 400}
    rates = run(None, **config)
    widths = {n: stats.t.ppf(0.975, n - 1) * stats.sem(rates[:n]) for n in range(50, 401, 50)}
    target = widths[150] * 1.001
    expected = min(n for n, width in widths.items() if width <= target)
    for _ in range(2):
        assert np.array_equal(run(tmp_path / "out.h5", options={"precision": target}, **config), rates[:expected])


def test_shards_merge_into_the_unsharded_file(tmp_path):
    config = {"trials": 11, "sweep": {"K": [2, 3]}}
    a, b, c = shards = [tmp_path / f"{n}.h5" for n in range(3)]
    for n, path in enumerate(shards):
        run(path, options={"shard": (n, 3)}, **config)
    run(tmp_path / "other.h5", options={"shard": (2, 3)}, seed=1, **config)
    run(tmp_path / "whole.h5", **config)
    for files, message in (
        ([a, c], "missing shards: 1/3"),
        ([a, b, b, c], "repeated"),
        ([a, b, tmp_path / "other.h5"], "seed"),
    ):
        with pytest.raises(fddsim.InputError, match=message):
            merge(files, tmp_path / "out.h5")
    merge([c, a, b], tmp_path / "out.h5")
    assert (tmp_path / "out.h5").read_bytes() == (tmp_path / "whole.h5").read_bytes()


def test_shards_merge_after_a_top_up_that_not_all_of_them_share(tmp_path):
    shards = [tmp_path / "0.h5", tmp_path / "1.h5"]
    for trials in 4, 5:
        for n, path in enumerate(shards):
            run(path, options={"shard": (n, 2)}, trials=trials)
    merge(shards, tmp_path / "out.h5")
    run(tmp_path / "whole.h5", trials=5)
    assert (tmp_path / "out.h5").read_bytes() == (tmp_path / "whole.h5").read_bytes()
    run(shards[0], options={"shard": (0, 2)}, trials=8)
    with pytest.raises(fddsim.InputError, match="trials: 8 → 4"):
        merge(shards, tmp_path / "short.h5")


@pytest.mark.parametrize("links", [True, False])
def test_run_h5_follows_the_latest_run_but_spares_a_users_file(tmp_path, monkeypatch, links):
    if not links:
        monkeypatch.setattr(Path, "symlink_to", lambda *_: open(tmp_path))  # noqa: SIM115  (raises OSError)
    for seed in 1, 2:
        run(tmp_path / f"{seed}.h5", seed=seed)
        point_latest(tmp_path / f"{seed}.h5")
        assert (tmp_path / "run.h5").read_bytes() == (second := (tmp_path / f"{seed}.h5").read_bytes())
    run(tmp_path / "run.h5", seed=3)
    mine = (tmp_path / "run.h5").read_bytes()
    point_latest(tmp_path / "1.h5")
    assert (tmp_path / "run.h5").read_bytes() == mine != second == (tmp_path / "2.h5").read_bytes()


@pytest.mark.slow
@pytest.mark.long
def test_dask_with_a_killed_worker_equals_a_local_run(tmp_path, whole):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as cluster, distributed.Client(cluster) as client:
        victim = next(iter(client.run(os.getpid).values()))
        process = start(tmp_path, f"--scheduler={cluster.scheduler_address}")
        os.kill(victim, signal.SIGKILL)
        errors = process.communicate(timeout=180)[1]
    assert process.returncode == 0, errors
    assert (tmp_path / "out.h5").read_bytes() == whole


@pytest.mark.slow
def test_dask_says_what_it_lacks_and_stops_when_a_file_is_replaced(tmp_path):
    distributed = pytest.importorskip("distributed")
    write_channels("h.npz", (6, 4, 32))
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=0, **options) as cluster, distributed.Client(cluster) as client:
        flags = [f"--scheduler={cluster.scheduler_address}", "--set=channel={model: file, path: h.npz}"]
        process = subprocess.Popen([*COMMAND, *flags], stderr=subprocess.PIPE, text=True)
        assert any("has no workers" in line for line in process.stderr)
        write_channels("h.npz", (6, 4, 32), seed=1)
        cluster.scale(1)
        assert "h.npz was changed" in process.communicate(timeout=120)[1]
        client.run(exec, "import sys; sys.modules['fddsim.runner.dask_pool'] = None")
        errors = subprocess.run([*COMMAND, *flags], capture_output=True, text=True, timeout=120).stderr
    assert "a dask worker cannot import fddsim" in errors and "Traceback" not in errors
