"""A rough upper estimate of a worker's memory, so that an absurd size is refused before anything is allocated."""

import math
import os
from collections.abc import Sequence
from functools import lru_cache

from fddsim.settings.cell import Cell, Sizes
from fddsim.settings.scalars import Problem, parse_number
from fddsim.stages.kind import Stage
from fddsim.stages.schemes import Scheme

_DEFAULT_LIMIT_GB = 16
_USUAL = {
    "M": 256,
    "K": 20,
    "L": 10,
    "q": 2,
    "T": 80,
    "subbands": 13,
}  # the size that is furthest above these is blamed


def memory_limit() -> float:
    """The most bytes that one process may be expected to need."""
    return 1e9 * (parse_number(os.environ.get("FDDSIM_MAX_MEMORY_GB", "")) or _DEFAULT_LIMIT_GB)


def sizes(cell: Cell, q: int, T: int | None, rays: float) -> Sizes:
    fineness = q * math.ceil(cell.array.carrier_ratio / q / 0.7)  # a covariance's grid is refined to 0.7 downlink bins
    directions = cell.M * fineness ** (2 if min(cell.columns, cell.array.rows) > 1 else 1)
    exact = cell.M, cell.m, cell.K, cell.L, q, T or cell.M, cell.subbands, rays * cell.array.polarizations, directions
    return Sizes(*(float(min(size, 10**12)) for size in exact))


def estimated_bytes(s: Sizes, schemes: Sequence[Scheme]) -> float:
    heard = s.L * s.subbands
    solver = 3 * s.K * s.directions * min(heard, s.m) + s.m * s.directions + s.K * heard * (s.M + 3 * s.m)
    channels = 3 * s.K * s.rays * (s.M**0.5 + s.L) + s.rays * (heard + s.subbands * s.M**0.5) + s.K**2 * (4 + s.rays)
    stages = sum(stage.memory(s) + s.subbands * s.K * s.M for stage in _computed(tuple(schemes)))
    return 2e8 + 16 * (solver + channels + stages)


@lru_cache(maxsize=256)
def _computed(schemes: tuple[Scheme, ...]) -> list[Stage]:
    """Schemes share a stage's result as far as they agree from the first stage on."""
    chains = {tuple(scheme.acting.values())[: n + 1] for scheme in schemes for n in range(len(scheme.acting))}
    return [chain[-1] for chain in chains]


def check_memory(s: Sizes, schemes: Sequence[Scheme]) -> None:
    if (needed := estimated_bytes(s, schemes)) > memory_limit():
        growth = {key: getattr(s, key) // usual for key, usual in _USUAL.items()}
        if s.T == s.M:  # as for T: auto
            del growth["T"]
        key = max(growth, key=growth.__getitem__)
        raise Problem(
            f"a worker would need about {needed / 1e9:.3g} GB, over the limit of {memory_limit() / 1e9:g} GB; "
            f"lower {key}, or raise FDDSIM_MAX_MEMORY_GB",
            key,
        )
