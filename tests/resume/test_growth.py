"""The second run: a result grows by what is missing, and never keeps a stale number."""

import contextlib
import inspect
import itertools
import json
import os
import re
import shlex
import shutil
import sys
import textwrap
from pathlib import Path

import h5py
import numpy as np
import pytest
import yaml
from commandline import command, write_channels
from hypothesis import HealthCheck, given, settings, strategies as st
from places import DATA
from surface import assert_same_trials, has_other_libraries

import fddsim
from fddsim import FddsimError, InputError
from fddsim.config.document import dump
from fddsim.plan import plan, provenance
from fddsim.resume.merge import merge
from fddsim.runner import batches
from fddsim.simulation import scores

RELEASE = DATA / "release1"
SMALL = {"M": 16, "m": 8, "K": 2, "L": 2, "T": 6, "trials": 4, "schemes": ["hybrid"]}
NET = {"name": "net", "base": "full_csit", "feedback": {"kind": "est.py:net", "weights": "w.npy"}}
RARE = 0.1
FUNCTIONS = """import numpy as np
from helper import NOISE

def net(x, weights):
    return x.y * np.load(weights) + NOISE

def inner(x):
    raise ValueError("too loud")

def fragile(x):
    return inner(x) if x.P > 500 and x.rng.random() < 0.5 else x.y
"""


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    Path("est.py").write_text(FUNCTIONS)
    Path("helper.py").write_text("NOISE = 0")
    np.save("w.npy", np.ones(16))
    yield
    for name in "helper", "user_stages":
        sys.modules.pop(name, None)


@pytest.fixture
def computed(monkeypatch):
    """Each scheme, point and trial that this process computes."""
    log, original = [], scores.trial_scores

    def logged(link, schemes):
        log.extend((scheme.name, link.scenario.snr_dl, link.scenario.K, link.streams.trial) for scheme in schemes)
        return original(link, schemes)

    monkeypatch.setattr(scores, "trial_scores", logged)
    return log


def run(output="out.h5", update=False, shard=(0, 1), debug=False, **config):
    return fddsim.run(SMALL | config, output, workers=1, update=update, shard=shard, debug=debug)


def assert_same(results, fresh):
    assert (results.axes, results.schemes, results.trials) == (fresh.axes, fresh.schemes, fresh.trials)
    for scheme in fresh.schemes:
        assert results.metrics(scheme) == fresh.metrics(scheme)
        for metric in fresh.metrics(scheme):
            np.testing.assert_array_equal(results.metric(scheme, metric), fresh.metric(scheme, metric))
    for name in fresh.diagnostics:
        np.testing.assert_array_equal(results.diagnostic(name), fresh.diagnostic(name))


def some(*items):
    return st.lists(st.sampled_from(items), min_size=1, unique=True)


REQUESTS = st.tuples(some("hybrid", "full_csit", "jomp"), some(0, 10, 20), some(2, 3), st.integers(1, 4))


@pytest.mark.slow
@settings(max_examples=12, deadline=None, derandomize=True, database=None, suppress_health_check=list(HealthCheck))
@given(st.lists(REQUESTS, min_size=2, max_size=3))
def test_any_requests_compute_each_number_once_and_give_a_fresh_runs(computed, requests):
    Path("out.h5").unlink(missing_ok=True)
    computed.clear()
    for schemes, snrs, users, trials in requests:
        results = run(schemes=schemes, sweep={"snr_dl": snrs, "K": users}, trials=trials)
    schemes, snrs, users = ({item for request in requests for item in request[n]} for n in range(3))
    assert sorted(computed) == sorted(itertools.product(schemes, snrs, users, range(max(r[3] for r in requests))))
    Path("again.yaml").write_text(results.config)
    assert_same(results, fddsim.run("again.yaml", workers=1))
    assert not Path("out.h5.parts").exists()


def test_a_run_grows_into_a_sweep_and_into_the_fresh_file_itself(computed):
    run(schemes=["full_csit"])
    whole = {"schemes": ["hybrid", "full_csit"], "sweep": {"snr_dl, K": [[10, 3], [20, 2]]}, "trials": 5}
    run(**whole)
    assert len(computed) == 2 * 2 * 5
    run(snr_dl=10, K=3, trials=2)
    assert len(computed) == 2 * 2 * 5
    run("fresh.h5", **whole)
    assert Path("out.h5").read_bytes() == Path("fresh.h5").read_bytes()
    with pytest.raises(InputError, match="the swept keys"):
        run(sweep={"T": [5, 6]})


