"""Running a scenario from Python."""

import os
import sys
import tempfile
import warnings
from io import BytesIO
from pathlib import Path

from fddsim.config.load import Source, load_scenario
from fddsim.errors import InputWarning
from fddsim.results.hdf5 import ResultFile
from fddsim.results.reader import Results, open_results
from fddsim.runner.plan import Plan
from fddsim.runner.rerun import is_result, stored_scenario
from fddsim.runner.run import run_plan


def run(
    scenario: Source,
    output: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    overwrite: bool = False,
    update: bool = False,
    precision: float | None = None,
    shard: tuple[int, int] = (0, 1),
    scheduler: str | None = None,
    debug: bool = False,
) -> Results:
    """Run a scenario, a result file's config, or anything that `load_scenario` takes, as `fddsim run` does.

    With an `output` the run is saved there, and resumes or grows; without one its results live in memory alone.
    """
    if isinstance(scenario, str | os.PathLike) and is_result(Path(scenario)):
        scenario = stored_scenario(Path(scenario), {})
    else:
        scenario = load_scenario(scenario)
    plan = Plan(scenario, shard)
    for doubt in plan.header.warnings:
        warnings.warn(doubt, InputWarning, stacklevel=2)
    is_simple = workers == 1 and not scheduler and not plan.inputs.functions
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.h5") if output is None else Path(output)
        run_plan(
            plan,
            path,
            workers=workers,
            overwrite=overwrite,
            update=update,
            precision=precision,
            scheduler=scheduler,
            in_process=debug or is_simple,
            notify=lambda message: print(message, file=sys.stderr),
        )
        if output is None:
            return Results(Path(path.name), ResultFile(path, BytesIO(path.read_bytes())))
    return open_results(path)
