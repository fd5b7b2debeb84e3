"""Where batches of trials run: in this process, in local worker processes, or on a dask cluster."""

import os
import pickle
import queue
import subprocess
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import Any, NamedTuple

from fddsim.errors import FddsimError, InputError
from fddsim.runner.identity import code_versions
from fddsim.runner.plan import Plan
from fddsim.runner.worker import single_threaded_batch

_ATTEMPTS = 3
_THREAD_LIMITS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class Pool(NamedTuple):
    submit: Callable[[range], Any]  # gives a future of (records, seconds)
    window: Callable[[], int]  # how many batches to keep under way


def open_pool(plan: Plan, workers: int | None, scheduler: str | None) -> AbstractContextManager[Pool]:
    if scheduler:
        return _dask_pool(plan, scheduler)
    workers = workers or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()) or 1
    if workers > 1 or plan.has_functions:
        return _local_pool(plan, workers)

    def compute_now(indices: range) -> Future[Any]:
        future: Future[Any] = Future()
        future.set_result(single_threaded_batch(plan, indices))
        return future

    return nullcontext(Pool(compute_now, lambda: 1))


class _Worker:
    """A subprocess spoken to over pipes. It needs no port, and never imports the caller's script."""

    def __init__(self, plan: bytes) -> None:
        self._plan, self._closed = plan, False
        self._process: subprocess.Popen[bytes] | None = None

    def compute(self, indices: range) -> Any:
        """A worker that dies is replaced, and computes the very same trials."""
        for _ in range(_ATTEMPTS):
            if self._closed:
                break
            messages = [indices] if self._process else [self._plan, indices]
            process = self._process = self._process or self._start()
            assert process.stdin and process.stdout
            try:
                if self._closed:
                    raise EOFError
                process.stdin.write(b"".join(map(pickle.dumps, messages)))
                process.stdin.flush()
                reply = pickle.load(process.stdout)
            except (EOFError, OSError, pickle.UnpicklingError):
                self.release()
                continue
            if isinstance(reply, FddsimError):
                raise reply
            return reply
        raise FddsimError(
            f"a worker died {_ATTEMPTS} times on trials {indices[0]} to {indices[-1]}; "
            "if memory ran out, use fewer --workers"
        )

    def _start(self) -> "subprocess.Popen[bytes]":
        path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "fddsim.runner.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | dict.fromkeys(_THREAD_LIMITS, "1") | {"PYTHONPATH": path},
            start_new_session=True,  # Ctrl-C is for the parent alone
        )

    def stop(self) -> None:
        self._closed = True
        if process := self._process:
            process.kill()

    def release(self) -> None:
        if process := self._process:
            self._process = None
            process.kill()
            with suppress(OSError):
                process.communicate()


@contextmanager
def _local_pool(plan: Plan, count: int) -> Iterator[Pool]:
    pickled = pickle.dumps(plan)
    workers = [_Worker(pickled) for _ in range(count)]
    idle: queue.LifoQueue[_Worker] = queue.LifoQueue()
    for worker in workers:
        idle.put(worker)

    def compute(indices: range) -> Any:
        worker = idle.get()
        try:
            return worker.compute(indices)
        finally:
            idle.put(worker)

    threads = ThreadPoolExecutor(count)
    try:
        yield Pool(lambda indices: threads.submit(compute, indices), lambda: 3 * count)
    finally:
        for worker in workers:
            worker.stop()
        threads.shutdown(cancel_futures=True)
        for worker in workers:
            worker.release()


@contextmanager
def _dask_pool(plan: Plan, address: str) -> Iterator[Pool]:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs dask.distributed; install fddsim with its [dask] extra") from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a dask scheduler at {address}: {error}") from None
    with client:
        pickled, identity = pickle.dumps(plan), plan.header.identity
        try:
            yield Pool(
                lambda indices: client.submit(_on_cluster, pickled, identity, indices, pure=False),
                lambda: 3 * max(1, len(client.nthreads())),
            )
        except (
            distributed.KilledWorker,
            distributed.CancelledError,
            distributed.comm.CommClosedError,
        ) as error:
            raise FddsimError(f"the dask cluster failed: {error}; repeat the command to resume") from None


def _on_cluster(pickled_plan: bytes, identity: dict[str, Any], indices: range) -> Any:
    for key, version in code_versions().items():
        if identity[key] != version:
            raise FddsimError(f"a dask worker has {key} {version}, but this run has {identity[key]}")
    return single_threaded_batch(pickle.loads(pickled_plan), indices)