def test_a_changed_scheme_is_refused_and_updated_alone(computed):
    def schemes(bits):
        return ["hybrid", {"name": "q", "feedback": {"kind": "quantized", "bits": bits}}]

    run(schemes=schemes(2))
    with pytest.raises(InputError, match=r"^\S*out.h5: scheme q has changed \(feedback.bits: 2 → 3\). Pass --update"):
        run(schemes=schemes(3))
    computed.clear()
    updated = run(schemes=schemes(3), update=True)
    assert {entry[0] for entry in computed} == {"q"}
    assert_same(updated, run(None, schemes=schemes(3)))


def test_weights_are_found_beside_the_config_and_count_by_content():
    Path("in").mkdir()
    for name in "est.py", "helper.py", "w.npy":
        shutil.move(name, "in")
    Path("in/c.yaml").write_text(dump(SMALL | {"schemes": ["hybrid", NET]}))
    first = fddsim.run("in/c.yaml", "out.h5", debug=True)
    Path("in").rename("moved")
    assert_same(fddsim.run("moved/c.yaml", "out.h5", debug=True), first)
    np.save("moved/w.npy", np.ones(16) + 1e-12)
    with pytest.raises(InputError, match=r"scheme net has changed \(feedback.weights file content"):
        fddsim.run("moved/c.yaml", "out.h5", debug=True)


@pytest.mark.slow
def test_users_functions_are_judged_by_what_they_do():
    run(schemes=["hybrid", NET])
    Path("est.py").write_text(FUNCTIONS + "# a comment")
    grown = run(schemes=["hybrid", NET], trials=6)
    assert grown.trials == 6 and len(grown.contributors["net"]["est.py:net"]) == 2
    Path("helper.py").write_text("NOISE = 0.01")
    with pytest.raises(InputError, match=r"other numbers for scheme net\."):
        run(schemes=["hybrid", NET], trials=6)
    updated = run(schemes=["hybrid", NET], trials=7, update=True)
    assert_same(updated, run(None, schemes=["hybrid", NET], trials=7))
    assert len(updated.contributors["net"]["est.py:net"]) == 1


def test_an_edit_that_the_replay_misses_is_still_named_until_it_is_updated(capsys):
    def rarely(x):
        return x.y * (x.rng.random() >= RARE)

    schemes = ["hybrid", {"name": "net", "base": "full_csit", "feedback": "rare.py:rarely"}]
    source = textwrap.dedent(inspect.getsource(rarely))
    Path("rare.py").write_text(f"RARE = 0\n{source}")
    run(schemes=schemes, trials=20, debug=True)
    Path("rare.py").write_text(f"RARE = {RARE}\n{source}")
    for trials in 20, 21, 21:
        capsys.readouterr()
        assert run(schemes=schemes, trials=trials, debug=True).metric("net")[:20].all()
        assert re.search("the code of scheme net has changed.*--update", capsys.readouterr().err)
    assert not run(schemes=schemes, trials=21, debug=True, update=True).metric("net")[:20].all()
    run(schemes=schemes, trials=21, debug=True)
    assert "--update" not in capsys.readouterr().err


