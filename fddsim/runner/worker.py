"""A worker process: reads a plan and then batches of trial numbers on standard input, and answers on output."""

import os
import pickle
import queue
import sys
import threading
import time
import traceback
from collections.abc import Sequence
from typing import IO, Any

from fddsim.errors import FddsimError


def timed_batch(plan: Any, indices: Sequence[int]) -> tuple[Any, float]:
    """The batch's records and the seconds that it took."""
    start = time.perf_counter()
    return plan.compute(indices), time.perf_counter() - start


def single_threaded_batch(plan: Any, indices: Sequence[int]) -> tuple[Any, float]:
    """`timed_batch` in a process that we did not start, and whose BLAS may therefore use several threads."""
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be limited)
    from threadpoolctl import threadpool_limits

    with _ONE_AT_A_TIME, threadpool_limits(1):
        return timed_batch(plan, indices)


_ONE_AT_A_TIME = threading.Lock()  # the limit is per process, and lifting it must not affect another thread


def _listen(source: IO[bytes], inbox: "queue.Queue[Any]") -> None:
    """The pipe closes when the parent ends, however it ends, and the worker must not outlive it."""
    try:
        while True:
            inbox.put(pickle.load(source))
    finally:
        os._exit(0)


def main() -> None:
    source, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # what users' functions print goes to standard error
    sys.stdout = sys.stderr
    inbox: queue.Queue[Any] = queue.Queue()
    threading.Thread(target=_listen, args=(source, inbox), daemon=True).start()
    pickled_plan, plan = inbox.get(), None
    while True:
        indices = inbox.get()
        reply: Any
        try:
            plan = plan or pickle.loads(pickled_plan)
            reply = timed_batch(plan, indices)
        except FddsimError as error:
            reply = error
        except Exception:
            reply = FddsimError(f"a trial of {list(indices)} failed:\n{traceback.format_exc()}")
        try:
            pickle.dump(reply, replies)
            replies.flush()
        except BrokenPipeError:
            os._exit(0)


if __name__ == "__main__":
    main()
