"""Writing MATLAB's v5 format. SciPy writes text as UTF-8, which Octave cuts short; both tools read UTF-16."""

import struct
import zlib
from typing import IO, Any

import numpy as np

_INT8, _INT32, _UINT32, _DOUBLE, _MATRIX, _COMPRESSED, _UTF16, _UTF32 = 1, 5, 6, 9, 14, 15, 17, 18  # of elements
_CELL_CLASS, _STRUCT_CLASS, _CHAR_CLASS, _DOUBLE_CLASS = 1, 2, 4, 6
_FIELD_BYTES = 64


def write_mat(file: IO[bytes], variables: dict[str, Any]) -> None:
    """A dict becomes a struct, a list a column of cells, and numbers doubles, with a vector as a column."""
    file.write(b"MATLAB 5.0 MAT-file, written by fddsim".ljust(116) + bytes(8) + b"\x00\x01IM")
    for name, value in variables.items():
        packed = zlib.compress(_matrix(value, name))
        file.write(struct.pack("<II", _COMPRESSED, len(packed)) + packed)


def _matrix(value: Any, name: str = "") -> bytes:
    shape: tuple[int, ...]
    if isinstance(value, dict):
        kind, shape = _STRUCT_CLASS, (1, 1)
        body = struct.pack("<HHi", _INT32, 4, _FIELD_BYTES)
        body += _element(_INT8, b"".join(field.encode().ljust(_FIELD_BYTES, b"\0") for field in value))
        body += b"".join(map(_matrix, value.values()))
    elif isinstance(value, list):
        kind, shape, body = _CELL_CLASS, (len(value), 1), b"".join(map(_matrix, value))
    elif isinstance(value, str):
        kind, shape = _CHAR_CLASS, (1, len(value))
        is_narrow = all(ord(letter) < 2**16 for letter in value)
        body = _element(_UTF16, value.encode("utf-16-le")) if is_narrow else _element(_UTF32, value.encode("utf-32-le"))
    else:
        numbers = np.asarray(value, "<f8")
        kind, shape, body = (
            _DOUBLE_CLASS,
            (*numbers.shape, 1, 1)[: max(2, numbers.ndim)],
            _element(_DOUBLE, numbers.tobytes("F")),
        )
    head = _element(_UINT32, struct.pack("<II", kind, 0)) + _element(_INT32, struct.pack(f"<{len(shape)}i", *shape))
    return _element(_MATRIX, head + _element(_INT8, name.encode()) + body)


def _element(kind: int, data: bytes) -> bytes:
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)
