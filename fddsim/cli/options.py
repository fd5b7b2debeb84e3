"""The arguments that several commands share."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fddsim.cli.console import note
from fddsim.errors import InputError

if TYPE_CHECKING:
    from fddsim.config.scenario import Scenario

Config = Annotated[str, typer.Argument(metavar="CONFIG", help="A YAML file, a preset's name, or a result file.")]
Output = Annotated[Path | None, typer.Option("-o", "--output", help="The result file; by default in results/.")]
Trials = Annotated[str | None, typer.Option(metavar="N", help="Monte Carlo trials.")]
Seed = Annotated[str | None, typer.Option(metavar="N", help="Fixes every random draw.")]
Workers = Annotated[
    int | None,
    typer.Option(
        min=1,
        max=4096,
        help="Processes; by default one per core granted, as far as memory allows. Results do not depend on it.",
    ),
]
Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Override a key, with a YAML value; repeatable.")
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace what is at the output.")]
Update = Annotated[bool, typer.Option("--update", help="Recompute the result's schemes that have changed.")]
Debug = Annotated[bool, typer.Option("--debug", help="Run in this one process, where breakpoint() works.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="No progress bar and no table.")]
Shard = Annotated[
    str | None,
    typer.Option(
        metavar="I/N", help="Run every N-th trial, from trial I. The default output's name then ends in `_shardIofN`."
    ),
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this dask.distributed scheduler.")]
Precision = Annotated[
    str | None,
    typer.Option(
        metavar="X",
        help="Stop once the 95% interval of every mean sum-rate and throughput is within ±X bit/s/Hz, or with "
        "METRIC=X that metric's; "
        "--trials is the cap.",
    ),
]


def overrides_from(settings: list[str] | None, **flags: Any) -> dict[str, Any]:
    """Those of --set, and then the flags that are given."""
    from fddsim.config.document import parse
    from fddsim.config.keys import same_key

    overrides: dict[str, Any] = {}
    for setting in settings or []:
        key, equals, text = setting.partition("=")
        if not equals:
            raise InputError(f"--set {setting}: write KEY=VALUE, as in --set snr_dl=10")
        key = key.strip()
        given = [*overrides, *(name for name, value in flags.items() if value is not None)]
        if any(same_key(key, other) for other in given):
            raise InputError(f"--set {setting}: {key} is given twice; keep one")
        overrides[key] = parse(text, f"--set {key}")[0]
    return overrides | {key: value for key, value in flags.items() if value is not None}


def listed(text: str, source: str) -> Any:
    """Values between commas, with or without brackets."""
    from fddsim.config.document import parse

    return parse(text if text.strip().startswith("[") else f"[{text.strip()}]", source)[0]


def loader(config: str) -> "Callable[[dict[str, Any]], Scenario]":
    """From overrides to the scenario of a config file, a preset or a result file."""
    from fddsim.config.load import load_scenario
    from fddsim.resume.result_as_config import is_result, stored_scenario

    return partial(stored_scenario if is_result(config) else load_scenario, config)


def scenario_from(config: str, settings: list[str] | None, **flags: Any) -> "Scenario":
    scenario = loader(config)(overrides_from(settings, **flags))
    for doubt in scenario.doubts:
        note(f"warning: {doubt}")
    return scenario


def parse_shard(text: str | None) -> tuple[int, int]:
    match = re.fullmatch(r"(\d{1,9})/(\d{1,9})", "0/1" if text is None else text.strip())
    if not match or int(match[1]) >= int(match[2]):
        raise InputError(f"--shard {text}: write I/N with I from 0 to N − 1, as in 0/4")
    return int(match[1]), int(match[2])
