"""The command that writes training data."""

from pathlib import Path
from typing import Annotated

import typer

from fddsim.cli import options
from fddsim.cli.console import note
from fddsim.cli.failure import replay_advised


def dataset(
    config: options.Config,
    output: Annotated[Path, typer.Option("-o", "--output", help="The HDF5 file to write.")],
    scheme: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="Whose prior, pilots and feedback; needed if the config has several schemes."
        ),
    ] = None,
    trials: options.Trials = None,
    first: Annotated[int, typer.Option(min=0, help="Skip so many trials, as for a second part.")] = 0,
    evaluated: Annotated[bool, typer.Option("--evaluated", help="A run's own trials, not those for training.")] = False,
    arrays: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="Write only these arrays, such as H,y. Repeatable.")
    ] = None,
    single: Annotated[bool, typer.Option("--single", help="Write single precision, at half the size.")] = False,
    seed: options.Seed = None,
    workers: options.Workers = None,
    settings: options.Settings = None,
    overwrite: options.Overwrite = False,
    quiet: options.Quiet = False,
) -> None:
    """Write each trial's sketch, prior, pilots, measurements and true channels.

    Example: fddsim dataset fig7 --scheme hybrid --trials 500 -o train.h5
    """
    scenario = options.scenario_from(config, settings, trials=trials, seed=seed)
    from fddsim.cli.progress import progress_bar
    from fddsim.report.output import require_free
    from fddsim.runner import training

    require_free(output, overwrite)
    wanted = ",".join(arrays) if arrays else None
    data = training.dataset(
        scenario, scheme, first=first, evaluated=evaluated, arrays=wanted, single=single, workers=workers
    )
    for line in () if quiet else scenario.channel.passes(scenario.K, for_training=not evaluated):
        note(line)
    output.parent.mkdir(parents=True, exist_ok=True)
    with replay_advised(config, settings, seed), progress_bar(output.name, quiet) as advance:
        name = scheme or scenario.schemes[0].name
        training.write_dataset(output, data, scenario.to_yaml(), name, lambda done: advance(done, scenario.trials))
    note(f"Wrote {output}")
