"""How numerical kernels are compiled."""

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile with numba, cached on disk wherever there is a writable place for it.

    Sums may be reordered and fused, but in the same way on every call, so results stay reproducible.
    """
    options: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"contract", "reassoc", "nsz"},
    }
    # Numba files a kernel under its name and checks only its own file's date, though it inlines those that it calls.
    function.__qualname__ += f"_{_sources():08x}"
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the install folder nor the user's cache folder is writable
        return numba.njit(**options)(function)


@cache
def _sources() -> int:
    """A checksum of every file that holds code for kernels."""
    texts = (path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py")))
    return zlib.crc32(b"".join(text for text in texts if b"fddsim.compiled" in text or b"numba" in text))
