"""Configs as people type them: what is understood, and what the message says when one is not."""

import codecs
import json

import jsonschema
import pytest
import yaml
from commandline import command, write_channels
from hypothesis import given, settings, strategies as st

import fddsim
from fddsim import InputError, load_scenario
from fddsim.config import document
from fddsim.config.presets import presets
from fddsim.config.schema import config_schema
from fddsim.stages.built_in import DEFAULT_SCHEMES, SCHEMES
from fddsim.stages.kind import KINDS

quick = settings(max_examples=60)


def write(text):
    with open("c.yaml", "wb") as file:
        file.write(text.encode() if isinstance(text, str) else text)
    return "c.yaml"


def refusal(text):
    code, out, err = command("check", write(text))
    assert (code, out, err.count("\n")) == (2, "", 1), err
    return err


def test_an_empty_file_and_fig7_are_the_defaults():
    assert load_scenario(write("# nothing\n")) == load_scenario("fig7") == load_scenario({})


@pytest.mark.parametrize(
    ("text", "key", "value"),
    [
        ("trials: 1e3", "trials", 1000),
        ("seed: 2.1e9", "seed", 2_100_000_000),
        ("K: 010", "K", 10),
        ("trials: 2_000", "trials", 2000),
        ("snr_dl: 12 dB", "snr_dl", 12),
        ("snr_dl: −5", "snr_dl", -5),
        ("snr_dl: –7.5\u00a0dB", "snr_dl", -7.5),
        ("SNR_DL: 3", "snr_dl", 3),
        ("k: 4", "K", 4),
        ("T: AUTO", "T", "auto"),
        ("common_mpc: no", "common_mpc", False),
        ("M: 128\nm: 32", "M", 128),
        ("M: 128\nm: 32", "m", 32),
    ],
)
def test_values_as_typed(text, key, value):
    assert getattr(load_scenario(write(text)), key) == value


def test_names_in_any_case():
    loose = load_scenario(write("Channel: {Model: CDL, PROFILE: cdl-d}\nSchemes: [Hybrid, JOMP]"))
    assert loose == load_scenario({"channel": {"model": "cdl", "profile": "D"}, "schemes": ["hybrid", "jomp"]})


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (b"", "cp1252"),
    ],
)
def test_encodings_change_nothing(mark, encoding, newline):
    text = "K: 5  # größe, ±60°\nsnr_dl: 3\n".replace("\n", newline)
    assert load_scenario(write(mark + text.encode(encoding))) == load_scenario({"K": 5, "snr_dl": 3})


@pytest.mark.parametrize(
    ("text", "key", "advice"),
    [
        ("snr_db: 3", "snr_db", "did you mean snr_dl"),
        ("snr_dl: .nan", "snr_dl", "finite number"),
        ("snr_dl: 1e999", "snr_dl", "finite number"),
        ("snr_dl: -10:5:30", "snr_dl", "under sweep"),
        ("snr_dl: 1,5", "snr_dl", "with a point"),
        ("K: true", "K", "not true"),
        ("K: 2.5", "K", "whole number"),
        ("K: 0", "K", "1"),
        ("K:", "K", "empty"),
        ("m: 300", "m", "lower m or raise M"),
        ("M: 32", "M", "lower m or raise M"),
        ("M: 1000000", "M", "lower M"),
        ("K: 1e9", "K", "lower K"),
        ("T: 300", "T", "lower T"),
        ("seed: 2", "seed", "repeated from line 1"),
        ("SEED: 2", "SEED", "twice"),
        ("channel: {spread: 1.5}", "channel.spread", "cannot fit"),
        ("channel: {model: cld}", "channel", "did you mean cdl"),
        ("channel: {clusters: [{centre_deg: 80, width_deg: 2}]}", "channel", "outside the sector"),
        ("channel: {path: h.npz}", "channel.path", "model: file"),
        ("channel: {model: file}", "channel.path", "required"),
        ("support: {treshold: 0.1}", "support.treshold", "did you mean threshold"),
        ("schemes: [hybird]", "schemes", "did you mean hybrid"),
        ("schemes: [hybrid, hybrid]", "schemes", "rename"),
        ("schemes: []", "schemes", "at least one"),
        ("sweep: {}", "sweep", "remove sweep"),
        ("sweep: {T: []}", "sweep.T", "empty"),
        ("sweep: {m: [32, 300]}", "sweep.m", "m = 300"),
        ("\tK: 3", "", "not tabs"),
        ("K: !!python/name:os.getcwd 3", "", "not supported"),
    ],
)
def test_a_fault_gets_file_line_key_and_advice(text, key, advice):
    message = refusal(f"seed: 1\n{text}\n")
    assert message.startswith(f"error: c.yaml, line 2: {key}")
    assert advice in message


