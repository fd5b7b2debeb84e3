"""The command that finds each scheme's best setting."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from fddsim.cli import options
from fddsim.cli.console import note
from fddsim.cli.failure import replay_advised
from fddsim.errors import InputError


def tune(
    config: options.Config,
    output: Annotated[
        Path | None, Option("-o", "--output", help="The config to write; by default CONFIG_tuned.yaml.")
    ] = None,
    bits: Annotated[
        str | None,
        Option(
            metavar="32,62",
            help="Budgets of bits per user and round. A winner is named as in `etype2_62`. Without budgets, "
            "each scheme is tuned once.",
        ),
    ] = None,
    metric: Annotated[
        str | None,
        Option(metavar="NAME", help="What ranks the settings; by default net_rate, or without a coherence sum_rate."),
    ] = None,
    trials: Annotated[int, Option(help="The trials that the finalists get.")] = 32,
    tries: Annotated[
        list[str] | None,
        Option(
            "--try",
            metavar="KEY=VALUES",
            help="Try these values of a stage's setting, in place of the usual ones, as in "
            "predictor.every=1,2,4. Repeatable.",
        ),
    ] = None,
    seed: options.Seed = None,
    workers: options.Workers = None,
    settings: options.Settings = None,
    overwrite: options.Overwrite = False,
    quiet: options.Quiet = False,
    scheduler: options.Scheduler = None,
    debug: options.Debug = False,
) -> None:
    """Find each scheme's best setting within budgets of bits, and write a config of the winners.

    Example: fddsim tune nr --set schemes=etype2,eigenports --bits 62,170 -o tuned.yaml
    """
    from fddsim.cli.progress import progress_bar
    from fddsim.tuning.tune import Search

    scenario, values = options.scenario_from(config, settings, seed=seed), {}
    for text in tries or []:
        key, equals, listed = text.partition("=")
        if not equals or key.strip() in values:
            raise InputError(f"--try {text}: write each key once, with its values, as in --try predictor.every=1,2,4")
        values[key.strip()] = options.listed(listed, f"--try {key}")
    search = Search(scenario, [] if bits is None else bits.split(","), metric, trials, values)
    output = output or Path(f"{Path(config).stem}_tuned.yaml")
    try:
        with replay_advised(config, settings, seed), progress_bar(output.name, quiet or debug) as advance:
            command = shlex.join(["fddsim", *sys.argv[1:]])
            tuned = search.run(output, command, workers, scheduler, overwrite, debug, advance, note)
    except KeyboardInterrupt:
        note("Interrupted. Repeat the command to resume.")
        raise
    if not quiet:
        print(tuned.summary())
    for line in tuned.unmet() if quiet else ():
        note(f"warning: {line}")
    for doubt in tuned.scenario.doubts:
        if doubt not in scenario.doubts:
            note(f"warning: {doubt}")
    note(f"Wrote {output}")
