"""The memory estimate, held to the peaks that are measured."""

import tracemalloc

import pytest

from fddsim import load_scenario
from fddsim.config import memory
from fddsim.plan.plan import Plan
from fddsim.simulation import calls
from fddsim.stages.built_in import SCHEMES
from fddsim.stages.kind import KINDS

SMALL = {"M": 32, "m": 16, "K": 2, "L": 2, "T": 8, "solver": {"max_iterations": 3}, "array": {"polarizations": 2}}
SHAPES = {  # each makes one or two sizes large
    "antennas": {"M": 192},
    "sampled": {"M": 128, "m": 128, "q": 8},
    "pilots": {"M": 128, "T": 128, "K": 8},
    "panel": {"M": 128, "array": {"polarizations": 2, "rows": 8}, "channel": "cdl"},
    "users": {"K": 24},
    "snapshots": {"L": 400},
    "subbands": {"subbands": 64},
    "rounds": {
        "subbands": 8,
        "users": {"antennas": 4, "layers": 2, "speed_kmh": 3},
        "rounds": {"count": 6, "history": 3},
    },
    "band": {"subbands": 400, "M": 16, "m": 2},
}
VARIATIONS = [
    {"name": "a", "feedback": "analog", "estimator": "omp", "precoder": "rzf", "power": "joint", "scheduler": "fair"},
    {"name": "c", "estimator": {"kind": "omp", "normalize": True, "oversampling": 3}},
    {
        "name": "b",
        "base": "lmmse",
        "feedback": "quantized",
        "precoder": "mrt",
        "predictor": "linear",
        "scheduler": "max_rate",
    },
]
SLACK = 2**19  # bytes of small things, which the estimate's constant covers many times over


def test_the_schemes_here_have_every_kind():
    used = {(s.role, s.kind) for s in stages_of(load_scenario(SMALL | {"schemes": [*SCHEMES, *VARIATIONS]}))}
    assert used == {(role, kind) for role in KINDS for kind in KINDS[role]}


def stages_of(scenario):
    return [stage for scheme in scenario.schemes for stage in scheme.acting.values()]


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.long
def test_no_kind_and_no_scheme_needs_more_than_its_estimate(shape, monkeypatch):
    original, over, peaks = calls._called, {}, []

    def measured(stage, *arguments):
        before, peak = tracemalloc.get_traced_memory()
        tracemalloc.reset_peak()
        result = original(stage, *arguments)
        peaks.extend([peak, tracemalloc.get_traced_memory()[1]])
        if (
            ratio := (peaks[-1] - before)
            / (SLACK + sum(memory.stage_bytes(stage, scenario.schemes[0].prior, scenario.sizes)))
        ) > 1:
            over[f"{stage.role}: {stage.kind}"] = round(ratio, 1)
        return result

    Plan(load_scenario(SMALL | {"schemes": [*SCHEMES, *VARIATIONS]})).compute([0])  # imports and tables
    monkeypatch.setattr(calls, "_called", measured)
    for schemes in [*([each] for each in [*SCHEMES, *VARIATIONS]), ["lmmse", "acs", "adaptive"]]:
        scenario = load_scenario(SMALL | SHAPES[shape] | {"schemes": schemes})
        if shape == "band" and scenario.schemes[0].estimator.by_subband:
            continue  # which is slow, and holds no more than one subband's work
        plan = Plan(scenario)
        peaks.clear()
        tracemalloc.start()
        try:
            plan.compute([0])
            peak = max(tracemalloc.get_traced_memory()[1], *peaks)
        finally:
            tracemalloc.stop()
        if (ratio := peak / (SLACK + memory.trial_bytes(scenario.sizes, scenario.schemes))) > 1:
            over[str(schemes)] = round(ratio, 1)
    assert not over, str(over)