def test_a_stored_config_that_lacks_a_key_or_a_stage_has_its_default(computed):
    run(schemes=["lmmse"])
    with h5py.File("out.h5", "r+") as file:
        header = json.loads(file.attrs["header"])
        config = yaml.safe_load(header["config"])
        del config["support"], config["q"], config["array"]["rows"], config["channel"]["xpr_db"]
        del config["schemes"][0]["power"], config["schemes"][0]["precoder"]["margin"]
        file.attrs["header"] = json.dumps(header | {"config": dump(config)})
    computed.clear()
    assert run(schemes=["lmmse"], trials=5).trials == 5 and len(computed) == 1
    with pytest.raises(InputError, match="q: 2 → 3"):
        run(schemes=["lmmse"], q=3)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_any_sequence_of_growth_kills_merges_and_updates_gives_a_fresh_runs_numbers(seed, monkeypatch):
    rng, bits, original = np.random.default_rng(seed), 2, plan.Plan.perform

    def some_of(*items):
        return [items[n] for n in rng.permutation(len(items))[: rng.integers(1, len(items) + 1)]]

    def request():
        own = {"name": "q", "feedback": {"kind": "quantized", "bits": bits}}
        sweep = {"snr_dl": some_of(0, 10, 20), "channel.model": some_of("clusters", "visibility")}
        return {"schemes": [own, *some_of("hybrid", "full_csit")], "sweep": sweep, "trials": int(rng.integers(2, 6))}

    def dying(self, task):
        if rng.random() < 0.15:
            raise KeyboardInterrupt
        return original(self, plan.Task(*(rows[:2] for rows in task)))

    run(**request())
    for action in rng.choice(["grow", "kill", "merge", "update"], 6):
        if action == "kill":
            with monkeypatch.context() as patch, contextlib.suppress(KeyboardInterrupt):
                patch.setattr(plan.Plan, "perform", dying)
                run(**request())
        elif action == "merge":
            grown = run(**request())
            sweep = grown.axes | {"snr_dl": [30 + len(grown.axes["snr_dl"])]}
            other = fddsim.load_scenario(yaml.safe_load(grown.config), {"sweep": sweep})
            for shard in 0, 1:
                fddsim.run(other, f"{shard}.h5", workers=1, shard=(shard, 2), overwrite=True)
            merge([Path("1.h5"), Path("0.h5")], Path("out.h5"))
        else:
            bits += int(action == "update")
            run(update=action == "update", **request())
    grown = run(**request())
    assert_same(grown, fddsim.run(yaml.safe_load(grown.config), workers=1))
    assert f"bits: {bits}" in grown.config


def released(release, name):
    """A copy of that result, its config, and the overrides that find its channel file here."""
    shutil.copytree(DATA / release, ".", dirs_exist_ok=True)
    old = fddsim.open_results(name)
    return old, yaml.safe_load(old.config), {"channel.path": "channels.npz"} if name == "file.h5" else {}


@pytest.mark.parametrize("name", ["codebooks.h5", "sweep.h5", "file.h5", "functions.h5", "unfinished.h5", "shard.h5"])
def test_the_second_releases_results_grow(name):
    old, config, moved = released("release2", name)
    more = fddsim.load_scenario(config | {"trials": 8, "schemes": [*config["schemes"], "full_csit"]}, moved)
    corrected = [scheme.name for scheme in more.schemes if scheme.feedback.kind == "coded"]
    if corrected:  # in unfinished.h5, only a trial that is not replayed has the fault
        with pytest.raises(InputError, match=rf"scheme {corrected[0]} has changed \(version 0.3 corrected.*--update"):
            fddsim.run(more, name, shard=old.shard, debug=True)
    update = has_other_libraries(old) or bool(corrected)
    grown, fresh = (fddsim.run(more, output, shard=old.shard, debug=True, update=update) for output in (name, None))
    for scheme in grown.schemes:
        assert_same_trials(grown.metric(scheme), fresh.metric(scheme), old)
    kept = [] if has_other_libraries(old) else [s for s in old.schemes if s not in corrected]
    assert all((grown.metric(s)[..., : old.trials] == old.metric(s)).all() for s in kept)
    assert not Path(f"{name}.parts").exists()


@pytest.mark.parametrize("name", ["sweep.h5", "file.h5", "functions.h5", "layers.h5", "unfinished.h5", "shard.h5"])
def test_the_third_releases_results_grow(name):
    old, config, moved = released("release3", name)
    config |= {"trials": config["trials"] + old.shard[1], "schemes": [*config["schemes"], "full_csit"]}
    more, update = fddsim.load_scenario(config, moved), has_other_libraries(old)
    grown, fresh = (fddsim.run(more, output, shard=old.shard, debug=True, update=update) for output in (name, None))
    assert (grown.schemes, grown.trials) == (fresh.schemes, old.planned_trials + 1)
    for scheme in grown.schemes:
        assert_same_trials(grown.metric(scheme), fresh.metric(scheme), old)
    assert update or all((grown.metric(s)[..., : old.trials] == old.metric(s)).all() for s in old.schemes)
    assert not Path(f"{name}.parts").exists()


