"""A run as the terminal sees it: warnings, the progress bar and the closing table."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

import fddsim
from fddsim.cli.console import console, note
from fddsim.config.scenario import Scenario
from fddsim.plan.plan import Plan
from fddsim.report.tables.summary import summary
from fddsim.report.troubles import missed_targets
from fddsim.runner.run import run_plan


@contextmanager
def progress_bar(name: str, quiet: bool) -> Iterator[Callable[[float, int], None]]:
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    bar = Progress(*columns, console=console(stderr=True), disable=quiet, refresh_per_second=2, redirect_stdout=False)

    def advance(done: float, total: int) -> None:
        if not bar.task_ids:
            bar.add_task(name, total=total, completed=int(done))
        bar.update(bar.task_ids[0], completed=done)

    with bar:
        yield advance


def run_shown(
    scenario: Scenario, output: Path, quiet: bool, shard: tuple[int, int] = (0, 1), table: bool = True, **options: Any
) -> None:
    if not quiet:
        by_source = {point.channel: point.cell for point in reversed(scenario.points)}
        for source, cell in reversed(by_source.items()):
            for line in source.summary(cell):
                note(line)
        for line in scenario.passes:
            note(line)
    try:
        with progress_bar(output.name, quiet or options.get("in_process", False)) as advance:
            run_plan(Plan(scenario, shard), output, progress=advance, notify=note, **options)
    except KeyboardInterrupt:
        note("Interrupted. Repeat the command to resume.")
        raise
    with fddsim.open_results(output) as results:
        if table and not quiet:
            console().print(summary(results), crop=False)
        else:
            for doubt in missed_targets(results):
                note(f"warning: {doubt}")
