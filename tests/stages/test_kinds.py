"""A kind is declared once, and everything else follows from that declaration."""

import itertools
import json

import jsonschema
import pytest
from commandline import TINY, command
from pydantic import Field

from fddsim import InputError, load_scenario
from fddsim.config.schema import config_schema
from fddsim.plan.plan import Plan
from fddsim.stages.kind import KINDS, ROLES, Need, Stage
from fddsim.stages.precoder import PrecoderKind


@pytest.fixture
def calls(monkeypatch):
    """Declare a precoder for one test, and list the inputs of its calls."""
    monkeypatch.setitem(KINDS, "precoder", dict(KINDS["precoder"]))
    seen = []

    class Tilted(PrecoderKind, kind="tilted"):
        needs = {Need.ERROR}  # noqa: RUF012
        tilt: float = Field(default=0.0, ge=0)

        def reads(self, x):
            return (x.H,)

        def __call__(self, x):
            seen.append(x)
            return x.H + self.tilt

        def memory(self, s):
            return s.M * self.tilt

    return seen


def config(base="perfect_csit", **settings):
    return TINY | {"schemes": [{"name": "a", "base": base, "precoder": {"kind": "tilted", **settings}}]}


@pytest.mark.usefixtures("calls")
def test_a_new_kind_is_validated_listed_and_in_the_schema():
    for faulty, message in (
        (config(tilt=-1), "precoder.tilt"),
        (config("hybrid"), "tilted needs an error covariance, which estimator: ls does not give; use estimator: lmmse"),
        (config(tilt=1e9), "a worker would need about 512 GB"),
    ):
        with pytest.raises(InputError, match=message):
            load_scenario(faulty)
    assert "tilted (tilt)" in command("list").out
    validator = jsonschema.Draft202012Validator(json.loads(json.dumps(config_schema())))
    assert validator.is_valid(config(tilt=1)) and not validator.is_valid(config(tilt=-1))


def test_a_kind_is_called_again_only_when_what_it_reads_changes(calls):
    sweep = {"snr_dl": [0, 10], "T": [4, 8], "snr_ul": [0, 10], "seed": [1, 2]}
    Plan(load_scenario(config() | {"sweep": sweep})).compute([0])
    assert [x.H.shape for x in calls] == [(3, 32)] * 2


class Watched:
    """Inputs that note which of their fields are used."""

    def __init__(self, x):
        self.x, self.used = x, set()

    def __getattr__(self, name):
        self.used |= {"P", "pilots"} if name == "Phi" else {name}
        return getattr(self.x, name)


@pytest.fixture
def watched(monkeypatch):
    """Fail where a kind uses an input that it does not say it reads, as a sweep would then keep a stale result."""
    checked = set()

    def watching(call):
        def watch(stage, x):
            if isinstance(x, Watched) or type(stage).reads is Stage.reads:
                return call(stage, x)
            stage.reads(declared := Watched(x))
            result = call(stage, actual := Watched(x))
            assert actual.used - {"rng"} <= declared.used, stage.kind
            checked.add(type(stage))
            return result

        return watch

    kinds = {kind: kind.__call__ for role in ROLES for kind in KINDS[role].values()}
    for kind, call in kinds.items():
        monkeypatch.setattr(kind, "__call__", watching(call))
    yield
    assert checked == {kind for kind in kinds if kind.reads is not Stage.reads}


@pytest.mark.slow
@pytest.mark.usefixtures("watched")
@pytest.mark.long
def test_every_combination_of_kinds_is_refused_with_a_cure_or_runs_on_what_it_reads():
    ran = 0
    first = "prior", "probing", "feedback", "estimator"
    for n, kinds in enumerate(itertools.product(*(KINDS[role] for role in first))):
        scheme = {role: list(KINDS[role])[n % len(KINDS[role])] for role in ROLES}
        scheme |= {"name": "a", **dict(zip(first, kinds, strict=True))}
        try:
            scenario = load_scenario(
                TINY | {"M": 16, "m": 8, "T": 6, "subbands": 2, "array": {"polarizations": 2}, "schemes": [scheme]}
            )
        except InputError as error:
            assert "; use " in str(error)
        else:
            ran += Plan(scenario).compute([0])["schemes/a/sum_rate"][0] >= 0
    assert ran > 100


def test_a_setting_with_capitals_fails_at_once():
    with pytest.raises(TypeError, match="Mistaken"):
        type("Mistaken", (PrecoderKind,), {"__module__": __name__, "__annotations__": {"N": int}})
