"""How numerical kernels are compiled. They allocate nothing, which keeps their code small and quick to compile."""

import os
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

Function = Callable[..., Any]

# Sums may be reordered and fused, but in the same way on every call, so results stay reproducible.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "nsz"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


def inner(function: Function) -> Function:
    """A function that only kernels call."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def kernel(what: str) -> Callable[[Function], Function]:
    """A function that Python calls. One process compiles it, and it is cached wherever there is a writable place."""

    def compiled(function: Function) -> Function:
        # Numba files a kernel under its name and checks only its own file's date, though it inlines what it calls.
        function.__qualname__ += f"_{_sources():08x}"
        dispatcher: Any = numba.njit(nogil=True, **_OPTIONS)(function)
        with suppress(RuntimeError):  # neither the install folder nor the user's cache folder is writable
            dispatcher.enable_caching()
        load_or_compile, build = dispatcher.compile, dispatcher._compiler.compile

        def in_turn(signature: Any) -> Any:
            with _alone_in(dispatcher.stats.cache_path):
                return load_or_compile(signature)

        def announced(*signature: Any) -> Any:
            again = "; later runs will not need to" if dispatcher.stats.cache_path else ""
            print("\r\x1b[K" * sys.stderr.isatty() + f"Compiling {what}{again}.", file=sys.stderr, flush=True)
            return build(*signature)

        dispatcher.compile, dispatcher._compiler.compile = in_turn, announced
        return dispatcher

    return compiled


@contextmanager
def _alone_in(folder: str | None) -> Iterator[None]:
    """Wait for any other process that is compiling into that folder, where the system has locks."""
    with ExitStack() as stack:
        with suppress(ImportError, OSError):
            import fcntl

            handle = os.open(folder or "", os.O_RDONLY)
            stack.callback(os.close, handle)
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield


@cache
def _sources() -> int:
    """A checksum of every file that holds code for kernels."""
    texts = (path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return zlib.crc32(b"".join(text for text in texts if b"fddsim.kernels.compiled" in text or b"numba" in text))