def test_merge_names_the_cure_for_a_shard_of_the_first_release():
    shutil.copytree(RELEASE, ".", dirs_exist_ok=True)
    Path("c.yaml").write_text(fddsim.open_results("shard.h5").config.replace(", longest_step: 1.0", ""))
    line = ["run", "c.yaml", "--shard", "0/2", "-o", "new.h5", "--debug"]
    assert command(*line).code == 0
    cure = command("merge", "shard.h5", "new.h5", "-o", "out.h5").err.partition("newer ones with")[2]
    assert command(*line, *cure.split()).code == 0
    assert "scheme q; repeat its command with --update" in command("merge", "shard.h5", "new.h5", "-o", "out.h5").err
    assert command("run", "shard.h5", "--update", "--debug").code == 0
    assert command("merge", "shard.h5", "new.h5", "-o", "out.h5").code == 0


def test_code_that_only_a_result_names_is_never_run():
    before = run(schemes=[NET], debug=True).metric("net")
    Path("est.py").write_text("open('ran', 'w')")
    assert (run().metric("net") == before).all()
    with pytest.raises(InputError, match=r"scheme net must grow.*never runs"):
        run(trials=5)
    for line in "run out.h5", "inspect out.h5", "sweep out.h5 --param K --values 1,2":
        code, _, err = command(*line.split())
        assert code == 2 and "never runs code" in err
    assert not Path("ran").exists()


def test_a_result_is_a_config_that_grows_itself():
    run()
    assert command("run", "out.h5", "--trials", 6, "--debug").code == command("inspect", "out.h5").code == 0
    assert_same(fddsim.open_results("out.h5"), run(None, trials=6))


def test_other_code_goes_on_where_it_replays(monkeypatch):
    config = {"schemes": ["hybrid", "jomp", "full_csit"]}
    run(**config)
    monkeypatch.setattr(provenance, "__version__", "9.0")
    versions = run(trials=5, **config).contributors["jomp"]["fddsim"]
    assert [version.partition("+")[0] for version in versions] == [fddsim.__version__, "9.0"]
    assert "9.0+" in command("show", "out.h5").out

    monkeypatch.setattr(provenance, "__version__", "9.1")
    original = scores.trial_scores

    def changed(link, schemes):
        found = zip(schemes, original(link, schemes), strict=True)
        return [own if scheme.name == "jomp" else own | {"sgcs": 0} for scheme, own in found]

    monkeypatch.setattr(scores, "trial_scores", changed)
    with pytest.raises(InputError, match="other numbers for schemes hybrid and full_csit"):
        run(trials=5, **config)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["sweep.h5", "functions.h5", "unfinished.h5", "shard.h5"])
def test_the_releases_results_grow(name, computed):
    shutil.copytree(RELEASE, ".", dirs_exist_ok=True)
    old = fddsim.open_results(name)
    Path("c.yaml").write_text(old.config)
    stored = fddsim.load_scenario("c.yaml").model_dump()["schemes"]
    more = fddsim.load_scenario("c.yaml", {"trials": 10, "schemes": [*stored, {"name": "new", "precoder": "mrt"}]})
    if "q" in old.schemes:  # whose quantiser was corrected
        with pytest.raises(InputError, match=r"other numbers for scheme q\."):
            fddsim.run(more, name, shard=old.shard, debug=True)
    grown = fddsim.run(more, name, shard=old.shard, debug=True, update="q" in old.schemes)
    fresh = fddsim.run(more, shard=old.shard, debug=True)
    for scheme in grown.schemes:
        np.testing.assert_allclose(grown.metric(scheme), fresh.metric(scheme), rtol=1e-3)
        assert ("sgcs" in grown.metrics(scheme)) == (scheme in ("q", "new"))
        if scheme not in ("q", "new"):
            assert (grown.metric(scheme)[..., : old.trials] == old.metric(scheme)).all()
    assert not Path(f"{name}.parts").exists()


