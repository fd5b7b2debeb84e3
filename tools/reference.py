"""Write the manual's four reference pages from the code. `make reference` runs this.

Docstrings and comments are printed as they are. An indented paragraph is an equation or an example.
"""

import inspect
import json
import re
import textwrap
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, get_args

import typer.main
from pydantic import BaseModel
from pydantic.fields import FieldInfo

import fddsim
from fddsim import cli, methods
from fddsim.config import default_values, document, keys, memory_limits, sweep
from fddsim.config.scenario import Scenario
from fddsim.report.crossings import Crossing
from fddsim.report.measures import Interval
from fddsim.results import hdf5, latest, layout
from fddsim.settings.base import SNR_RANGE, Section
from fddsim.settings.scalars import MAX_POINTS
from fddsim.simulation import metrics
from fddsim.simulation.quantity import Quantity
from fddsim.sources.clusters import GivenCluster
from fddsim.sources.models import DEFAULT_MODEL, MODELS
from fddsim.stages import built_in, inputs, schemes
from fddsim.stages.kind import KINDS, ROLES, Need
from fddsim.stages.user.kinds import FUNCTIONS
from fddsim.tuning.tuned import Tuned

DOCS = Path(__file__).parents[1] / "docs"
NOTICE = "*Generated from the code by `make reference`. Do not edit this page.*"
KEY_COLUMNS = "key", "default", "range", "meaning"
# The parts of `fddsim.methods`, each with the modules that its names come from.
METHOD_GROUPS = {
    "Your own stages": ("stages",),
    "Arrays and covariances": ("arrays",),
    "From the uplink": ("uplink", "downlink.interpolation"),
    "Pilot matrices": ("downlink.probing", "downlink.projected", "downlink.selection"),
    "At the user": ("downlink.combining", "downlink.prediction", "downlink.wiener", "downlink.feedback"),
    "Codebooks": ("codebooks",),
    "Estimators": ("downlink.pilots", "downlink.pursuit", "downlink.lmmse"),
    "Scheduling and precoding": ("downlink.scheduling", "downlink.precoding"),
    "Rates and errors": ("downlink.rates",),
}


def plain(text: str) -> str:
    """Outside backticks, escape what Markdown would take for emphasis, an equation or a tag."""
    special = r"`[^`]*`|([*$<]|(?<![^\W_])_|_(?![^\W_]))"
    return re.sub(special, lambda found: "\\" + found[1] if found[1] else found[0], text)


def prose(text: str | None, skip: int = 0) -> str:
    """A docstring as Markdown, without its first `skip` paragraphs."""
    parts = []
    for paragraph in inspect.cleandoc(text or "").split("\n\n")[skip:]:
        if paragraph.startswith("    "):
            parts.append(f"```{'pycon' if '>>>' in paragraph else 'text'}\n{textwrap.dedent(paragraph)}\n```")
        else:
            joined = re.sub(r"\n(?!- ) *", " ", paragraph)
            parts.append(plain(re.sub(r"^Example: (.*)", r"Example: `\1`", joined)))
    return "\n\n".join(parts)


def table(columns: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    head = list(columns)
    cells = [[plain(" ".join(cell.split())).replace("|", r"\|") for cell in row] for row in rows]
    return "\n".join(f"| {' | '.join(row)} |" for row in [head, ["---"] * len(head), *cells]) if cells else ""


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:].removesuffix(".") + "."


def comments(item: Any) -> dict[str, str]:
    """The comment on each field, attribute or entry of a class or module: at the end of its line, or above it."""
    found, above = {}, ""
    for line in inspect.getsource(item).splitlines():
        code, _, comment = line.partition("  # ")
        if name := re.match(r'(?:    "?| +self\.)(\w+)"?(?::| =)', code):
            found[name[1]] = re.sub(r"type: ignore\S*(  # )?", "", comment) or above.strip()
        above = f"{above} {comment}" if comment and not code.strip() else ""
    return {name: comment for name, comment in found.items() if comment}


