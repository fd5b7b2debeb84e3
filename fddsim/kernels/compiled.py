"""How numerical kernels are compiled. They allocate nothing, which keeps their code small and quick to compile.

Whatever goes beyond numba's documented `njit` is optional: where a release lacks it, the kernels still run.
"""

import os
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

Function = Callable[..., Any]


def _options(**shortcuts: bool) -> dict[str, Any]:
    """For `njit`. The shortcuts leave out code that kernels never use, if this numba knows them."""
    # Sums may be reordered and fused, but in the same way on every call, so results stay reproducible.
    options = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}
    shortcuts |= {"no_cfunc_wrapper": True, "_nrt": False}
    with suppress(ImportError):
        from numba.core.cpu import CPUTargetOptions

        return options | {name: value for name, value in shortcuts.items() if hasattr(CPUTargetOptions, name)}
    return options


def inner(function: Function) -> Function:
    """A function that only kernels call."""
    return numba.njit(**_options(no_cpython_wrapper=True))(function)


def kernel(what: str) -> Callable[[Function], Function]:
    """A function that Python calls. One process compiles it, and it is cached wherever there is a writable place."""

    def compiled(function: Function) -> Function:
        # Numba files a kernel under its name and checks only its own file's date, though it inlines what it calls.
        function.__qualname__ += f"_{_sources()}"
        try:
            dispatcher = numba.njit(cache=True, nogil=True, **_options())(function)
        except RuntimeError:  # neither the install folder nor the user's cache folder is writable
            dispatcher = numba.njit(nogil=True, **_options())(function)
        with suppress(ImportError, AttributeError):
            _supervise(dispatcher, function.__qualname__.split(".")[-1], what)
        return dispatcher

    return compiled


def _supervise(dispatcher: Any, name: str, what: str) -> None:
    """Wrap `compile`, which numba calls once for each new set of argument types. No event precedes its cache's load."""
    from numba.core.event import Listener, install_listener

    load_or_compile, folder = dispatcher.compile, dispatcher.stats.cache_path

    class Announcer(Listener):
        def on_start(self, event: Any) -> None:
            if event.data.get("dispatcher") is dispatcher:
                erase = "\r\x1b[K" if sys.stderr.isatty() else ""
                again = "; later runs will not need to" if folder else ""
                print(f"{erase}Compiling {what}{again}.", file=sys.stderr, flush=True)

        def on_end(self, event: Any) -> None:
            pass

    def in_turn(*arguments: Any, **keywords: Any) -> Any:
        with ExitStack() as stack:
            if folder:
                stack.enter_context(_alone_at(Path(folder, f"{name}.lock")))
                stack.enter_context(_verified(Path(folder), name))
            with suppress(ValueError):  # a kind of event that this numba does not know
                stack.enter_context(install_listener("numba:compile", Announcer()))
            return load_or_compile(*arguments, **keywords)

    dispatcher.compile = in_turn


@contextmanager
def _alone_at(lock: Path) -> Iterator[None]:
    """Wait for any other process that is compiling the same kernel, where the system has locks."""
    with ExitStack() as stack:
        with suppress(ImportError, OSError):
            import fcntl

            handle = os.open(lock, os.O_RDONLY | os.O_CREAT, 0o666)
            stack.callback(os.close, handle)
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield


@contextmanager
def _verified(folder: Path, name: str) -> Iterator[None]:
    """Delete a kernel's cache unless it is as it was left. Numba checks nothing, and would run damaged machine code."""
    record, files = folder / f"{name}.crc", f"*.{name}-*.nb[ic]"

    def intact() -> bool:
        with suppress(OSError):
            return record.read_bytes() == _checksum(folder.glob(files))
        return False

    if not intact():
        for path in folder.glob(files):
            with suppress(OSError):
                path.unlink()
    yield
    if not intact():
        with suppress(OSError):
            record.write_bytes(_checksum(folder.glob(files)))


def _checksum(paths: Iterable[Path]) -> bytes:
    return b"%08x" % zlib.crc32(b"".join(path.read_bytes() for path in sorted(paths)))


@cache
def _sources() -> str:
    """A checksum of every file that holds code for kernels."""
    return _checksum(Path(__file__).parent.glob("*.py")).decode()