def test_a_result_of_the_release_at_its_default_tolerance_replays_under_its_own_solver_step():
    shutil.copy(RELEASE.with_name("format1.h5"), "out.h5")
    old = fddsim.open_results("out.h5")
    Path("c.yaml").write_text(old.config.replace(", longest_step: 1.0", ""))
    assert "longest_step" in old.config and "longest_step" not in Path("c.yaml").read_text()
    grown = fddsim.run(fddsim.load_scenario("c.yaml", {"trials": 8}), "out.h5", workers=1)
    plain = fddsim.run(fddsim.load_scenario("c.yaml", {"trials": 8, "solver.longest_step": 1}), workers=1)
    assert "tolerance: 0.007" in old.config
    assert (grown.diagnostic("solver_iterations") == plain.diagnostic("solver_iterations")).all()
    assert np.allclose(grown.metric("hybrid"), plain.metric("hybrid"))


def test_a_channel_file_keeps_the_hash_that_the_release_gave_it():
    np.savez("h.npz", h_ul=np.full((2, 2, 4), 1j), h_dl=np.full((2, 4), 1 + 1j), f_ul=2e9, f_dl=2.2e9)
    config = {"m": 2, "T": 2, "K": 1, "L": 1, "channel": {"model": "file", "path": "h.npz"}}
    scenario = fddsim.load_scenario(config)
    assert scenario.channel.fingerprint(scenario.cell) == "ab8d629fee311032"


@pytest.mark.filterwarnings("ignore::fddsim.errors.InputWarning")
@pytest.mark.parametrize("victim", ["h.npz", "w.npy"])
def test_a_file_that_is_replaced_during_a_run_stops_it(victim, monkeypatch):
    write_channels("h.npz", (6, 4, 16))
    config = {"channel": {"model": "file", "path": "h.npz"}, "schemes": [NET], "trials": 9, "debug": True}
    whole, kept, original = run(None, **config), Path(victim).read_bytes(), plan.Plan._values

    def values(self, point, trial, *rest):
        if trial == 3:
            write_channels(victim, (6, 4, 16), seed=1) if victim == "h.npz" else np.save(victim, np.arange(16))
        return original(self, point, trial, *rest)

    with monkeypatch.context() as patch, pytest.raises(FddsimError, match=f"{victim} was changed"):
        patch.setattr(plan.Plan, "_values", values)
        run(**config)
    Path(victim).write_bytes(kept)
    assert_same(run(**config), whole)


def test_an_interrupt_keeps_the_points_of_an_unfinished_trial_for_any_later_run(computed, monkeypatch):
    monkeypatch.setattr(plan, "_TASK_SECONDS", 0)
    original = plan.Plan.perform

    def perform(self, task):
        if len(computed) >= 5:
            raise KeyboardInterrupt
        return original(self, plan.Task(*(rows[:1] for rows in task)))

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(plan.Plan, "perform", perform)
        run(sweep={"snr_dl": "0:1:9"})
    with pytest.raises(InputError, match="not finished a trial"):
        fddsim.open_results("out.h5")
    config = {"sweep": {"snr_dl": "0:1:10"}, "schemes": ["jomp", "hybrid"]}
    results = run(**config)
    assert len(computed) == len(set(computed)) == 11 * 2 * 4
    assert_same(results, run(None, **config))


def test_a_long_run_says_so_at_the_start(monkeypatch, capsys):
    class Forecast(Exception):
        pass

    def perform(plan, task):
        if "hours" in capsys.readouterr().err:
            raise Forecast
        return plan.perform(task), 2.0 * len(task.trials)

    monkeypatch.setattr("fddsim.runner.pools.timed", perform)
    with pytest.raises(Forecast):
        run(trials=batches._LONG_SECONDS)


