"""What programs can rely on, as plain values. Run on a release, it gives that release's files in `data/`."""

import inspect
from functools import cache
from importlib.metadata import version

import numpy as np
import typer.main

import fddsim
from fddsim import methods
from fddsim.cli import app
from fddsim.config.schema import config_schema


def surface():
    """For each public function, class, command and config section, its members with their defaults, in order."""
    found = {}
    for module in (fddsim, methods):
        found[module.__name__] = dict.fromkeys(module.__all__)
        for name in module.__all__:
            found |= _members(f"{module.__name__}.{name}", getattr(module, name))
    for name, command in typer.main.get_command(app).commands.items():
        found[f"command {name}"] = {
            flag: "required" if option.required else str(option.default)
            for option in command.params
            for flag in option.opts
        }
    found["config"] = dict.fromkeys(sorted(_words(config_schema(), "")))
    return found


def _members(name, item):
    found = {}
    if inspect.isclass(item):
        inherited = {member for base in item.__mro__ if "fddsim" not in base.__module__ for member in dir(base)}
        own = [member for member in dir(item) if not member.startswith("_") and member not in inherited]
        found[f"{name} members"] = dict.fromkeys(own)
        for member in own:
            if inspect.isfunction(function := getattr(item, member, None)):
                found |= _members(f"{name}.{member}", function)
        if issubclass(item, Exception | fddsim.Scenario):
            return found
    if callable(item):
        found[f"{name}()"] = {
            "*" * (p.kind == p.KEYWORD_ONLY) + p.name: "required" if p.default is p.empty else repr(p.default)
            for p in inspect.signature(item).parameters.values()
        }
    return found


def _words(node, key):
    """Every key of a JSON Schema, and every choice of name that a key has."""
    words = set()
    if isinstance(node, list):
        words = words.union(*(_words(item, key) for item in node))
    elif isinstance(node, dict):
        words |= {f"{key}={choice}" for choice in node.get("enum", [node["const"]] if "const" in node else [])}
        for name, item in node.get("properties", {}).items():
            words |= {name} | _words(item, name)
        words |= _words([item for name, item in node.items() if name != "properties"], key)
    return words


@cache
def preset_rates(name):
    """A preset's first trial at both ends of its sweep, solved closely enough for any solver to agree."""
    ends = {key: [values[0], values[-1]] for key, values in fddsim.load_scenario(name).sweep.items()}
    scenario = fddsim.load_scenario(name, {"trials": 1, "sweep": ends, "solver.tolerance": 1e-5})
    with fddsim.run(scenario, workers=1) as results:
        return {scheme: results.metric(scheme)[..., 0] for scheme in results.schemes}


def has_other_libraries(results):
    return any(results.versions[name] != version(name) for name in ("numpy", "scipy"))


def assert_same_trials(new, old, pinned, message=""):
    """Other libraries round differently, which now and then tips a discrete choice, such as that of a beam or a bit."""
    # Eigenvectors are in single precision, so an NMSE near zero moves by some millionths between processors.
    is_off = ~np.isclose(new, old, rtol=1e-3, atol=5e-6, equal_nan=True)
    assert is_off.mean() <= (0.34 if has_other_libraries(pinned) else 0), f"{message}: {new} against {old}"
