"""Running a scenario from Python."""

import os
import tempfile
import warnings
from io import BytesIO
from pathlib import Path

from fddsim.config.load import Source, load_scenario
from fddsim.errors import InputWarning
from fddsim.results.hdf5 import ResultFile
from fddsim.results.reader import Results, open_results
from fddsim.runner.plan import Plan
from fddsim.runner.run import run_plan


def run(
    scenario: Source,
    output: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    overwrite: bool = False,
    precision: float | None = None,
    shard: tuple[int, int] = (0, 1),
    scheduler: str | None = None,
) -> Results:
    """Run a scenario, or anything that `load_scenario` takes, with the options of `fddsim run`.

    With an `output` the run is saved there and resumes; without one its results live in memory alone.
    """
    scenario = load_scenario(scenario)
    for doubt in scenario.doubts:
        warnings.warn(doubt, InputWarning, stacklevel=2)
    plan = Plan(scenario, shard)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "run.h5") if output is None else Path(output)
        run_plan(plan, path, workers=workers, overwrite=overwrite, precision=precision, scheduler=scheduler)
        if output is None:
            return Results(Path(path.name), ResultFile(path, BytesIO(path.read_bytes())))
    return open_results(path)
