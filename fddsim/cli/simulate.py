"""Commands that compute: run, sweep, merge, inspect and reproduce."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fddsim.cli import options
from fddsim.cli.console import note
from fddsim.errors import InputError

if TYPE_CHECKING:
    from fddsim.config.scenario import Scenario

_RESULTS = Path("results")


def run(
    config: options.Config,
    output: options.Output = None,
    trials: options.Trials = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    settings: options.Settings = None,
    overwrite: options.Overwrite = False,
    quiet: options.Quiet = False,
    shard: options.Shard = None,
    scheduler: options.Scheduler = None,
    precision: options.Precision = None,
) -> None:
    """Run a scenario; repeat the command to resume it.

    Example: fddsim run fig7 --trials 200 --set snr_dl=10
    """
    scenario = options.scenario_from(config, settings, trials=trials, seed=seed)
    path = output or _default_output(Path(config).stem, shard)
    from fddsim.runner.latest import point_latest

    how = {"workers": workers, "overwrite": overwrite, "scheduler": scheduler, "precision": precision}
    is_latest = output is None and shard is None
    try:
        _simulate(scenario, path, quiet, shard, how)
    except InputError:
        is_latest = False
        raise
    finally:
        if is_latest:
            point_latest(path)


def sweep(
    params: Annotated[list[str], typer.Option("--param", metavar="KEY", help="The key to sweep; repeat for a grid.")],
    config: options.Config = "fig7",
    values: Annotated[list[str] | None, typer.Option(metavar="V", help="0,10,20 or start:step:stop.")] = None,
    output: options.Output = None,
    trials: options.Trials = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    settings: options.Settings = None,
    overwrite: options.Overwrite = False,
    quiet: options.Quiet = False,
    shard: options.Shard = None,
    scheduler: options.Scheduler = None,
    precision: options.Precision = None,
) -> None:
    """Sweep config keys, in place of the config's own sweep.

    Example: fddsim sweep --param snr_dl --values 0:10:30
    """
    scenario = options.scenario_from(config, settings, trials=trials, seed=seed, sweep=_axes(params, values or []))
    name = "_".join([Path(config).stem, *(re.sub(r"[^\w.-]", "-", key) for key in scenario.sweep)])
    how = {"workers": workers, "overwrite": overwrite, "scheduler": scheduler, "precision": precision}
    _simulate(scenario, output or _default_output(name, shard), quiet, shard, how)


def _axes(params: list[str], values: list[str]) -> dict[str, Any]:
    from fddsim.config.document import parse
    from fddsim.config.sweep import DEFAULT_VALUES

    if len(set(params)) < len(params):
        raise InputError("a --param is repeated; keep one")
    if values and len(values) != len(params):
        raise InputError("give one --values for each --param, or none at all")
    defaults = {key.lower(): text for key, text in DEFAULT_VALUES.items()}
    axes = {}
    for n, key in enumerate(params):
        if not values and (key == "M" or key.lower() not in defaults):
            raise InputError(f"--param {key} needs --values; only {', '.join(DEFAULT_VALUES)} have defaults")
        text = (values[n] if values else defaults[key.lower()]).strip()
        axes[key] = parse(text if text.startswith("[") else f"[{text}]", f"--values of {key}")[0]
    return axes


def _default_output(name: str, shard: str | None) -> Path:
    suffix = "" if shard is None else "_shard{}of{}".format(*options.parse_shard(shard))
    return _RESULTS / f"{name}{suffix}.h5"


def _simulate(scenario: "Scenario", output: Path, quiet: bool, shard: str | None, how: dict[str, Any]) -> None:
    from fddsim.cli.progress import print_summary, run_shown

    run_shown(scenario, output, quiet, options.parse_shard(shard), **how)
    if not quiet:
        print_summary(output)


def merge(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Every shard of one run.")],
    output: Annotated[Path, typer.Option("-o", "--output", help="The joined result file.")],
    overwrite: options.Overwrite = False,
) -> None:
    """Join the shards of a run.

    Example: fddsim merge results/fig7_shard*of4.h5 -o results/fig7.h5
    """
    from fddsim.runner.merge import merge as merge_shards

    merge_shards(files, output, overwrite)
    note(f"Wrote {output}")


def inspect(
    config: options.Config,
    trial: Annotated[int, typer.Option(min=0, help="The trial's number, from 0.")] = 0,
    user: Annotated[int, typer.Option(min=0, help="The user to follow, from 0.")] = 0,
    scheme: Annotated[str | None, typer.Option(help="Whose estimate to draw; by default hybrid.")] = None,
    output: Annotated[Path | None, typer.Option("-o", "--output", help="A .png, .pdf or .svg file.")] = None,
    seed: options.Seed = None,
    settings: options.Settings = None,
) -> None:
    """Replay one trial and draw it, stage by stage.

    Example: fddsim inspect fig7 --trial 3
    """
    scenario = options.scenario_from(config, settings, seed=seed)
    from fddsim.report.anatomy.figure import draw_trial

    output = output or _RESULTS / f"{Path(config).stem}_trial{trial}.png"
    if scenario.sweep:
        note("Drawing the first sweep point; choose another with --set.")
    draw_trial(scenario, trial, user, scheme, output)
    note(f"Wrote {output}")


def reproduce(
    output: Annotated[Path, typer.Option("-o", "--output", help="The folder to write.")] = _RESULTS / "paper",
    trials: options.Trials = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    settings: options.Settings = None,
    overwrite: options.Overwrite = False,
    quiet: options.Quiet = False,
) -> None:
    """Run the paper's figures 7 to 10 and check its findings.

    Example: fddsim reproduce --trials 200 -o quick
    """
    from fddsim.cli.progress import run_shown
    from fddsim.config.presets import preset
    from fddsim.paper.report import write_report
    from fddsim.results.reader import open_results

    paths = {name: output / f"{name}.h5" for name in ("fig7", "fig8", "fig9", "fig10")}
    scenarios = [options.scenario_from(str(preset(name)), settings, trials=trials, seed=seed) for name in paths]
    for scenario, path in zip(scenarios, paths.values(), strict=True):
        run_shown(scenario, path, quiet, workers=workers, overwrite=overwrite)
    note(f"Wrote {write_report({name: open_results(path) for name, path in paths.items()}, output)}")