def bounds(item: Any) -> Iterator[tuple[str, float]]:
    """Those that a field or its type declares."""
    for side in "ge", "gt", "le", "lt":
        if isinstance(limit := getattr(item, side, None), int | float):
            yield side, limit
    for inner in [item.annotation, *item.metadata] if isinstance(item, FieldInfo) else get_args(item):
        yield from bounds(inner)


def number(value: float) -> str:
    return re.sub(r"e\+?(-?)0?", r"e\1", f"{value:g}")


def span(field: FieldInfo) -> str:
    found = list(bounds(field))
    low = max(((limit, side) for side, limit in found if side[0] == "g"), default=None)
    high = min(((limit, side) for side, limit in found if side[0] == "l"), default=None)
    signs = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}
    if low and high and (low[1], high[1]) == ("ge", "le"):
        return f"{number(low[0])} to {number(high[0])}"
    return ", ".join(f"{signs[side]}\N{NO-BREAK SPACE}{number(limit)}" for limit, side in filter(None, (low, high)))


def key_rows(model: type[BaseModel], prefix: str = "") -> Iterator[list[str]]:
    for name, field in model.model_fields.items():
        if name not in ("kind", "model") and field.default_factory is None:
            default = "required" if field.is_required() else "`" + json.dumps(field.default).replace('"', "") + "`"
            limits = "{} to {}".format(*SNR_RANGE) if name in ("snr_ul", "snr_dl") else span(field)
            yield [f"`{prefix}{name}`", default, limits, field.description or ""]


def config_page() -> Iterator[str]:
    yield "# Config reference"
    yield prose(Scenario.__doc__, skip=1)
    yield "## Scenario"
    yield table(KEY_COLUMNS, key_rows(Scenario))
    for name, field in Scenario.model_fields.items():
        section, *_ = get_args(field.annotation) or [field.annotation]
        if name not in ("channel", "schemes") and inspect.isclass(section) and issubclass(section, Section):
            yield f"### `{name}`"
            yield table(KEY_COLUMNS, key_rows(section, f"{name}."))

    yield "## Channel"
    yield table(KEY_COLUMNS, [["`channel.model`", f"`{DEFAULT_MODEL}`", "", f"One of {', '.join(MODELS)}."]])
    for name, source in MODELS.items():
        yield f"### `model: {name}`"
        yield sentence(re.sub(r"^`model: .*?`: ", "", prose(inspect.getmodule(source).__doc__).partition("\n\n")[0]))
        yield table(KEY_COLUMNS, key_rows(source, "channel."))
        if name == "clusters":
            yield "A listed cluster has these keys. The number is its place in the list, from 0."
            yield table(KEY_COLUMNS, key_rows(GivenCluster, "channel.clusters.0."))

    yield "## Schemes"
    yield prose(schemes.__doc__, skip=1)
    origins = comments(built_in)
    rows = [[f"`{name}`", origins[name], *scheme.kinds().values()] for name, scheme in built_in.SCHEMES.items()]
    yield table(["scheme", "origin", *ROLES], rows)

    yield "## Stages"
    yield "Each stage is also a key: `--set precoder=rzf` gives every scheme that kind."
    for role in ROLES:
        yield from stage_section(role)

    yield "## Sweeps and overrides"
    yield prose(keys.__doc__, skip=1)
    yield prose(sweep.__doc__, skip=1)
    yield "## How the text is read"
    yield prose(document.__doc__, skip=1)
    yield "## Limits"
    limits = {
        "a config file": f"{document.MAX_BYTES // 1024} KiB",
        "nesting": f"{document.MAX_DEPTH} levels",
        "values, once aliases are expanded": f"{document.MAX_VALUES:,}",
        "sweep points": f"{MAX_POINTS:,}",
        "estimated memory of one worker": f"{memory_limits.DEFAULT_LIMIT.size / 1e9:g} GB",
    }
    yield table(["what", "at most"], limits.items())
    yield prose(memory_limits.__doc__, skip=1)