def test_the_line_is_that_of_the_nested_key():
    text = "schemes:\n  - hybrid\n  - name: q\n    feedback:\n      kind: quantized\n      bits: 0\n"
    assert "line 6: schemes.1.feedback.bits" in refusal(text)


ALIAS_BOMB = "a0: &a0 [1]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("#" * (document.MAX_BYTES + 1), "256 KiB"),
        ("K: " + "[" * 5000, "20 levels"),
        ("K: &loop [*loop]", "20 levels"),
        (ALIAS_BOMB, "50000 values"),
        ("sweep: {seed: '0:1:1e15'}", "10000"),
        ("sweep: {seed: '1:1:200', K: '1:1:200'}", "10000"),
        (b"schemes: [{name: gr\xf6\xdfe, base: hybrid}]", "UTF-8"),
    ],
    ids=["size", "nesting", "cycle", "aliases", "range", "grid", "code page in a value"],
)
def test_limits(text, limit):
    assert limit in refusal(text)


def test_the_memory_limit_can_be_raised(monkeypatch):
    assert "FDDSIM_MAX_MEMORY_GB" in refusal("M: 100000")
    monkeypatch.setenv("FDDSIM_MAX_MEMORY_GB", "1e6")
    assert load_scenario("c.yaml").M == 100_000


@pytest.mark.parametrize(
    ("variation", "reason"),
    [
        (
            "base: hybrid, estimator: lmmse",
            "lmmse needs a covariance, which prior: support does not give; use prior: cov",
        ),
        ("base: hybrid, probing: designed", "designed probing needs a covariance"),
        ("base: hybrid, precoder: robust", "needs an error covariance"),
        ("base: hybrid, prior: none", "hybrid probing needs a prior's support"),
        ("base: gaussian, prior: none", "needs a prior's support"),
        ("base: hybrid, probing: none", "needs pilots"),
        ("base: full_csit, probing: hybrid", "takes no pilot design"),
        ("base: perfect_csit, feedback: analog", "feeds nothing back"),
        ("base: hybrid, feedback: {bits: 4}", "unknown key 'bits'"),
    ],
)
def test_senseless_schemes_are_refused_with_the_reason(variation, reason):
    assert reason in refusal(f"schemes: [{{name: mine, {variation}}}]")


@pytest.mark.parametrize("name", presets())
def test_presets_load_round_trip_and_fit_the_schema(name):
    scenario = load_scenario(name)
    assert load_scenario(write(scenario.to_yaml())) == scenario
    validator = jsonschema.Draft202012Validator(json.loads(json.dumps(config_schema())))
    for text in (presets()[name].read_text(encoding="utf-8"), scenario.to_yaml()):
        assert [error.message for error in validator.iter_errors(yaml.safe_load(text))] == []


@pytest.mark.parametrize("config", [{"snr_db": 1}, {"schemes": ["hybird"]}, {"K": 0}])
def test_the_schema_refuses_mistakes(config):
    assert not jsonschema.Draft202012Validator(config_schema()).is_valid(config)


