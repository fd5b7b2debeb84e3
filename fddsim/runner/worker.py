"""A worker process, which reads a plan and then tasks on standard input, and its handle in the parent."""

import itertools
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
import traceback
from contextlib import suppress
from typing import IO, Any

from fddsim.errors import OUT_OF_MEMORY, FddsimError

Reply = tuple[Any, float | None]  # cells, and the seconds that they took unless that includes a process's start

_TASKS = itertools.count()  # of this process
_ATTEMPTS = 3
_THREAD_LIMITS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def timed(plan: Any, task: Any) -> Reply:
    start, is_first = time.perf_counter(), next(_TASKS) == 0  # which loads or compiles the kernels
    try:
        return plan.perform(task), None if is_first else time.perf_counter() - start
    except MemoryError as error:
        raise FddsimError(OUT_OF_MEMORY) from error


class Worker:
    """A subprocess spoken to over pipes. It needs no port, and never imports the caller's script."""

    def __init__(self, plan: bytes, code: dict[str, str]) -> None:
        self._start_message, self._closed = (code, plan), False
        self._process: subprocess.Popen[bytes] | None = None

    def perform(self, task: Any) -> Reply:
        """A worker that dies is replaced, and computes the very same trials."""
        for _ in range(_ATTEMPTS):
            if self._closed:
                break
            messages = [task] if self._process else [self._start_message, task]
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
            f"a worker died {_ATTEMPTS} times on trials {task.trials[0]} to {task.trials[-1]}; "
            "if memory ran out, use fewer --workers"
        )

    def _start(self) -> "subprocess.Popen[bytes]":
        path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
        return subprocess.Popen(
            [sys.executable, "-P", "-c", "from fddsim.runner.worker import main; main()"],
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
    sys.breakpointhook = _no_debugger
    start_message, plan = inbox.get(), None
    while True:
        task = inbox.get()
        reply: Any
        try:
            plan = plan or _loaded(*start_message)
            reply = timed(plan, task)
        except FddsimError as error:
            reply = error
        except Exception:
            reply = FddsimError(f"a trial from {task.trials[0]} to {task.trials[-1]} failed:\n{traceback.format_exc()}")
        try:
            pickle.dump(reply, replies)
            replies.flush()
        except BrokenPipeError:
            os._exit(0)


def _loaded(code: dict[str, str], plan: bytes) -> Any:
    from fddsim.plan.provenance import code_versions

    for name, own in code_versions().items():
        if code[name] != own:
            raise FddsimError(
                f"a worker has {name} {own}, but this run has {code[name]}; restart, with one version everywhere"
            )
    return pickle.loads(plan)


def _no_debugger(*arguments: Any, **options: Any) -> None:
    raise RuntimeError("breakpoint() has no terminal in a worker process; pass --debug")