def stage_section(role: str) -> Iterator[str]:
    kinds = []
    settings: dict[tuple[str, ...], list[str]] = {}
    for kind, model in KINDS[role].items():
        origin, _, does = (model.__doc__ or "").partition("\n\n")[0].partition(": ")
        needs = " and ".join(need.words for need in Need if need in model.needs)
        kinds.append([f"`{kind}`", origin, sentence(does) + (f" Needs {needs}." if needs else "")])
        for row in key_rows(model, f"{role}."):
            settings.setdefault(tuple(row), []).append(kind)
    for row in key_rows(FUNCTIONS[role], f"schemes.NAME.{role}."):
        settings[tuple(row)] = ["your function"]
    yield f"### `{role}`"
    yield table(["kind", "origin", "what it does"], kinds)
    rows = [[key, ", ".join(owners), *rest] for (key, *rest), owners in settings.items()]
    yield table(["key", "kinds", *KEY_COLUMNS[1:]], rows)


def flag_row(flag: Any, command: Any) -> list[str]:
    if flag.param_type_name == "argument":
        name = flag.metavar or flag.name.upper()
    else:
        unnamed = {"output": "OUT", "scheme": "NAME"}.get(flag.name, "N")
        value = "" if flag.is_flag else f" {flag.metavar or unnamed}"
        name = ", ".join(flag.opts + flag.secondary_opts) + value
    has_default = flag.default is not None and not isinstance(flag.default, bool)
    ending = " Required." if flag.required else f" Default: `{flag.default}`." if has_default else ""
    # Old releases of typer lose an argument's help, which its annotation still has.
    meaning = flag.help or get_args(inspect.signature(command.callback).parameters[flag.name].annotation)[1].help
    return [f"`{name}`", meaning + ending]


def commands_page() -> Iterator[str]:
    program: Any = typer.main.get_command(cli.app)
    yield "# Commands"
    yield "`fddsim COMMAND --help` prints the same text. `python -m fddsim` is the same program."
    summaries = [[f"[`{name}`](#{name})", each.help.partition("\n\n")[0]] for name, each in program.commands.items()]
    yield table(["command", "does"], summaries)
    yield table(["without a command", "does"], (flag_row(flag, program) for flag in program.params))
    for name, command in program.commands.items():
        yield f"## `{name}`"
        yield prose(command.help)
        yield table(["argument or flag", "meaning"], (flag_row(flag, command) for flag in command.params))
        if name == "sweep":
            yield prose(default_values.__doc__, skip=1)
            yield table(["key", "values"], ([f"`{k}`", f"`{v}`"] for k, v in default_values.DEFAULT_VALUES.items()))
    yield "## results/run.h5"
    yield prose(latest.__doc__, skip=1)
    yield "## Exit codes"
    yield prose(cli.main.__doc__, skip=1)


def signature(name: str, item: Any) -> str:
    """With defaults, but without types, `self` and private arguments."""
    given = inspect.signature(item).parameters.values()
    kept = [each.replace(annotation=each.empty) for each in given if each.name != "self" and each.name[0] != "_"]
    return name + re.sub(r"<class '(\w+)'>", r"\1", str(inspect.Signature(kept)))


def fields_of(cls: type) -> dict[str, str]:
    """What an object holds: the commented fields and attributes, and the properties with a docstring."""
    found: dict[str, str] = {}
    for base in cls.__mro__:
        if base.__module__.startswith("fddsim"):
            computed = {n: p.__doc__ for n, p in vars(base).items() if isinstance(p, property | cached_property)}
            for name, text in [*comments(base).items(), *computed.items()]:
                if text and name[0] != "_":
                    found.setdefault(name, text)
    return found


