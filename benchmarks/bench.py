"""Speed, memory and accuracy, each side by side in one run: `python -m benchmarks.bench [section ...]`."""

import cProfile
import json
import os
import pstats
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import peers, plain
from fddsim import load_scenario, run, tune
from fddsim.methods import EType2, solve_l21
from fddsim.plan.plan import Plan
from fddsim.simulation.link import Link
from fddsim.simulation.scores import trial_scores
from fddsim.tuning.candidates import Candidates

LARGE = {"M": 2560, "m": 640, "T": 800}
CITY = [{"name": "etype2", "predictor": "linear", "scheduler": "fair"}, {"name": "tracked", "scheduler": "fair"}]
# The cell in which `informed` was first measured, and the same with 128 ports.
CELL = {"array.timing_ns": 0, "pilot_symbols": 2, "adaptation": {}}
PANEL = CELL | {"M": 128, "m": 128, "array.rows": 4, "array.row_spacing": 1.6, "channel.stack": 2}
INFORMED = {"name": "informed", "feedback": {"payload": 62}}
WIDE = INFORMED | {"prior": {"points": 256}, "probing": {"pilots": 16, "ports": 128}}
ETYPE2 = {"name": "etype2", "feedback": {"combination": 7}, "predictor": "wiener", "scheduler": "fair"}
STARTS = ["type1", "etype2", "fetype2", {"name": "tracked", "prior": "told"}, "informed", "perfect_csit"]


def cpu(call: Callable[[], Any]) -> float:
    start = time.process_time()
    call()
    return time.process_time() - start


def warm_plan(preset: str = "fig7", **overrides: Any) -> Plan:
    plan = Plan(load_scenario(preset, overrides))
    plan.compute([0])
    return plan


def command(*arguments: str, **environment: str) -> tuple[float, float]:
    """Wall seconds and peak megabytes of the real command, in an empty folder."""
    launch = "import os,subprocess,sys; p=subprocess.Popen(sys.argv[1:],stdout=-3); s=os.wait4(p.pid,0); "
    launch += "print(s[2].ru_maxrss); sys.exit(bool(s[1]))"  # from a small parent, whose memory a child inherits
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        line = [sys.executable, "-S", "-c", launch, sys.executable, "-m", "fddsim", *arguments]
        peak = int(subprocess.check_output(line, cwd=folder, env=os.environ | environment))
        return time.perf_counter() - start, peak / (1e6 if sys.platform == "darwin" else 1e3)


def trial() -> None:
    """Each is timed between two trials of the plain version, so that both see the same load."""
    plans = {
        "fig7, six schemes": (warm_plan(), 12),
        "lmmse": (warm_plan(schemes=["lmmse"]), 5),
        "adaptive, T = 20": (warm_plan(schemes=["adaptive"], T=20), 4),
        "acs, T = 20": (warm_plan(schemes=["acs"], T=20), 3),
        "the four NR schemes": (warm_plan("nr", schemes=["type1", "etype2", "fetype2", "eigenports"]), 3),
        "urban, etype2 and tracked": (warm_plan("urban", schemes=CITY), 1),
        "informed at 62 bits": (warm_plan("urban", schemes=[INFORMED], **CELL), 2),
        "etype2 with wiener and fair": (warm_plan("urban", schemes=[ETYPE2], **CELL), 2),
        "informed at 128 ports": (warm_plan("urban", schemes=[WIDE], **PANEL), 1),
        "fig7 at 11 values of snr_dl": (warm_plan(sweep={"snr_dl": "-10:5:40"}), 3),
    }
    rng, rounds = np.random.default_rng(0), []
    for n in range(9):
        before = cpu(partial(plain.trial, rng))
        ours = [cpu(partial(plan.compute, range(n * count, (n + 1) * count))) / count for plan, count in plans.values()]
        rounds.append([(before + cpu(partial(plain.trial, rng))) / 2, *ours])
    slow, *times = np.median(rounds, axis=0)
    print(f"plain fig7 trial: {slow * 1e3:.0f} ms")
    for name, seconds in zip(plans, times, strict=True):
        print(f"{name}: {seconds * 1e3:.1f} ms, {slow / seconds:.1f}x")
    H, codebook = Link(load_scenario("nr"), 0).true_H, EType2(8, 2, 13)
    seconds = np.median([cpu(lambda: codebook.rebuild_all(codebook.choose(H))) for _ in range(100)])
    print(f"choosing and rebuilding etype2 for 8 users: {seconds * 1e3:.1f} ms")


