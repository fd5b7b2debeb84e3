"""A sweep's point is the run that one would get alone: its config, its numbers, and again from the stored config."""

import itertools
import warnings
from pathlib import Path
from typing import get_args

import numpy as np
import pytest
from commandline import TINY, command, write_channels
from hypothesis import HealthCheck, assume, given, settings, strategies as st

import fddsim
from fddsim import InputError, load_scenario
from fddsim.config.document import dump, parse
from fddsim.errors import InputWarning
from fddsim.plan.plan import Plan
from fddsim.settings.base import Section
from fddsim.sources.models import MODELS
from fddsim.stages.kind import KINDS

FUNCTIONS = """
def scale(x, gain=1.0, bits=7):
    return gain * x.y / bits


def shift(x, offset=0.0):
    return x.y + offset
"""
SMALL = {"m": 8, "K": 2, "L": 3, "T": 6, "trials": 1}
# Two values for every key, of which the first is not its default.
VALUES = {
    "M": [16, 12],
    "m": [6, 8],
    "K": [3, 2],
    "L": [2, 3],
    "q": [1, 2],
    "T": [5, "auto"],
    "snr_ul": [5, 25],
    "snr_dl": [0, 30],
    "subbands": [2, 3],
    "subband_khz": [300, 900],
    "array.rows": [2, 1],
    "array.polarizations": [2, 1],
    "array.row_spacing": [0.7, 0.9],
    "array.calibration_deg": [5, 20],
    "array.carrier_ghz": [3, 6],
    "array.timing_ns": [100, 0],
    "users.antennas": [2, 1],
    "users.layers": [2, 1],
    "users.speed_kmh": [5, 30],
    "rounds.count": [2, 3],
    "rounds.warmup": [1, 0],
    "rounds.period_ms": [2, 4],
    "rounds.delay_ms": [5, 0],
    "rounds.history": [1, 2],
    "rounds.report_loss": [0.5, 0.1],
    "pilot_symbols": [2, 1],
    "adaptation.target_bler": [0.3, 0.01],
    "adaptation.gap_db": [3, 0],
    "adaptation.overhead": [0.4, 0.1],
    "common_mpc": [False, True],
    "coherence": [20, 50],
    "seed": [3, 4],
    "array.theta_max_deg": [50, 70],
    "array.spacing": [0.4, 0.6],
    "array.carrier_ratio": [1.2, 0.9],
    "support.rule": ["count", "oracle"],
    "support.threshold": [0.4, 0.1],
    "solver.tolerance": [0.1, 0.01],
    "solver.max_iterations": [3, 9],
    "solver.longest_step": [1, 2],
    "solver.double": [True, False],
}
BOXES = {"elevation_deg": [20, 5], "delay_spread_ns": [100, 500], "xpr_db": [3, 12]}
URBAN = {
    "isd_m": [300, 150],
    "indoor": [0.2, 1],
    "release": [19, 16],
    "stack": [2, 3],
    "tilt_deg": [5, 20],
    "gains": ["geometry", "rays"],
}
CHANNELS = {
    "clusters": {**BOXES, "clusters": [3, 1], "spread": [0.5, 0.2]},
    "cdl": {"profile": ["A", "D"], "delay_spread_ns": [100, 500]},
    "file": {
        "path": ["a.npz", "b.npz"],
        "normalize": ["none", "per_user"],
        "conjugate": ["ul", "dl"],
        "mirror": ["ul", "dl"],
        "domain": ["delay", "angle"],
        "offset": [0.1, -0.2],
        "holdout": [0.5, 0.45],
        "draw": ["each", "random"],
    },
    "paths": {
        "path": ["a.npz", "b.npz"],
        "bearing_deg": [10, -20],
        "xpr_db": [3, 12],
        "holdout": [0.5, 0.45],
        "draw": ["each", "random"],
    },
    "uma": URBAN,
    "umi": URBAN,
    "visibility": {
        **BOXES,
        "clusters": [4, 1],
        "radius_m": [40, 60],
        "cell_m": [100, 50],
        "width_deg": [8, 2],
        "power_std_db": [1, 6],
        "group_m": [5, 50],
    },
}
STAGES = {
    "prior": {
        "angle_delay": {"iterations": [1, 2]},
        "told": {"iterations": [1, 2], "points": [4, 9]},
        "covariance": {"iterations": [1, 2], "smoothing": [0, 2], "transfer": [False, True]},
        "smoothed": {"iterations": [1, 2], "smoothing": [0, 2], "transfer": [False, True]},
    },
    "probing": {
        "eigenports": {"ports": [3, 5], "search": [True, False]},
        "beam_ports": {"search": [True, False], "reuse": [2, 1]},
        "projected": {"search": [True, False], "pilots": [3, 20], "ports": [3, 5]},
        "designed": {"iterations": [1, 2]},
        "selected": {"threshold": [0.1, 0.3]},
        "adaptive": {"iterations": [1, 2], "threshold": [0.1, 0.3]},
    },
    "feedback": {
        "etype2": {"combination": [1, 2], "pmi_per_cqi": [2, 1], "max_bits": [30, 40]},
        "fetype2": {"combination": [2, 3], "max_bits": [40, 50], "ports": [8, 16]},
        **{kind: {"payload": [20, 40]} for kind in ("coded", "tracked")},
        "analog": {"snr": [3, 9]},
        "quantized": {"bits": [1, 2], "scale_bits": [2, 4]},
        "mine.py:scale": {"gain": [2, 3], "bits": [1, 2]},
        "mine.py:shift": {"offset": [1, 2]},
    },
    "estimator": {
        "floored": {"margin": [0, 1]},
        "jomp": {"eta1": [0.1, 0.3], "eta2": [1, 3]},
        "omp": {
            "eta2": [1, 3],
            "sparsity": [1, 2],
            "normalize": [True, False],
            "oversampling": [2, 3],
            "sector": [True, False],
        },
    },
    "precoder": {
        "rzf": {"loading": [3, 5]},
        **{kind: {"loading": [3, 5], "margin": [0, 1]} for kind in ("robust", "scheduled")},
    },
    "predictor": {kind: {"every": [2, 1]} for kind in ("hold", "linear", "wiener")},
    "scheduler": {},
    "power": {},
}
# Lists cannot be swept, and these others only say what a file holds.
NOT_SWEPT = {
    "trials",
    "schemes",
    "sweep",
    "users",
    "axes",
    "h_ul",
    "h_dl",
    "f_ul",
    "f_dl",
    "spacing_m",
    "row_spacing_m",
}
NOT_SWEPT |= {"dl_path", "layout", "dl_axes", "antenna_order", "step_s", "load"}
NOT_SWEPT |= {"subcarriers", "dl_subcarriers", "subcarrier_order", "subcarrier_khz", "dl_subcarrier_khz"}


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    """The config's folder is not the working one."""
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    Path("in/mine.py").write_text(FUNCTIONS)
    azimuths = np.linspace(-50, 50, 12).reshape(6, 2)  # which make them lists of paths too
    write_channels("in/a.npz", (6, 8, 16), f_ul=2e9, f_dl=2.4e9, spacing_m=0.06, aod_deg=azimuths)
    write_channels("in/b.npz", (6, 8, 12), seed=1, f_ul=2e9, f_dl=1.8e9, spacing_m=0.07, aod_deg=-azimuths)