def entry(name: str, item: Any, level: int = 3) -> Iterator[str]:
    yield f"{'#' * level} `{name}`"
    if item is Scenario or (inspect.isclass(item) and issubclass(item, Exception)):
        yield prose(item.__doc__).partition("\n\n")[0]
        return
    is_given = name.endswith("Inputs") or item in (fddsim.Results, Tuned, Interval, Crossing, methods.Solution)
    if not is_given:
        yield "```text\n" + textwrap.fill(signature(name, item), 84, subsequent_indent="    ") + "\n```"
    yield prose(item.__doc__)
    if not inspect.isclass(item):
        return
    yield table(["field", "meaning"], ([f"`{field}`", sentence(text)] for field, text in fields_of(item).items()))
    # A method is shown if the class's docstring names it. The others serve the simulator.
    for member, function in inspect.getmembers(item, inspect.isroutine):
        is_named = item is fddsim.Results or f"`{member}`" in (item.__doc__ or "")
        if is_named and member[0] != "_" and not isinstance(function, cached_property):
            yield f"**`{signature(member, function)}`**: {prose(inspect.getdoc(function))}"


def api_page() -> Iterator[str]:
    yield "# Python reference"
    yield prose(fddsim.__doc__, skip=1)
    yield "## `fddsim`"
    for name in sorted(set(fddsim.__all__) - {"Results", "__version__"}, key=lambda n: (n[0].isupper(), n)):
        yield from entry(name, getattr(fddsim, name))
    yield from entry("Tuned", Tuned)
    yield from entry("Results", fddsim.Results, level=2)
    yield from entry("Interval", Interval)
    yield from entry("Crossing", Crossing)
    yield "## `fddsim.methods`"
    yield prose(methods.__doc__)
    public = {name: item for name in methods.__all__ if (item := getattr(methods, name)).__name__ == name}
    for title, modules in METHOD_GROUPS.items():
        yield f"## {title}"
        if "stages" in modules:
            yield prose(inputs.__doc__, skip=1)
        for module in modules:
            own = [item for item in public.values() if f"{item.__module__}.".startswith(f"fddsim.{module}.")]
            for item in sorted(own, key=lambda item: (item.__module__, inspect.getsourcelines(item)[1])):
                yield from entry(item.__name__, item)


def quantities(declared: dict[str, Any]) -> str:
    def row(name: str, quantity: Quantity) -> list[str]:
        return [f"`{name}`", quantity.units, quantity.axis or "", notes[name]]

    notes = comments(metrics)
    return table(["name", "units", "last axis", "meaning"], (row(*each) for each in declared.items()))


def results_page() -> Iterator[str]:
    yield "# The result format"
    yield f"This release writes format {layout.FORMAT_VERSION}."
    yield prose(layout.__doc__, skip=1)
    yield "## Layout"
    yield prose(hdf5.__doc__, skip=1)
    yield "## Metrics"
    yield f"These are stored as `/{layout.dataset_path('sum_rate', 'NAME')}` and so on."
    yield prose(metrics.__doc__, skip=1)
    yield quantities(metrics.METRICS)
    yield "## Derived metrics"
    yield "These are not stored. `--metric` and `Results.estimate` work them out, from old results too."
    yield quantities(metrics.DERIVED)
    yield "## Diagnostics"
    yield (
        "All schemes share these, under `/diagnostics`. Those about the truth are absent for channel files, or NaN at "
        "such points of a sweep. Those about estimates are absent if no scheme needs the uplink's problem solved."
    )
    yield quantities(metrics.DIAGNOSTICS)
    yield "Each scheme has these, under `/diagnostics/schemes/NAME`. Each is the worst of the rounds after the warm-up."
    yield quantities(metrics.SCHEME_DIAGNOSTICS)


def pages() -> dict[str, str]:
    """By file name."""
    parts = {"config": config_page(), "commands": commands_page(), "api": api_page(), "results": results_page()}
    return {f"{name}.md": "\n\n".join([NOTICE, *filter(None, own)]) + "\n" for name, own in parts.items()}


if __name__ == "__main__":
    for file, text in pages().items():
        (DOCS / file).write_text(text, encoding="utf-8", newline="\n")