def channels() -> None:
    """A drop of 12 users, and their downlink at 20 times."""
    scenario = load_scenario("urban", {"channel.stack": 1, "array.row_spacing": 0.8, "array.timing_ns": 0})

    def draw(trial: int) -> list[np.ndarray]:
        return list(map(Link(scenario, trial).downlink, 0.005 * np.arange(20)))

    ours, theirs = np.median([cpu(partial(draw, n)) for n in range(15)]), peers.sionna_uma_seconds()
    beside = f"Sionna {theirs * 1e3:.0f} ms, {theirs / ours:.1f}x" if theirs else "Sionna is not installed"
    print(f"urban macro channels: {ours * 1e3:.1f} ms; {beside}")


def scaling() -> None:
    """Memory is the peak of a trial's arrays."""

    def peak(plan: Plan) -> int:
        tracemalloc.start()
        plan.compute([1])
        largest = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return largest

    few_pilots = INFORMED | {"probing": {"pilots": 16}}
    for name, settings in ("urban", {"schemes": CITY}), ("informed", {"schemes": [few_pilots], **CELL}):
        usual = warm_plan("urban", **settings)
        usual_peak = peak(usual)
        for larger in {"rounds.count": 200}, {"K": 120}, {"M": 320}, {"M": 320, "m": 320}, {"subbands": 130}:
            plan = Plan(load_scenario("urban", settings | larger))
            before, seconds, after = (cpu(partial(each.compute, [1])) for each in (usual, plan, usual))
            time_ratio, memory_ratio = 2 * seconds / (before + after), peak(plan) / usual_peak
            print(f"{name} with {larger}: {time_ratio:.1f} times the time, {memory_ratio:.1f} times the memory")


def tuning() -> None:
    """One budget of `city`, on one core. The exhaustive search is timed on two trials, and multiplied."""
    scenario = load_scenario("city", {"schemes": STARTS, "predictor": "wiener", "scheduler": "fair"})
    valid = [scheme for start in scenario.schemes for scheme in Candidates(scenario, {}).of(start, 62).valid]
    trial_scores(Link(scenario, 0), scenario.schemes)
    every = 32 * np.mean([cpu(partial(trial_scores, Link(scenario, trial), valid)) for trial in (1, 2)])
    raced = cpu(partial(tune, scenario, bits=[62], metric="throughput", workers=1, quiet=True))
    print(f"tuning city at 62 bits: {raced:.0f} s, {raced / every:.2f} of giving all {len(valid)} candidates 32 trials")


def solver() -> None:
    link = Link(load_scenario("fig7"), 0)
    G, bound = plain.dictionary(256, 512)[link.antennas], np.sqrt(640 * link.noise)
    ours = partial(solve_l21, link.Y, link.antennas, 256, 2, bound)
    optimum = ours(tolerance=1e-7).row_norms.sum(axis=1)
    solvers = {
        "fddsim": lambda tolerance: ours(tolerance=tolerance).X,
        "spgl1": lambda tolerance: np.array([peers.spgl1_solution(G, Y, bound, tolerance) for Y in link.Y]),
    }
    seconds = {}
    for name, solve in solvers.items():  # each at its loosest setting that is within 1e-3 for every user
        for tolerance in (0.02, 0.015, 0.01, 3e-3, 1e-3, 1e-4, 3e-5, 1e-5, 3e-6, 1e-6):
            if (error := np.abs(np.linalg.norm(solve(tolerance), axis=2).sum(axis=1) / optimum - 1).max()) <= 1e-3:
                break
        seconds[name] = min(cpu(partial(solve, tolerance)) for _ in range(2))
        print(f"{name}: {seconds[name] * 1e3:.0f} ms for 20 users, within {error:.1e} at tolerance {tolerance}")
    print(f"spgl1 over fddsim: {seconds['spgl1'] / seconds['fddsim']:.1f}x")


def cvxpy() -> None:
    link = Link(load_scenario("fig7"), 0)
    G, bound = plain.dictionary(256, 512)[link.antennas], np.sqrt(640 * link.noise)
    print(f"cvxpy (SCS): {cpu(partial(peers.cvxpy_optimum, G, link.Y[0], bound, 'SCS')):.1f} s for one user")