def test_merge_joins_schemes_and_values_and_refuses_holes_and_changes():
    parts = {"a": (["hybrid"], [0, 10]), "b": (["full_csit"], [0, 10]), "c": (["hybrid", "full_csit"], [10, 20])}
    for name, (schemes, snrs) in parts.items():
        run(name, schemes=schemes, sweep={"snr_dl": snrs})
    run("d", schemes=[{"name": "hybrid", "precoder": "mrt"}], sweep={"snr_dl": [30]})
    run("e", schemes=["jomp"], sweep={"snr_dl": [0, 10]}, trials=3)
    for names, message in ("ac", "lack scheme full_csit at snr_dl = 0"), ("ad", "zf → mrt"), ("ae", "trials: 4 → 3"):
        with pytest.raises(InputError, match=message):
            merge(list(map(Path, names)), Path("out.h5"))
    merge(list(map(Path, "abc")), Path("out.h5"))
    assert_same(
        fddsim.open_results("out.h5"), run(None, schemes=["hybrid", "full_csit"], sweep={"snr_dl": [0, 10, 20]})
    )


def test_merge_replays_other_code_and_never_mixes_versions_of_a_function(monkeypatch):
    run("a", shard=(0, 2))
    run("f", shard=(0, 2), schemes=[NET], debug=True)
    Path("helper.py").write_text("NOISE = 0  # edited")
    run("g", shard=(1, 2), schemes=[NET], debug=True)
    with pytest.raises(InputError, match=r"different versions of est\.py:net"):
        merge([Path("f"), Path("g")], Path("out.h5"))
    monkeypatch.setattr(provenance, "__version__", "9.0")
    run("b", shard=(1, 2))
    merge([Path("a"), Path("b")], Path("out.h5"))
    assert_same(fddsim.open_results("out.h5"), run(None))


def test_show_pairs_two_results_where_their_draws_agree():
    a, b = run("a.h5", sweep={"snr_dl": [0, 20]}), run("b.h5", T=8, trials=3)
    run("c.h5", seed=1)
    difference = b.metric("hybrid") - a.metric("hybrid")[1, :3]
    out = command("show", "a.h5", "b.h5").out
    assert f"{difference.mean():+.2f} ± {4.3027 * difference.std(ddof=1) / 3**0.5:.2f}" in out
    assert "B − A, paired" in out and "T: 6 → 8" in out
    assert "unpaired" in command("show", "a.h5", "c.h5").out


def test_a_failing_function_shows_its_frames_and_a_command_that_fails_alike():
    Path("c.yaml").write_text(
        dump(SMALL | {"schemes": [{"name": "my scheme", "feedback": "est.py:fragile"}], "trials": 9})
    )
    run(None)
    code, _, err = command("sweep", "c.yaml", "--param", "snr_dl", "--values", "0,30", "--seed", 4, "--workers", 1)
    message, _, replay = err[err.index("error:") :].rpartition("To replay it, with any breakpoint(): fddsim")
    assert (
        code == 1 and "in fragile" in message and 'raise ValueError("too loud")' in message and "fddsim/" not in message
    )
    assert command(*shlex.split(replay)).err == message
    assert command("run", "c.yaml", "--set", "snr_dl=30", "--debug").code == 1
    assert not os.path.lexists("results/run.h5")


def test_nothing_is_renamed_or_removed_while_it_is_open(monkeypatch):
    import psutil

    def guarded(function):
        def call(*paths, **options):
            assert not {file.path for file in psutil.Process().open_files()} & set(map(os.path.realpath, paths))
            return function(*paths, **options)

        return call

    for name in "replace", "unlink":
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))
    first = run()
    assert (run(trials=5, schemes=["hybrid", "jomp"]).metric("hybrid")[:4] == first.metric("hybrid")).all()


