"""Tasks on a dask cluster.

Each of its threads starts a worker process for the run. A dask worker outlives runs, and would keep old modules.
"""

import pickle
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any

from fddsim.errors import FddsimError, InputError
from fddsim.runner.worker import Reply, Worker

_WORKERS: dict[int, tuple[str, Worker]] = {}  # on a dask worker: by thread, the run and its process


@contextmanager
def cluster(
    plan: bytes, code: dict[str, str], address: str, notify: Callable[[str], None]
) -> Iterator[tuple[Callable[[Any], Future[Reply]], Callable[[], int]]]:
    """Yields a function that submits a task, and one that counts the threads."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs dask.distributed; install fddsim with its [dask] extra") from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a dask scheduler at {address}: {error}") from None

    def call(name: str, *arguments: Any) -> Any:
        """Being local, this is sent by value, so that it arrives even where fddsim is missing."""
        try:
            module = __import__("fddsim.runner.dask_pool", fromlist=[name])
        except ImportError as error:
            return f"a dask worker cannot import fddsim ({error}); install this version where the workers run"
        return getattr(module, name)(*arguments)

    def submit(task: Any) -> Future[Reply]:
        reply: Future[Reply] = Future()
        sent = executor.submit(call, "_perform", run, shared_plan, code, pickle.dumps(task))
        sent.add_done_callback(lambda done: _pass_on(done, reply))
        return reply

    counted_at, count = 0.0, 1

    def threads() -> int:
        nonlocal counted_at, count
        if time.monotonic() > counted_at + 1:
            before, count, counted_at = count, sum(client.nthreads().values()), time.monotonic()
            if before and not count:
                notify(f"The dask cluster at {address} has no workers. Waiting for one; Ctrl-C stops.")
        return max(1, count)

    with client:
        run, executor, shared_plan = secrets.token_hex(8), client.get_executor(pure=False), client.submit(bytes, plan)
        try:
            yield submit, threads
        except (OSError, distributed.comm.CommClosedError) as error:
            if client.status == "running" and not isinstance(error, distributed.comm.CommClosedError):
                raise
            raise _failure(error) from None
        finally:
            with suppress(Exception):
                executor.shutdown(wait=False)
                if client.status == "running":
                    client.run(call, "_release", run, on_error="ignore", callback_timeout=5)


def _pass_on(done: Future[Any], reply: Future[Reply]) -> None:
    try:
        answer = done.result()
        answer = FddsimError(answer) if isinstance(answer, str) else pickle.loads(answer)
    except BaseException as error:  # dask's own: a worker killed again and again, or the scheduler gone
        answer = _failure(error)
    if isinstance(answer, FddsimError):
        reply.set_exception(answer)
    else:
        reply.set_result(answer)


def _failure(error: BaseException) -> FddsimError:
    return FddsimError(f"the dask cluster failed ({type(error).__name__}: {error}); repeat the command to resume")


def _perform(run: str, plan: bytes, code: dict[str, str], task: bytes) -> bytes:
    thread = threading.get_ident()
    if thread in _WORKERS and _WORKERS[thread][0] != run:
        _WORKERS.pop(thread)[1].release()
    _, worker = _WORKERS.setdefault(thread, (run, Worker(plan, code)))
    try:
        return pickle.dumps(worker.perform(pickle.loads(task)))
    except FddsimError as error:
        return pickle.dumps(error)


def _release(run: str) -> None:
    for own, worker in list(_WORKERS.values()):
        if own == run:
            worker.stop()