def load(config):
    Path("in/c.yaml").write_text(dump(config))
    return load_scenario("in/c.yaml")


def test_the_tables_above_have_every_key_kind_and_source():
    keys = set()
    for name, field in fddsim.Scenario.model_fields.items():
        section = (*get_args(field.annotation), field.annotation)[0]  # that of an optional one comes first
        if isinstance(section, type) and issubclass(section, Section) and name not in ("channel", "schemes"):
            keys |= {f"{name}.{inner}" for inner in section.model_fields}
        else:
            keys.add(name)
    assert keys - NOT_SWEPT - {"channel"} == set(VALUES)
    for model, source in MODELS.items():
        assert set(source.model_fields) - NOT_SWEPT - {"model"} == set(CHANNELS[model])
    for role, kinds in KINDS.items():
        for kind, model in kinds.items():
            assert set(model.model_fields) - {"kind"} == set(STAGES[role].get(kind, {})), kind


def alone(flat, tables):
    """The config that a user would write for dotted keys, leaving out the settings of other kinds and models."""
    config = {"schemes": [{"name": "mine", "base": flat.pop("base")}, "jomp"]}
    for key, value in flat.items():
        *path, name = key.removeprefix("schemes.mine.").split(".")
        node = config["schemes"][0] if key.startswith("schemes.") else config
        for step in path:
            node = node.setdefault(step, {})
        node[name] = value
    for section, table in tables.items():
        node = config.get(section) or config["schemes"][0][section]
        choice = node.get("kind") or node["model"]
        for name in set(node) - {"kind", "model", *table.get(choice, ())}:
            del node[name]
    return config


