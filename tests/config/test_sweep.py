"""Ranges, grids and overrides."""

import numpy as np
import pytest
from commandline import TINY
from hypothesis import given, settings, strategies as st

import fddsim
from fddsim import InputError, load_scenario
from fddsim.config.default_values import DEFAULT_VALUES
from fddsim.config.document import parse
from fddsim.settings.scalars import expand_range

QUANTIZED = [{"name": name, "base": "hybrid", "feedback": "quantized"} for name in ("a", "b")]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("-10:5:5", [-10, -5, 0, 5]),
        ("−10:10:10", [-10, 0, 10]),
        ("20:-10:0", [20, 10, 0]),
        ("0:0.1:0.3", [0, 0.1, 0.2, 0.3]),
        ("0:4:10", [0, 4, 8]),
        ("[-10:5:0, 30 dB]", [-10, -5, 0, 30]),
        ("0, 010", [0, 10]),
        ("7", [7]),
    ],
)
def test_values_as_typed(text, values):
    assert load_scenario(parse(f"sweep:\n  SNR_dl: {text}", "text")[0]).sweep == {"snr_dl": values}


@settings(max_examples=50)
@given(st.integers(-500, 500), st.integers(-50, 50).filter(bool), st.integers(0, 40))
def test_a_decimal_range_includes_its_stop(start, step, count):
    text = f"{start / 100}:{step / 100}:{(start + count * step) / 100}"
    assert expand_range(text) == [(start + n * step) / 100 for n in range(count + 1)]


@pytest.mark.parametrize(
    ("sweep", "reason"),
    [
        ({"snr_dl": "0:30"}, "start:step:stop"),
        ({"snr_dl": "0:0:30"}, "non-zero step"),
        ({"snr_dl": "30:5:0"}, "is empty"),
        ({"snr_dl": [1, "1 dB"]}, "repeated"),
        ({"snr_db": [1]}, "did you mean snr_dl"),
        ({"trials": [1, 2]}, "cannot be swept"),
        ({"K": [2, 2.5]}, "whole number"),
        ({"feedback.bits": [1, 2]}, "no scheme has"),
        ({"M": [256, 128], "m": [64, 200]}, "M = 128, m = 200"),
    ],
)
def test_every_point_is_validated_up_front(sweep, reason):
    with pytest.raises(InputError, match=reason):
        load_scenario({"sweep": sweep})


@pytest.mark.parametrize("key", DEFAULT_VALUES)
def test_default_values_suit_the_default_scenario(key):
    assert len(load_scenario({"sweep": {key: DEFAULT_VALUES[key]}}).sweep[key]) >= 5


def test_a_grid_varies_its_last_axis_fastest():
    points = load_scenario({"sweep": {"T": [20, "auto"], "support.threshold": np.array([0.1, 0.3])}}).points
    assert [(p.T, p.support.threshold) for p in points] == [(20, 0.1), (20, 0.3), ("auto", 0.1), ("auto", 0.3)]


@pytest.mark.parametrize(
    ("key", "bits"), [("feedback.bits", [[1, 1], [2, 2]]), ("schemes.b.feedback.bits", [[4, 1], [4, 2]])]
)
def test_a_stage_setting_is_swept_in_all_schemes_or_in_one(key, bits):
    points = load_scenario({"schemes": [*QUANTIZED, "hybrid"], "sweep": {key: [1, 2]}}).points
    assert [[scheme.feedback.bits for scheme in point.schemes[:2]] for point in points] == bits


def test_the_channel_model_can_be_set_and_swept():
    assert load_scenario("fig7", {"channel.model": "cdl"}).channel.profile == "C"
    points = load_scenario("fig7", {"sweep.channel.model": ["clusters", "cdl"]}).points
    assert [point.channel.model for point in points] == ["clusters", "cdl"]


def test_setting_a_swept_key_ends_its_sweep():
    scenario = load_scenario("fig9", {"snr_dl": 7})
    assert (scenario.snr_dl, scenario.sweep) == (7, {})


def test_a_sweep_point_equals_a_run_at_that_point():
    config = TINY | {"schemes": QUANTIZED[:1]}
    swept = fddsim.run(config | {"sweep": {"feedback.bits": [1, 3], "snr_dl": [0, 20]}}, workers=1)
    single = fddsim.run(load_scenario(config, {"feedback.bits": 3, "snr_dl": 0}), workers=1)
    np.testing.assert_array_equal(swept.metric("a")[1, 0], single.metric("a"))
    assert swept.metric("a", "feedback_bits")[:, 0, 0].tolist() == [24, 72]