def test_a_second_writer_without_locks_loses_nothing(monkeypatch):
    monkeypatch.setattr("fddsim.results.claim._lock", lambda *_: False)
    run()
    original = batches.Schedule.run

    def interrupted(self, *arguments):
        monkeypatch.setattr(batches.Schedule, "run", original)
        run(schemes=["hybrid", "jomp"])
        original(self, *arguments)

    monkeypatch.setattr(batches.Schedule, "run", interrupted)
    with pytest.raises(FddsimError, match="another run has written"):
        run(schemes=["hybrid", "antenna"])
    assert run(schemes=["hybrid", "antenna"]).schemes == ["hybrid", "jomp", "antenna"]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ({"sweep": {"channel.model": ["clusters", "visibility"]}}, {"sweep": {"channel.model": ["clusters"]}}),
        ({"sweep": {"channel.model": ["visibility"]}}, {"sweep": {"channel.model": ["clusters"]}}),
        ({"channel": {"spread": 0.5}}, {"sweep": {"channel.model": ["cdl"]}}),
        ({"sweep": {"channel.model": ["clusters", "visibility"]}}, {"channel": "visibility"}),
        ({}, {"sweep": {"schemes.hybrid.precoder": ["rzf"]}}),
        ({"schemes": [NET]}, {"schemes": [NET], "sweep": {"feedback.weights": ["v.npy"]}}),
        (
            {"channel": {"model": "file", "path": "a.npz"}},
            {"channel": "file", "sweep": {"channel.path": ["b.npz", "a.npz"]}},
        ),
        (
            {"channel": "file", "sweep": {"channel.path": ["b.npz", "a.npz"]}},
            {"channel": {"model": "file", "path": "a.npz"}},
        ),
    ],
)
def test_points_keep_their_own_kinds_defaults_and_files_as_a_result_grows(first, second):
    np.save("v.npy", np.arange(16))
    write_channels("a.npz", (6, 4, 16), f_ul=2e9, f_dl=2.2e9)
    write_channels("b.npz", (6, 4, 16), seed=1, f_ul=2e9, f_dl=2.6e9)
    run(debug=True, **first)
    grown = run(debug=True, trials=5, **second)
    rows = grown.metric(grown.schemes[0]).tolist()
    for config in first, second:
        alone = run(None, debug=True, trials=5, **config).metric(grown.schemes[0])
        assert all(row in rows for row in np.atleast_2d(alone).tolist())


def test_swept_files_may_move():
    Path("in").mkdir()
    for name in "est.py", "helper.py", "w.npy":
        shutil.move(name, "in")
    Path("in/c.yaml").write_text(dump(SMALL | {"schemes": [NET], "sweep": {"feedback.weights": ["w.npy"]}}))
    fddsim.run("in/c.yaml", "out.h5", debug=True)
    shutil.copytree("in", "copy")
    grown = fddsim.run(fddsim.load_scenario("copy/c.yaml", {"trials": 5}), "out.h5", debug=True)
    assert grown.axes == {"feedback.weights": [os.path.abspath("copy/w.npy")]}


def test_an_overwrite_shares_no_numbers_with_what_came_before(computed, monkeypatch):
    def interrupted(overwrite):
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr("fddsim.results.claim.Claim.publish", lambda *_: exec("raise KeyboardInterrupt"))
            fddsim.run(SMALL | {"trials": 6}, "out.h5", workers=1, overwrite=overwrite)

    run(trials=2)
    interrupted(overwrite=True)
    assert fddsim.open_results("out.h5").trials == 2
    shutil.rmtree("out.h5.parts")
    Path("out.h5").unlink()
    interrupted(overwrite=False)
    computed.clear()
    interrupted(overwrite=True)
    fddsim.run(SMALL | {"trials": 6}, "out.h5", workers=1, overwrite=True)
    assert len(computed) == 6


def test_show_matches_points_by_their_values():
    run("a.h5", sweep={"snr_dl, T": [[0, 4], [30, 6]]})
    run("b.h5", T=4, sweep={"snr_dl": [0, 30]})
    out = command("show", "a.h5", "b.h5").out
    assert "+0.00 ± 0.00" in out and "30 dB" not in out


@pytest.mark.filterwarnings("ignore::fddsim.errors.InputWarning")
def test_a_merge_without_the_swept_files_invents_nothing_about_them():
    write_channels("a.npz", (6, 4, 16), f_ul=2e9, f_dl=2.4e9)
    write_channels("b.npz", (6, 4, 8), seed=1, f_ul=2e9, f_dl=2.6e9)
    config = {key: value for key, value in SMALL.items() if key != "M"}
    config |= {"channel": "file", "sweep": {"channel.path": ["a.npz", "b.npz"]}}
    for scheme in "hybrid", "lmmse":
        fddsim.run(config | {"schemes": [scheme]}, scheme, workers=1)
    for name in "a.npz", "b.npz":
        Path(name).rename(f"{name}.away")
    merge([Path("hybrid"), Path("lmmse")], Path("out.h5"))
    for name in "a.npz", "b.npz":
        Path(f"{name}.away").rename(name)
    assert command("run", "out.h5", "--trials", 5, "--debug").code == 0
    assert_same(
        fddsim.open_results("out.h5"), fddsim.run(config | {"schemes": ["hybrid", "lmmse"], "trials": 5}, workers=1)
    )