@st.composite
def sweeps(draw):
    """Dotted keys as written, a sweep, and the sections in which that sweep changes the kind or model."""
    written = SMALL | {"base": draw(st.sampled_from(["lmmse", "lmmse_oracle", "hybrid", "eigenports"]))}
    candidates, tables = dict(VALUES), {}
    role = draw(st.sampled_from(list(STAGES)))
    for section, prefix, switch, table, choices in (
        ("channel", "channel", "model", CHANNELS, list(MODELS)),
        (role, f"schemes.mine.{role}", "kind", STAGES[role], list(dict.fromkeys([*STAGES[role], *KINDS[role]]))),
    ):
        pair = draw(st.permutations(choices))[:2]
        is_swept = draw(st.booleans())
        written[f"{prefix}.{switch}"] = draw(st.sampled_from(pair)) if is_swept else pair[0]
        for choice in pair[: 1 + is_swept]:
            for name, values in table.get(choice, {}).items():
                if name == "path" or draw(st.booleans()):
                    written[f"{prefix}.{name}"] = values[0]
                if all(name in table.get(other, {}) for other in pair[: 1 + is_swept]):
                    candidates[f"{prefix}.{name}"] = values
        if is_swept:
            tables[section] = table
            candidates[f"{prefix}.{switch}"] = pair
    switches = [key for key in candidates if key.endswith((".model", ".kind"))]
    own = [key for key in candidates if key not in VALUES and key not in switches]
    keys = switches + draw(st.lists(st.sampled_from(own), max_size=1) if own else st.just([]))
    keys += draw(st.lists(st.sampled_from(list(VALUES)), min_size=0 if keys else 1, max_size=2, unique=True))
    if "channel.path" not in written:
        written["M"] = 16
    return written, {key: draw(st.permutations(candidates[key])) for key in draw(st.permutations(keys))[:4]}, tables


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fddsim.errors.InputWarning")
@settings(max_examples=40, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(sweeps())
def test_every_point_is_the_run_that_one_would_get_alone(case):
    written, sweep, tables = case
    assume(len([key for key in sweep if key.endswith((".model", ".kind"))]) == len(tables))
    grid = [dict(zip(sweep, values, strict=True)) for values in itertools.product(*sweep.values())]
    config = alone(dict(written), {}) | {"sweep": sweep}
    try:
        expected = [load(alone(written | point, tables)) for point in grid]
    except InputError:
        with pytest.raises(InputError):
            load(config)
        assume(False)
    scenario = load(config)
    assert scenario.points == expected
    for again in (scenario, scenario.model_dump(), parse(scenario.to_yaml(), "text")[0]):
        assert load_scenario(again).points == expected

    swept = Plan(scenario).compute([0])[0]
    for n, point in enumerate(expected):
        single = Plan(point).compute([0])[0]
        for path in single.dtype.names:
            stored = swept[path].reshape(len(expected), -1)[n]
            np.testing.assert_array_equal(stored[: single[path].size], single[path], err_msg=path)


@pytest.mark.parametrize("kinds", [["quantized", "ideal"], ["ideal", "quantized"]])
def test_a_swept_kind_keeps_the_settings_written_for_it(kinds):
    mine = {"name": "mine", "base": "hybrid", "feedback": {"kind": "quantized", "bits": 1}}
    results = fddsim.run(TINY | {"schemes": [mine], "sweep": {"schemes.mine.feedback": kinds}}, workers=1)
    assert results.metric("mine", "feedback_bits")[kinds.index("quantized")].tolist() == [24, 24]


@pytest.mark.parametrize("models", [["cdl", "clusters"], ["clusters", "cdl"]])
def test_a_swept_model_keeps_the_settings_written_for_it(models):
    scenario = load_scenario({"channel": {"spread": 0.5}, "sweep": {"channel.model": models}})
    assert scenario.points[models.index("clusters")].channel.spread == 0.5


def test_each_swept_file_has_its_own_array_also_when_a_scenario_is_overridden():
    scenario = load(SMALL | {"channel": {"model": "file"}, "sweep": {"channel.path": ["a.npz", "b.npz"]}})
    assert [(point.M, point.array.carrier_ratio) for point in scenario.points] == [(16, 1.2), (12, 0.9)]
    other = load_scenario(scenario.points[0], {"channel.path": "in/b.npz"})
    assert other == scenario.points[1]


def test_a_point_without_a_truth_stores_no_true_support():
    config = SMALL | {"M": 16, "channel": {"path": "a.npz"}, "sweep": {"channel.model": ["file", "clusters"]}}
    results = fddsim.run(load(config), workers=1)
    assert np.isnan(results.diagnostic("true_support_size")[:, 0]).tolist() == [True, False]


def test_a_result_is_not_resumed_after_a_change_that_only_a_later_point_sees():
    def config(spread):
        return TINY | {"channel": {"spread": spread}, "sweep": {"channel.model": ["cdl", "clusters"]}}

    fddsim.run(config(0.5), "out.h5", workers=1).close()
    with pytest.raises(InputError, match=r"channel.spread: 0.5 → 0.3"):
        fddsim.run(config(0.3), "out.h5", workers=1)


def test_a_copy_with_changes_keeps_them():
    scenario = load_scenario({"channel": {"spread": 0.5}, "sweep": {"channel.model": ["cdl", "clusters"]}})
    points = load_scenario(scenario.model_copy(update={"K": 3})).points
    assert ([point.K for point in points], points[1].channel.spread) == ([3, 3], 0.5)


def test_a_mistyped_setting_is_not_dropped_with_its_kind():
    mine = {"name": "mine", "feedback": {"kind": "quantized", "bitz": 1}}
    with pytest.raises(InputError, match="bitz"):
        load_scenario({"schemes": [mine], "sweep": {"schemes.mine.feedback": ["ideal", "analog"]}})


def test_two_spellings_of_one_setting_cannot_overrule_each_other_unseen():
    config = {"schemes": [{"name": name, "feedback": "quantized"} for name in "ab"]}
    one, every = "schemes.a.feedback.bits", "feedback.bits"
    fixed = load_scenario(config | {"sweep": {one: [1, 2]}}, {every: 3})
    assert (fixed.sweep, fixed.schemes[0].feedback.bits) == ({}, 3)
    with pytest.raises(InputError, match="sets this too"):
        load_scenario(config | {"sweep": {every: [1, 2]}}, {one: 3})
    with pytest.raises(InputError, match="repeated"):
        load_scenario(config | {"sweep": {every: [1, 2], one: [3, 4]}})


@pytest.mark.parametrize(
    ("text", "advice"),
    [("0:30:5", "write 0:5:30"), ("-10:10:2", "write -10:2:10"), ("0:4:10", None), ("0:5:5", None), ("5:5:5", None)],
)
def test_a_range_in_pythons_order_gets_a_warning(text, advice):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        load_scenario({"sweep": {"snr_dl": text}})
    assert [advice in str(warning.message) for warning in caught] == ([True] if advice else [])


def test_an_empty_base_gets_one_warning():
    Path("c.yaml").write_text("schemes:\n  - name: mine\n    base:\n    precoder: rzf\nsweep: {K: [2, 3]}\n")
    assert command("check", "c.yaml").err == "warning: c.yaml: scheme mine has an empty base, so gaussian is its base\n"
    with pytest.warns(InputWarning, match="empty base"):
        load_scenario("fig7", {"schemes": [{"name": "hybrid", "base": None}]})


@pytest.mark.parametrize("sweep_first", [True, False])
def test_a_setting_reaches_the_kinds_that_a_sweep_tries(sweep_first):
    overrides = [("sweep.schemes.a.precoder", ["rzf", "mrt"]), ("precoder.loading", 50)]
    scenario = load_scenario(
        {"schemes": [{"name": "a", "base": "hybrid"}]}, dict(overrides[:: 1 if sweep_first else -1])
    )
    assert [point.schemes[0].precoder.settings for point in scenario.points] == [{"loading": 50}, {}]


def test_fixing_a_setting_of_swept_kinds_ends_its_sweep():
    sweep = {"schemes.a.precoder": ["rzf", "robust"], "precoder.loading": [1, 2]}
    config = {"schemes": [{"name": "a", "base": "lmmse", "precoder": "zf"}], "sweep": sweep}
    points = load_scenario(config, {"schemes.a.precoder.loading": 50}).points
    assert [point.schemes[0].precoder.loading for point in points] == [50, 50]


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"channel": {"profile": "D"}, "sweep": {"channel.model": ["clusters", "visibility"]}}, "model: cdl"),
        ({"schemes": [{"name": "a", "precoder": {"margin": 3}}], "sweep": {"schemes.a.precoder": "rzf,zf"}}, "margin"),
        ({"sweep": {"channel.spread": [0.2], "channel": ["cdl"]}}, "repeated"),
        ({"schemes": [{"name": "a", "feedback": {"kind": "in/mine.py:shift", 1: 2}}]}, "cannot be called"),
    ],
)
def test_a_setting_that_no_point_uses_is_refused(config, message):
    with pytest.raises(InputError, match=message):
        load_scenario(config)