def sizes() -> None:
    for M in 256, 250, 255, 257, 300, 2560, 2557:
        m = 64 if M < 1000 else 640
        link = Link(load_scenario("fig7", {"M": M, "m": m, "K": 12}), 0)
        solve = partial(solve_l21, link.Y, link.antennas, M, 2, np.sqrt(10 * m * link.noise), tolerance=0.007)
        print(f"solver at M = {M}: {min(cpu(solve) for _ in range(3)) / 12 * 1e3:.2f} ms a user")


def workers() -> None:
    trials = os.environ.get("BENCH_TRIALS", "1000")
    one, two = (command("run", "fig7", "--trials", trials, "--quiet", "--workers", n)[0] for n in "12")
    print(f"{trials} trials: one worker {one:.1f} s, two {two:.1f} s, {one / two:.2f}x")


def startup() -> None:
    for arguments in (["--help"], ["check", "fig7"]):
        print(f"fddsim {' '.join(arguments)}: {min(command(*arguments)[0] for _ in range(5)):.2f} s")
    for preset, trials in ("fig7", 8), ("urban", 1):
        with tempfile.TemporaryDirectory() as cache:
            line = "run", preset, f"--trials={trials}", "--quiet"
            first, second = (command(*line, NUMBA_CACHE_DIR=cache)[0] for _ in range(2))
        print(f"{preset} --trials {trials}: {first:.1f} s with the kernels to compile, and then {second:.1f} s")


def memory() -> None:
    def peak(trials: int, preset: str = "fig7", **settings: Any) -> str:
        flags = [f"--set={key}={value}" for key, value in settings.items()]
        return f"{command('run', preset, '--quiet', '--workers=1', f'--trials={trials}', *flags)[1]:.0f} MB"

    print(f"peak memory: fig7 {peak(10)}, with adaptive {peak(4, schemes='[adaptive]')}, M = 2560 {peak(1, **LARGE)}")
    print(f"urban: {peak(2, 'urban')}")
    print(f"informed at 256 ports: {peak(1, 'massive', M=256, m=256, schemes=json.dumps([WIDE]))}")
    cheap = {"M": 32, "m": 16, "T": 12, "L": 1, "schemes": "[perfect_csit]"}
    print(f"a small scenario: {peak(2000, **cheap)} at 2,000 trials, {peak(20_000, **cheap)} at 20,000")


def stages() -> None:
    names = {
        ("fading", "<lambda>"): "downlink channels",
        ("link", "_sketch"): "uplink sketches",
        ("solver", "solve"): "solver",
        ("probing", "__call__"): "pilots",
        ("least_squares", "factorised"): "least squares",
        ("pursuit", "joint_omp"): "J-OMP",
        ("precoding", "zero_forcing"): "zero forcing",
        ("plan", "compute"): "all",
    }
    for plan, count in (warm_plan(), 20), (warm_plan(**LARGE), 2):
        profile = cProfile.Profile(time.process_time)
        profile.runcall(plan.compute, range(count))
        times: Counter[tuple[str, str]] = Counter()
        for (file, _, function), row in pstats.Stats(profile).stats.items():
            times[Path(file).stem, function] += row[3]
        print(", ".join(f"{label} {times[name] / count * 1e3:.1f} ms" for name, label in names.items()))


def accuracy() -> None:
    """Against a converged solver. The steps that may be in single precision have their own tests."""
    settings = {"trials": 300, "sweep.snr_dl": [20, 40], "schemes": ["gaussian", "antenna", "hybrid", "lmmse"]}
    solvers = {}, {"solver": {"tolerance": 1e-5, "double": True}}
    default, converged = (run(load_scenario("fig7", settings | solver), quiet=True) for solver in solvers)
    for scheme in default.schemes:
        exact = converged.metric(scheme)
        change = 100 * (default.metric(scheme) - exact) / exact.mean(axis=1, keepdims=True)
        print(f"{scheme} at 20 and 40 dB: {change.mean(1).round(2)}% ± {(2 * change.std(1) / 300**0.5).round(2)}")


if __name__ == "__main__":
    measures = trial, channels, scaling, tuning, solver, cvxpy, sizes, workers, startup, memory, stages, accuracy
    sections = {measure.__name__: measure for measure in measures}
    with threadpool_limits(1):
        for section in sys.argv[1:] or sections:
            sections[section]()
