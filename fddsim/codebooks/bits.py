"""Indices as bit strings."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache

from fddsim.errors import InputError


def lg(choices: int) -> int:
    """⌈log₂⌉: the bits that tell so many choices apart."""
    return (choices - 1).bit_length()


def bit_string(fields: Iterable[tuple[int, int]]) -> str:
    """Each (value, width), most significant bit first."""
    return "".join(format(value, f"0{width}b") for value, width in fields if width or value)


class BitReader:
    def __init__(self, bits: str) -> None:
        if set(bits) - {"0", "1"}:
            raise InputError("a report is a string of zeros and ones")
        self._bits = bits

    def take(self, width: int) -> int:
        if width > len(self._bits):
            raise InputError("these bits are too few for a report of this codebook")
        field, self._bits = self._bits[:width], self._bits[width:]
        return int(field or "0", 2)

    def take_each(self, count: int, width: int) -> tuple[int, ...]:
        return tuple(self.take(width) for _ in range(count))

    def finish(self) -> None:
        if self._bits:
            raise InputError("these bits are too many for a report of this codebook")


def subset_index(members: Sequence[int], total: int) -> int:
    """The standard's number for a subset of 0 to total − 1."""
    return sum(math.comb(total - 1 - member, len(members) - n) for n, member in enumerate(sorted(members)))


@lru_cache(maxsize=4096)
def subset(index: int, size: int, total: int) -> tuple[int, ...]:
    """The members, ascending, of the subset with that number."""
    if not 0 <= index < math.comb(total, size):
        raise InputError(f"there is no subset number {index} of {size} among {total}")
    members, above = [], total - 1
    for left in range(size, 0, -1):
        while math.comb(above, left) > index:
            above -= 1
        index -= math.comb(above, left)
        members.append(total - 1 - above)
    return tuple(members)
