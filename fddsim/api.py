"""Running a scenario from Python."""

import os
import tempfile
import warnings
from contextlib import closing
from io import BytesIO
from pathlib import Path

from fddsim.config.load import Source, load_scenario
from fddsim.errors import InputWarning
from fddsim.plan.plan import Plan
from fddsim.report.results import Results, open_results
from fddsim.report.troubles import missed_targets
from fddsim.results.hdf5 import ResultFile
from fddsim.resume.result_as_config import is_result, stored_scenario
from fddsim.runner.pools import needs_no_worker
from fddsim.runner.progress_line import ProgressLine
from fddsim.runner.run import run_plan


def run(
    scenario: Source,
    output: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    overwrite: bool = False,
    update: bool = False,
    precision: float | str | None = None,
    shard: tuple[int, int] = (0, 1),
    scheduler: str | None = None,
    debug: bool = False,
    quiet: bool = False,
) -> Results:
    """Run a scenario, a result file's config, or anything that `load_scenario` takes, as `fddsim run` does.

    With an `output` the run is saved there, and resumes or grows; without one its results live in memory alone. The
    other arguments are the flags of that command. `shard` is (I, N), and `precision` is a number or a text such as
    "bler=0.01".

        >>> tiny = {"M": 16, "m": 8, "K": 2, "trials": 3, "schemes": ["perfect_csit"]}
        >>> fddsim.run(tiny, "tiny.h5", workers=1, quiet=True).metric("perfect_csit", "user_rate").shape
        (3, 2)
        >>> with fddsim.open_results("tiny.h5") as results:
        ...     results.schemes, results.finished
        (['perfect_csit'], True)
    """
    if isinstance(scenario, str | os.PathLike) and is_result(Path(scenario)):
        scenario = stored_scenario(Path(scenario), {})
    else:
        scenario = load_scenario(scenario)
    plan = Plan(scenario, shard)
    for doubt in plan.header.warnings:
        warnings.warn(doubt, InputWarning, stacklevel=2)
    with tempfile.TemporaryDirectory() as folder, closing(ProgressLine(quiet)) as line:
        for message in () if quiet else scenario.passes:
            line.note(message)
        path = Path(folder, "run.h5") if output is None else Path(output)
        run_plan(
            plan,
            path,
            workers=workers,
            overwrite=overwrite,
            update=update,
            precision=precision,
            scheduler=scheduler,
            in_process=debug or (not scheduler and needs_no_worker(plan, workers)),
            progress=line.advance,
            notify=line.note,
        )
        in_memory = None if output is not None else ResultFile(path, BytesIO(path.read_bytes()))
    results = Results(Path(path.name), in_memory) if in_memory else open_results(path)
    for doubt in missed_targets(results):
        warnings.warn(doubt, InputWarning, stacklevel=2)
    return results
