"""A rough upper estimate of a worker's memory, so that an absurd size is refused before anything is allocated."""

import math
from collections.abc import Sequence
from functools import lru_cache

from fddsim.config.memory_limits import VARIABLE, tightest_limit
from fddsim.errors import InputError
from fddsim.settings.cell import Cell, Sizes
from fddsim.settings.scalars import Problem
from fddsim.stages.kind import PER_ROUND, Stage
from fddsim.stages.prior import PriorKind, Sees
from fddsim.stages.schemes import Scheme

# The size that is furthest above these is blamed.
_USUAL = {"M": 256, "K": 20, "L": 10, "q": 2, "T": 80, "subbands": 13, "history": 16}


def sizes(cell: Cell, q: int, T: int | None, rays: float) -> Sizes:
    fineness = q * math.ceil(cell.array.carrier_ratio / q / 0.7)  # a covariance's grid is refined to 0.7 downlink bins
    axes = 2 if min(cell.columns, cell.array.rows) > 1 else 1
    directions = cell.M * fineness**axes
    exact = cell.M, cell.m, cell.K, cell.L, q, T or cell.M, cell.subbands, rays * cell.array.polarizations, directions
    of_users = cell.users.antennas, cell.users.layers, min(cell.rounds.history, cell.rounds.count)
    return Sizes(*(float(min(size, 10**12)) for size in (*exact, axes, *of_users)))


def stage_bytes(stage: Stage, prior: Stage, s: Sizes) -> tuple[float, float]:
    """What it keeps, which may be a few copies of the users' channels too, and what it needs only while it runs."""
    if isinstance(prior, PriorKind) and prior.sees is Sees.TRUTH:  # its covariances are sums over the true rays
        s = s._replace(directions=s.K * s.rays)
    if stage.role in PER_ROUND:
        s = s._replace(K=s.K * (s.antennas if stage.role == "predictor" else s.layers))
    rounds = min(s.history, 3) if stage.role in PER_ROUND else 1  # this one, the last, and the last report
    if stage.remembers:
        rounds = 2 * s.history  # with a function's copy
    return 16 * rounds * (stage.memory(s) + 3 * s.subbands * s.K * max(s.M, s.T)), 16 * stage.workspace(s)


def trial_bytes(s: Sizes, schemes: Sequence[Scheme]) -> float:
    heard = s.L * s.subbands
    solver = 3 * s.K * s.directions * min(heard, s.m) + s.m * s.directions + s.K * heard * (s.M + 3 * s.m)
    channels = 3 * s.K * s.rays * (s.M**0.5 + s.L) + s.rays * (heard + s.subbands * s.M**0.5) + s.K**2 * (4 + s.rays)
    channels += min(s.history, 3) * s.antennas * s.K * (4 * s.rays + s.subbands * (4 * s.M + 3 * s.K * s.layers**2))
    if s.subbands > 1:  # the taps' responses on both links, and their sums
        channels += 3 * min(2 * s.K * s.rays * s.M, 2**21) + 2 * s.K * s.rays * s.subbands
    kept, passing = zip(*(stage_bytes(chain[-1], chain[0], s) for chain in _computed(tuple(schemes))), strict=True)
    return 16 * (solver + channels) + sum(kept) + max(passing)


@lru_cache(maxsize=256)
def _computed(schemes: tuple[Scheme, ...]) -> set[tuple[Stage, ...]]:
    """Schemes share a stage's result as far as they agree from the first stage on."""
    return {tuple(scheme.acting.values())[: n + 1] for scheme in schemes for n in range(len(scheme.acting))}


def check_memory(s: Sizes, schemes: Sequence[Scheme]) -> None:
    limit, needed = tightest_limit(), trial_bytes(s, schemes)
    if needed <= limit.room:
        return
    fault = f"a worker would need about {(limit.libraries + needed) / 1e9:.3g} GB, over {limit}"
    otherwise = f"set {VARIABLE} to the gigabytes that a worker may take"
    if limit.room <= 0:
        raise Problem(f"{fault}; the libraries alone fill that, so raise the limit, or {otherwise}")
    growth = {key: getattr(s, key) // usual for key, usual in _USUAL.items()}
    if s.T == s.M:  # as for T: auto
        del growth["T"]
    key = max(growth, key=growth.__getitem__)
    keys = ["rounds", key] if key == "history" else [key]
    raise Problem(f"{fault}; lower {'.'.join(keys)}, or {otherwise}", *keys)


def check_result_size(points: int, trials: int) -> None:
    if 24 * points * trials > (limit := tightest_limit()).size:
        raise InputError(f"{points} points of {trials} trials are too many to summarise in {limit}; lower trials")