@pytest.mark.slow
@quick
@given(
    name=st.sampled_from(["007", "1e3", "null", "TRUE", "a: b", "#x"]) | st.text(min_size=1, max_size=12),
    base=st.sampled_from(list(SCHEMES)),
    snr=st.floats(-60, 100),
)
def test_to_yaml_round_trips(name, base, snr):
    name = name if name.isprintable() and name.strip() and "\ufffd" not in name else "plain"
    scenario = load_scenario({"snr_dl": snr, "array": {"polarizations": 2}, "schemes": [{"name": name, "base": base}]})
    assert load_scenario(document.parse(scenario.to_yaml(), "text")[0]) == scenario


KEYS = st.sampled_from([*fddsim.Scenario.model_fields, *KINDS, "name", "base", "kind", "model", "clusters"])
SCALARS = st.sampled_from([None, True, 0, -1, 3, 0.5, 1e300, "", "auto", "hybrid", "cdl", "1:2:5"])
VALUES = st.recursive(SCALARS, lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner), max_leaves=4)


@settings(quick, max_examples=300)
@given(
    config=st.dictionaries(KEYS, VALUES, max_size=2),
    overrides=st.dictionaries(st.lists(KEYS, min_size=1, max_size=2).map(".".join), VALUES, max_size=2),
)
def test_any_config_loads_or_gets_a_one_line_message(config, overrides):
    try:
        scenario = load_scenario(config, overrides)
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert load_scenario(scenario) == scenario


class TestChannelFile:
    CONFIG = "channel: {model: file, path: h.npz}\n"

    @pytest.fixture(autouse=True)
    def _file(self):
        write_channels("h.npz", (8, 5, 32), outage=2, f_ul=2e9, f_dl=2.4e9, spacing_m=0.06)

    def config(self, **changes):
        keys = {"m": 16, "K": 3, "L": 4, "T": 12, "trials": 2} | changes
        return self.CONFIG + "".join(f"{key}: {value}\n" for key, value in keys.items())

    def test_the_array_comes_from_the_file(self, tmp_path, monkeypatch):
        write(self.config())
        monkeypatch.chdir(tmp_path.parent)
        scenario = load_scenario(tmp_path / "c.yaml")
        assert (scenario.M, scenario.array.carrier_ratio) == (32, 1.2)
        assert scenario.array.spacing == pytest.approx(0.06 * 2e9 / 299_792_458)
        assert load_scenario(document.parse(scenario.to_yaml(), "text")[0]) == scenario

    @pytest.mark.parametrize(
        ("changes", "reason"),
        [
            ({"M": 64}, "has 32 antennas"),
            ({"m": 33}, "only 32 antennas; lower m, or change channel.axes"),
            ({"K": 7}, "only 6 users"),
            ({"L": 6}, "only 5 subcarriers"),
            ({"schemes": "[lmmse_oracle]"}, "is an oracle"),
            ({"support": "{rule: count}"}, "is an oracle"),
        ],
    )
    def test_refusals(self, changes, reason):
        assert reason in refusal(self.config(**changes))

    def test_a_path_set_on_a_preset_is_relative_to_the_working_folder(self, tmp_path):
        overrides = {"channel.model": "file", "channel.path": "h.npz", "M": 32, "m": 8, "K": 2, "L": 2, "T": 8}
        scenario = load_scenario("fig7", overrides | {"array": {}})
        assert scenario.channel.path == str((tmp_path / "h.npz").resolve())

    @pytest.mark.slow
    def test_default_schemes_run_with_a_warning_and_a_changed_file_is_not_resumed(self):
        code, _, err = command("run", write(self.config()), "--workers", 1, "--quiet")
        assert code == 0, err
        assert "2 of 8 users" in err
        with fddsim.open_results("results/c.h5") as results:
            assert results.schemes == DEFAULT_SCHEMES
            assert all((results.metric(scheme) > 0).all() for scheme in results.schemes)
        write_channels("h.npz", (8, 5, 32), seed=1, f_ul=2e9, f_dl=2.4e9, spacing_m=0.06)
        code, _, err = command("run", "c.yaml", "--workers", 1, "--trials", 3)
        assert code == 2
        assert "channel file content" in err
