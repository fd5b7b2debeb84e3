"""Running a plan to a result file, resuming whatever is already there."""

import errno
import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from fddsim.errors import FddsimError, InputError
from fddsim.results.journal import Journal, StoredTrials, unfinished_headers
from fddsim.results.layout import Header
from fddsim.runner.output import claimed, existing, publish, require_same
from fddsim.runner.plan import Plan, with_trials
from fddsim.runner.pools import Pool, open_pool
from fddsim.runner.precision import CHECK_EVERY, PrecisionCheck

_BATCH_SECONDS = 0.4
_SAVE_SECONDS = 2.0


def run_plan(
    plan: Plan,
    output: Path,
    *,
    workers: int | None = None,
    overwrite: bool = False,
    precision: float | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    notify: Callable[[str], None] = lambda message: None,
) -> None:
    """With `overwrite`, the file at `output` is ignored, and stays until the new one is whole."""
    header = plan.header
    _check_options(plan, workers, precision)
    total = len(header.indices)
    with claimed(output) as path, _full_disk_explained(output), ExitStack() as stack:
        file = None if overwrite else existing(path, header)
        if file:
            stack.callback(file.close)
        stored = StoredTrials(path, header, file)
        others = [other for other in unfinished_headers(path) if other.digest != header.digest]
        if others and not overwrite and not stored.count:
            require_same(path, others[0], header)

        check = PrecisionCheck(header, stored.read, precision) if precision else None
        if stored.count < total and not (check and check.met(stored.count)):
            if stored.count:
                notify(f"Resuming {output} after {stored.count} of {total} trials.")
            stored.journal.begin()
            progress(stored.count, total)
            with open_pool(plan, workers, scheduler) as pool:
                batches = _batches(pool, header.indices, stored.count, CHECK_EVERY if check else total)
                _store(batches, stored.journal, check, lambda done: progress(done, total))

        if stored.count > stored.published:
            publish(path, _as_far_as(header, stored.count), stored.read, stored.count, overwrite)
        else:
            notify(f"{output} is already finished, with {stored.count} trials; nothing to do.")
        if check:
            verdict = "Reached" if check.met(stored.count) else "The cap on trials came before a check found"
            notify(f"{verdict} the precision ±{precision:g} bit/s/Hz, at {stored.count} trials.")
        stored.journal.remove()
        for other in others if overwrite else []:
            Journal(path, other).remove()


def _as_far_as(header: Header, count: int) -> Header:
    """The header of a run that holds `count` trials, which may be fewer or more than were asked for."""
    if count == len(header.indices):
        return header
    first, step = header.shard
    return with_trials(header, first + (count - 1) * step + 1)


@contextmanager
def _full_disk_explained(output: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise FddsimError(f"cannot write {output}: {error.strerror}; make room, then repeat the command") from None


def _check_options(plan: Plan, workers: int | None, precision: float | None) -> None:
    index, shards = plan.header.shard
    if not 0 <= index < shards or not plan.header.indices:
        raise InputError(f"shard {index}/{shards} has none of the {plan.header.trials} trials")
    if workers is not None and workers < 1:
        raise InputError(f"workers must be at least 1, not {workers}")
    if precision is not None and not 0 < precision < math.inf:
        raise InputError(f"--precision must be a positive number, not {precision}")
    if precision and shards > 1:
        raise InputError("--precision needs all the trials in one place, so it cannot go with --shard")


def _batches(pool: Pool, indices: range, start: int, boundary: int) -> Iterator[np.ndarray]:
    """Records in trial order, in batches sized by how long trials take. None crosses a multiple of `boundary`."""
    under_way: deque[Any] = deque()
    size = 1
    while under_way or start < len(indices):
        window = pool.window()
        while start < len(indices) and len(under_way) < window:
            share = math.ceil((len(indices) - start) / window)
            stop = min(start + min(size, share), (start // boundary + 1) * boundary)
            under_way.append(pool.submit(indices[start:stop]))
            start = stop
        records, seconds = under_way.popleft().result()
        size = max(1, min(4 * size, 500, int(len(records) * _BATCH_SECONDS / max(seconds, 1e-6))))
        yield records


def _store(
    batches: Iterator[np.ndarray],
    journal: Journal,
    check: PrecisionCheck | None,
    progress: Callable[[int], None],
) -> None:
    """Save every few seconds, and once more however the run ends."""
    unsaved: list[np.ndarray] = []
    done, saved_at = journal.stop, -math.inf

    def save() -> None:
        ready = unsaved.copy()
        unsaved.clear()  # first, so that an interrupt in between can never save these twice
        if ready:
            journal.append(np.concatenate(ready))

    try:
        for records in batches:
            unsaved.append(records)
            done += len(records)
            if time.monotonic() - saved_at > _SAVE_SECONDS or (check and done % CHECK_EVERY == 0):
                save()
                saved_at = time.monotonic()
            progress(done)
            if check and check.met(done):
                return
    except BaseException:
        with suppress(OSError):
            save()
        raise
    save()
