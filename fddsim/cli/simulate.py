"""Commands that compute: run, sweep, merge, inspect and reproduce."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

import fddsim
from fddsim.cli import options
from fddsim.cli.console import note
from fddsim.cli.failure import replay_advised
from fddsim.errors import InputError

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
    update: options.Update = False,
    debug: options.Debug = False,
) -> None:
    """Run a scenario; repeat the command to resume it, or to add schemes, sweep values or trials.

    It runs the config's sweep too, and writes `results/CONFIG.h5`.

    Example: fddsim run fig7 --trials 200 --set snr_dl=10
    """
    scenario = options.scenario_from(config, settings, trials=trials, seed=seed)
    from fddsim.cli.progress import run_shown
    from fddsim.results.latest import point_latest
    from fddsim.resume.result_as_config import is_result

    path, own_shard = output or _default_output(Path(config).stem, shard), options.parse_shard(shard)
    is_latest = output is None and shard is None
    if is_latest and is_result(config):
        with fddsim.open_results(config) as results:
            path, own_shard, is_latest = Path(config).resolve(), results.shard, False
    how: dict[str, Any] = {"workers": workers, "overwrite": overwrite, "scheduler": scheduler, "precision": precision}
    try:
        with replay_advised(config, settings, seed):
            run_shown(scenario, path, quiet, own_shard, update=update, in_process=debug, **how)
    except Exception:
        is_latest = False
        raise
    finally:
        if is_latest:
            point_latest(path)


def sweep(
    params: Annotated[list[str], typer.Option("--param", metavar="KEY", help="The key to sweep; repeat for a grid.")],
    config: options.Config = "fig7",
    values: Annotated[
        list[str] | None, typer.Option(metavar="V", help="0,10,20 or start:step:stop; one for each --param.")
    ] = None,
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
    together: Annotated[bool, typer.Option("--zip", help="Move the keys together, on one axis.")] = False,
    update: options.Update = False,
    debug: options.Debug = False,
) -> None:
    """Sweep config keys, in place of the config's own sweep.

    It writes `results/CONFIG_KEY.h5`.

    Example: fddsim sweep --param snr_dl --values 0:10:30
    """
    from fddsim.cli.progress import run_shown
    from fddsim.config.default_values import default_sweep
    from fddsim.config.grid import columns

    if len(set(params)) < len(params):
        raise InputError("a --param is repeated; keep one")
    if values:
        axes = _axes(params, values)
    else:
        axes = default_sweep(params, options.loader(config), options.overrides_from(settings))
    scenario = options.scenario_from(
        config, settings, trials=trials, seed=seed, sweep=_zipped(axes) if together else axes
    )
    name = "_".join([Path(config).stem, *(re.sub(r"[^\w.-]", "-", key) for key in columns(scenario.sweep))])
    how: dict[str, Any] = {"workers": workers, "overwrite": overwrite, "scheduler": scheduler, "precision": precision}
    path = output or _default_output(f"{name}_zip" if together else name, shard)
    with replay_advised(config, settings, seed):
        run_shown(scenario, path, quiet, options.parse_shard(shard), update=update, in_process=debug, **how)


def _axes(params: list[str], values: list[str]) -> dict[str, Any]:

    if len(values) != len(params):
        raise InputError("give one --values for each --param, or none at all")
    return {key: options.listed(text, f"--values of {key}") for key, text in zip(params, values, strict=True)}


def _zipped(axes: dict[str, Any]) -> dict[str, Any]:
    from fddsim.config.sweep import axis_values
    from fddsim.settings.scalars import Problem

    try:
        lists = {key: axis_values(key, values) for key, values in axes.items()}
    except Problem as problem:
        raise InputError(f"--values of {problem.keys[-1]}: {problem}") from None
    if len(set(map(len, lists.values()))) > 1:
        counts = ", ".join(f"{len(values)} for {key}" for key, values in lists.items())
        raise InputError(f"--zip needs as many values for each key, but there are {counts}")
    return {", ".join(lists): [list(row) for row in zip(*lists.values(), strict=True)]} if len(lists) > 1 else lists


def _default_output(name: str, shard: str | None) -> Path:
    suffix = "" if shard is None else "_shard{}of{}".format(*options.parse_shard(shard))
    return _RESULTS / f"{name}{suffix}.h5"


def merge(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Results, or every shard of one.")],
    output: Annotated[Path, typer.Option("-o", "--output", help="The joined result file.")],
    overwrite: options.Overwrite = False,
) -> None:
    """Join shards, or results that differ in schemes or sweep values.

    Example: fddsim merge results/fig7_shard*of4.h5 -o results/fig7.h5
    """
    from fddsim.resume.merge import merge as merge_files

    merge_files(files, output, overwrite)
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

    A panel is drawn with both angles, and subbands with their delay profile. It writes `results/CONFIG_trialN.png`.

    Example: fddsim inspect fig7 --trial 3
    """
    scenario = options.scenario_from(config, settings, seed=seed)
    from fddsim.report.inspect.figure import draw_trial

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
    update: options.Update = False,
) -> None:
    """Run the paper's figures 7 to 10, and check its findings, 3GPP's calibration and 3GPP's throughput.

    `--set` changes only the paper's figures. The preset `dense_urban` takes only their seed, and their trials if those
    are fewer than its own.

    Example: fddsim reproduce --trials 200 -o quick
    """
    from fddsim.cli.progress import run_shown
    from fddsim.config.presets import preset
    from fddsim.paper.report import write_report

    figures, cell = ("fig7", "fig8", "fig9", "fig10"), str(preset("dense_urban"))
    scenarios = {name: options.scenario_from(str(preset(name)), settings, trials=trials, seed=seed) for name in figures}
    fewest = min(scenarios["fig7"].trials, fddsim.load_scenario(cell).trials)
    scenarios["dense_urban"] = fddsim.load_scenario(cell, {"trials": fewest, "seed": scenarios["fig7"].seed})
    paths = {name: output / f"{name}.h5" for name in scenarios}
    for name, scenario in scenarios.items():
        run_shown(scenario, paths[name], quiet, table=False, workers=workers, overwrite=overwrite, update=update)
    note(f"Wrote {write_report({name: fddsim.open_results(path) for name, path in paths.items()}, output)}")
