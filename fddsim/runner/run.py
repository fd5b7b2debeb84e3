"""Running a plan to a result file, keeping whatever is already there."""

import errno
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path

from fddsim.errors import FddsimError, InputError
from fddsim.plan.plan import Plan
from fddsim.results.claim import claimed
from fddsim.results.journal import Journal, StoredTrials, unfinished_headers
from fddsim.results.layout import Header
from fddsim.resume.growth import Growth
from fddsim.resume.replay import named
from fddsim.resume.stored_cells import Holdings
from fddsim.runner.batches import Schedule
from fddsim.runner.pools import Pool, check_pool, open_pool
from fddsim.runner.precision import Precision, PrecisionCheck


def run_plan(
    plan: Plan,
    output: Path,
    *,
    workers: int | None = None,
    overwrite: bool = False,
    update: bool = False,
    precision: float | str | None = None,
    scheduler: str | None = None,
    in_process: bool = False,
    progress: Callable[[float, int], None] = lambda done, total: None,
    notify: Callable[[str], None] = lambda message: None,
) -> None:
    """The file at `output` stays until the new one is whole. With `overwrite` it is ignored."""
    check_pool(workers, scheduler)
    goal = None if precision is None else Precision.of(precision, plan.header)
    _check_options(plan, goal)
    with claimed(output, overwrite) as claim, _full_disk_explained(output), ExitStack() as stack:
        growth = Growth(claim.path, plan, claim.file, overwrite)

        @cache
        def pool() -> Pool:
            return stack.enter_context(open_pool(growth.plan, workers, scheduler, in_process, notify))

        if edited := growth.judge(lambda task: pool().perform(task), update):
            notify(
                f"warning: the code of {named(edited)} has changed since numbers in {output} were computed. The few "
                "trials that were replayed agree, but others may not; pass --update to recompute them"
            )
        header, old = growth.header, growth.file
        total, kept = len(header.indices), old.trials.count if old else 0
        same = claim.file if claim.file and claim.file.header.digest == header.digest else None
        stored = StoredTrials(claim.path, header, same)

        if extra := _beyond(plan.header, header):
            notify(f"{output} keeps {extra}, which this config does not list.")
        is_enough = _precise(stored, goal, kept)
        if claim.file and old and growth.is_all_there and claim.file.count == kept:
            assert isinstance(old.trials, StoredTrials)
            was_enough = _precise(old.trials, goal, kept)
            if kept >= total or (was_enough and was_enough(kept)):
                notify(f"{output} is already finished, with {kept} trials; nothing to do.")
                return _report_precision(goal, was_enough, kept, notify)

        if stored.count < total and not (is_enough and is_enough(stored.count)):
            holdings = Holdings(growth.stores, growth.target)
            if growth.stores:
                notify(_what_is_left(output, growth, holdings))
            stored.journal.begin()
            progress(stored.count, total)
            Schedule(growth.plan, holdings, stored.journal, pool).run(is_enough, lambda n: progress(n, total), notify)
        _report_precision(goal, is_enough, stored.count, notify)
        claim.publish(growth.finished(stored.count), stored.read, stored.count)
        stored.journal.remove()
        growth.remove_journals(stored.count, update)
        for other in unfinished_headers(claim.path) if overwrite else []:
            Journal(claim.path, other).remove()


def _precise(stored: StoredTrials, precision: Precision | None, least: int) -> Callable[[int], bool] | None:
    """Whether so many trials are enough. They are never fewer than the `least` that the result has had."""
    if precision is None:
        return None
    check = PrecisionCheck(stored.header, stored.read, precision)
    return lambda count: check.met(count) and count >= least


def _beyond(asked: Header, header: Header) -> str:
    schemes = [scheme for scheme in header.schemes if scheme not in asked.schemes]
    extra = [f"values of {axis}" for axis, own in header.axes.items() if len(own) > len(asked.axes.get(axis, [0]))]
    return " and ".join([named(schemes), *extra] if schemes else extra)


def _what_is_left(output: Path, growth: Growth, holdings: Holdings) -> str:
    missing, total = holdings.missing()[:, :-1], len(growth.header.indices)
    if growth.file and growth.file.stale:
        return f"Updating {named(growth.file.stale)} in {output}."
    if not missing.any():
        return f"Rewriting {output} from the numbers that are there already."
    if missing.min() == missing.max():
        return f"Resuming {output} after {total - missing.max()} of {total} trials."
    return f"Adding to {output}; {1 - missing.mean() / total:.0%} of the numbers are there already."


def _report_precision(
    precision: Precision | None, is_enough: Callable[[int], bool] | None, count: int, notify: Callable[[str], None]
) -> None:
    if is_enough:
        verdict = "Reached" if is_enough(count) else "The cap on trials came before a check found"
        notify(f"{verdict} the precision {precision}, at {count} trials.")


@contextmanager
def _full_disk_explained(output: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise FddsimError(f"cannot write {output}: {error.strerror}; make room, then repeat the command") from None


def _check_options(plan: Plan, precision: Precision | None) -> None:
    index, shards = plan.header.shard
    if not 0 <= index < shards or not plan.header.indices:
        raise InputError(f"shard {index}/{shards} has none of the {plan.header.trials} trials")
    if precision and plan.scenario.passes:
        raise InputError("--precision needs random trials, so it cannot go with channel.draw: each; run a whole pass")
    if precision and shards > 1:
        raise InputError("--precision needs all the trials in one place, so it cannot go with --shard")