def test_merge_refuses_a_shard_that_has_numbers_from_before_an_edit():
    run("f", shard=(0, 2), schemes=[NET], debug=True)
    Path("helper.py").write_text("NOISE = 0  # edited")
    for name, shard in ("f", 0), ("g", 1):
        run(name, shard=(shard, 2), schemes=[NET], debug=True, trials=6)
    with pytest.raises(InputError, match=r"different versions of est\.py:net"):
        merge([Path("f"), Path("g")], Path("out.h5"))


QUANTIZED = {"name": "q", "feedback": "quantized"}
SWEEPS_OF_Q = [
    {"schemes.q.feedback.bits": [1, 3]},
    {"feedback.bits": [1, 3]},
    {"schemes.q.precoder": ["zf", "mrt"]},
    {"T, feedback.bits": [[6, 1], [6, 3]]},
]


@pytest.mark.parametrize("sweep", SWEEPS_OF_Q)
def test_a_result_gains_a_scheme_and_a_sweep_over_its_setting_at_once(sweep, computed):
    run()
    computed.clear()
    whole = {"schemes": ["hybrid", QUANTIZED], "sweep": sweep}
    grown = run(**whole)
    assert [entry[0] for entry in computed] == ["q"] * 2 * 4
    assert_same(grown, run(None, **whole))
    assert_same(run(trials=5), run(None, trials=5, **whole))  # a config without that scheme grows it too


@pytest.mark.parametrize("sweep", SWEEPS_OF_Q)
def test_a_scheme_is_merged_with_one_whose_setting_is_swept(sweep):
    run("a.h5")
    run("b.h5", schemes=[QUANTIZED], sweep=sweep)
    for names, schemes in ("ab", ["hybrid", QUANTIZED]), ("ba", [QUANTIZED, "hybrid"]):
        merge([Path(f"{name}.h5") for name in names], Path(f"{names}.h5"))
        assert_same(fddsim.open_results(f"{names}.h5"), run(None, schemes=schemes, sweep=sweep))


@pytest.mark.parametrize("sweep", [*SWEEPS_OF_Q, {"feedback.bits, T": [[1, 4], [3, 4], [3, 6]], "K": [2, 3]}])
def test_a_dropped_scheme_comes_back_with_its_sweep(sweep, computed):
    whole = {"schemes": ["hybrid", QUANTIZED], "sweep": sweep}
    run(**whole)
    assert command("edit", "out.h5", "--drop", "q").code == 0
    computed.clear()
    grown = run(**whole)
    assert {entry[0] for entry in computed} == {"q"}
    assert_same(grown, run(None, **whole))


def test_a_stored_value_that_a_linked_sweep_lacks_gets_the_new_settings_first_value():
    run(sweep={"T": [4, 6]})
    schemes = ["hybrid", QUANTIZED]
    grown = run(schemes=schemes, sweep={"T, feedback.bits": [[6, 2], [8, 3]]})
    assert_same(grown, run(None, schemes=schemes, sweep={"T, feedback.bits": [[4, 2], [6, 2], [8, 3]]}))


def test_a_scheme_is_added_at_every_value_of_a_function_that_only_the_result_names():
    np.save("v.npy", np.arange(16))
    sweep = {"feedback.weights": ["w.npy", "v.npy"]}
    run(schemes=[NET], sweep=sweep, debug=True)
    assert_same(run(), run(None, schemes=[NET, "hybrid"], sweep=sweep, debug=True))


def test_a_setting_that_the_stored_schemes_have_at_two_values_cannot_be_swept():
    schemes = [{"name": f"q{bits}", "feedback": {"kind": "quantized", "bits": bits}} for bits in (1, 3)]
    run(schemes=schemes)
    with pytest.raises(InputError, match="the swept keys"):
        run(schemes=schemes, sweep={"feedback.bits": [1, 3]})
