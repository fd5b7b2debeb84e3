"""The generated pages are fresh and complete, their keys can be set, and the docstrings' examples run."""

import doctest
import inspect
import re
from pathlib import Path

import numpy as np
import pytest
import typer.main
from commandline import write_channels
from places import ROOT

import fddsim
from fddsim import methods
from fddsim.cli import app
from fddsim.cli.options import overrides_from
from fddsim.config import sweep
from fddsim.results import layout
from fddsim.stages.built_in import SCHEMES
from fddsim.stages.kind import KINDS, ROLES
from tools import reference

PAGES = reference.pages()
PUBLIC = {name: getattr(module, name) for module in (fddsim, methods) for name in module.__all__ if name[0] != "_"}
EXAMPLES = {
    name: item.__doc__
    for name, item in (PUBLIC | {"fddsim": fddsim, "methods": methods, "layout": layout}).items()
    if ">>>" in (item.__doc__ or "") and name != "LinearArray"
}
SMALL = {"M": 16, "m": 8, "K": 1, "T": 8, "array": {"polarizations": 2}}
CHANNELS = {"file": {"path": "channels.npz"}, "paths": {"path": "paths.csv"}}
# For the keys whose default, as the page gives it, is no value to set.
VALUES = {"channel.clusters.0.centre_deg": "10", "channel.clusters.0.width_deg": "5", "sweep": "{snr_dl: [0, 10]}"}


@pytest.mark.parametrize("name", PAGES)
def test_a_generated_page_is_fresh(name):
    assert (ROOT / "docs" / name).read_text(encoding="utf-8") == PAGES[name], "run `make reference`"
    assert "Generated" in PAGES[name].splitlines()[0]


@pytest.mark.parametrize("name", PAGES)
def test_no_row_lacks_its_meaning(name):
    assert re.findall(r"(?m)^\|.*\|  \|$", PAGES[name]) == []


def listed_keys():
    """Each row of the page's tables of keys, once for each kind or channel model that it is listed under."""
    for heading, section in re.findall(r"(?ms)^#+ ([^\n]*)(.*?)(?=^#|\Z)", PAGES["config.md"]):
        model = re.fullmatch(r"`model: (\w+)`", heading)
        for head, rows in re.findall(r"(?m)^\| key \|(.*)\n.*\n((?:\|.*\n)+)", section):
            for row in rows.splitlines():
                key, *cells = (cell.strip(" `") for cell in row.split("|")[1:])
                owners = cells.pop(0).split(", ") if "kinds" in head else [model[1] if model else ""]
                yield from (pytest.param(key, owner, cells[0], id=f"{owner}:{key}") for owner in owners)


def scheme_with(role, kind):
    base = next((name for name, scheme in SCHEMES.items() if scheme.kinds()[role] == kind), "hybrid")
    return {"name": "NAME", "base": base, role: kind}


def config_for(key, owner):
    parts = key.split(".")
    if owner == "your function":
        Path("mine.py").write_text("def stage(x):\n    return x.y\n", encoding="utf-8")
        return SMALL | {"schemes": [{"name": "NAME", "base": "hybrid", parts[2]: "mine.py:stage"}]}
    if parts[0] in ROLES:
        return SMALL | {"schemes": [scheme_with(parts[0], owner)]}
    if parts[0] != "channel" or not owner:
        return {}
    write_channels("channels.npz", f_ul=2e9, f_dl=2.2e9)
    rows = [f"{user},{10 * user},90,{20 * user},-80" for user in range(4)]
    Path("paths.csv").write_text("\n".join(["user,aod_deg,zod_deg,delay_ns,power_db", *rows]), encoding="utf-8")
    clusters = {"clusters": [{"centre_deg": 0, "width_deg": 2}]} if "0" in parts else {}
    return {"K": 1, "schemes": ["perfect_csit"], "channel": {"model": owner, **CHANNELS.get(owner, {}), **clusters}}


@pytest.mark.parametrize(("key", "owner", "default"), list(listed_keys()))
def test_set_takes_every_listed_key(key, owner, default):
    value = CHANNELS[owner]["path"] if key == "channel.path" else VALUES.get(key, default)
    holder = fddsim.load_scenario(config_for(key, owner), overrides_from([f"{key}={value}"]))
    *steps, name = key.removeprefix("schemes.NAME.").split(".")
    if steps and steps[0] in ROLES:
        (holder,) = holder.schemes
    for step in steps:
        holder = holder[int(step)] if step.isdecimal() else getattr(holder, step)
    assert name in holder.model_fields_set


def test_the_page_lists_every_setting_of_every_kind():
    listed = {each.id for each in listed_keys()}
    wanted = {f"{k}:{role}.{name}" for role in KINDS for k, model in KINDS[role].items() for name in model.model_fields}
    assert {each for each in wanted - listed if not each.endswith(".kind")} == set()


@pytest.mark.parametrize("owner", [fddsim.Scenario, sweep], ids=["scenario", "sweep"])
def test_the_config_in_a_docstring_loads(owner, tmp_path):
    (block,) = re.findall(r"(?s)```text\n(.*?)```", reference.prose(owner.__doc__))
    (tmp_path / "example.yaml").write_text(block, encoding="utf-8")
    assert len(fddsim.load_scenario("example.yaml").points) > 1


def test_every_flag_is_listed_under_its_command():
    sections = dict(re.findall(r"(?ms)^## `(\w+)`(.*?)(?=^## )", PAGES["commands.md"]))
    for name, command in typer.main.get_command(app).commands.items():
        flags = [flag for each in command.params for flag in each.opts + each.secondary_opts if flag[0] == "-"]
        assert [flag for flag in flags if not re.search(rf"(?m)^\| `[^|]*{flag}\b", sections[name])] == [], name


@pytest.mark.parametrize("name", sorted(set(PUBLIC) - {"LinearArray"}))
def test_a_public_name_is_on_the_page_with_its_own_docstring(name):
    assert f"# `{name}`\n" in PAGES["api.md"]
    assert not PUBLIC[name].__doc__.startswith(f"{name}(")  # which is what a dataclass makes up
    if name in methods.__all__ and inspect.isfunction(PUBLIC[name]):
        assert "\n```" in reference.prose(PUBLIC[name].__doc__), "give an equation"


@pytest.mark.parametrize("role", ROLES)
def test_every_input_of_a_stage_is_described(role):
    inputs = getattr(methods, f"{role.capitalize()}Inputs")
    assert set(inputs.__dataclass_fields__) - set(reference.fields_of(inputs)) == {"stream"}


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_prints_what_it_says(name):
    names = {"np": np, "methods": methods, "fddsim": fddsim}
    outcome = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(EXAMPLES[name], names, name, None, 0))
    assert outcome.attempted and not outcome.failed
