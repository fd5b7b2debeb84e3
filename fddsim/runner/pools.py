"""Where tasks run: in this process, in local worker processes, or on a dask cluster."""

import os
import pickle
import queue
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from fddsim.config.memory import trial_bytes
from fddsim.config.memory_limits import limits
from fddsim.errors import InputError
from fddsim.plan.plan import Plan, Task
from fddsim.results.cells import blank_cells
from fddsim.runner.dask_pool import cluster
from fddsim.runner.worker import Reply, Worker, timed
from fddsim.stages.kind import KINDS

_ONE_AT_A_TIME = threading.Lock()  # the limit on threads is per process, and lifting it must not affect another thread


@dataclass
class Pool:
    plan: Plan
    submit: Callable[[Task], Future[Reply]]
    workers: Callable[[], int]
    depth: int = 3  # tasks to keep under way for each worker

    def window(self) -> int:
        return self.depth * self.workers()

    def wait(self, futures: list[Future[Reply]]) -> None:
        """For one of them, but for no more than a second."""
        wait(futures, 1, FIRST_COMPLETED)

    def perform(self, task: Task) -> np.ndarray:
        """All of a task's rows."""
        cells = blank_cells(self.plan.header, 0)
        while len(cells) < len(task.trials):
            future = self.submit(Task(*(rows[len(cells) :] for rows in task)))
            while not future.done():
                self.workers()
                self.wait([future])
            cells = np.concatenate([cells, future.result()[0]])
        return cells


@contextmanager
def open_pool(
    plan: Plan,
    workers: int | None = None,
    scheduler: str | None = None,
    in_process: bool = False,
    notify: Callable[[str], None] = lambda message: None,
) -> Iterator[Pool]:
    if in_process:
        yield Pool(plan, lambda task: _here(plan, task), lambda: 1, depth=1)
    elif scheduler:
        with cluster(pickle.dumps(plan), plan.code, scheduler, notify) as (submit, count):
            yield Pool(plan, submit, count)
    else:
        with _local_pool(plan, _worker_count(plan, workers, notify)) as pool:
            yield pool


def _worker_count(plan: Plan, asked: int | None, notify: Callable[[str], None]) -> int:
    """As many as were asked for, or else one per core as far as the memory that they share holds them."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    count = asked or cores or 1
    if not (shared := [limit for limit in limits() if limit.is_shared]):
        return count
    limit = min(shared, key=lambda each: each.size)
    needed = limit.libraries + max(trial_bytes(point.sizes, point.schemes) for point in plan.scenario.points)
    fitting = max(1, int(limit.room // needed))  # beside this process's own libraries
    if count <= fitting:
        return count
    reason = f"{count} workers of about {needed / 1e9:.3g} GB each may not fit in {limit}"
    notify(f"warning: {reason}; pass --workers {fitting}" if asked else f"Using {fitting}, as {reason}.")
    return asked or fitting


def check_pool(workers: int | None, scheduler: str | None) -> None:
    if scheduler and scheduler.strip().lower() in KINDS["scheduler"]:
        raise InputError(
            f"--scheduler takes the address of a dask cluster; to choose whom to serve, "
            f"pass --set scheduler={scheduler}, or give a scheme the key scheduler: {scheduler}"
        )
    if workers is not None and workers < 1:
        raise InputError(f"workers must be at least 1, not {workers}")


def needs_no_worker(plan: Plan, workers: int | None) -> bool:
    """Users' functions get a new process, which imports their modules afresh, and so shows a loader that varies."""
    loads = any(point.channel.functions() for point in plan.scenario.points)
    return workers == 1 and not (plan.inputs.functions or loads)


def _here(plan: Plan, task: Task) -> Future[Reply]:
    future: Future[Reply] = Future()
    with _ONE_AT_A_TIME, threadpool_limits(1):
        future.set_result(timed(plan, task))
    return future


@contextmanager
def _local_pool(plan: Plan, count: int) -> Iterator[Pool]:
    pickled = pickle.dumps(plan)
    workers = [Worker(pickled, plan.code) for _ in range(count)]
    idle: queue.LifoQueue[Worker] = queue.LifoQueue()
    for worker in workers:
        idle.put(worker)

    def perform(task: Task) -> Reply:
        worker = idle.get()
        try:
            return worker.perform(task)
        finally:
            idle.put(worker)

    threads = ThreadPoolExecutor(count)
    try:
        yield Pool(plan, lambda task: threads.submit(perform, task), lambda: count)
    finally:
        for worker in workers:
            worker.stop()
        threads.shutdown(cancel_futures=True)
        for worker in workers:
            worker.release()
