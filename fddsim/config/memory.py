"""A rough upper estimate of a worker's memory, so that an absurd size is refused before anything is allocated."""

import os
from typing import TYPE_CHECKING

from fddsim.config.channels import CdlChannel, ClusterChannel
from fddsim.config.scalars import Problem, parse_number

if TYPE_CHECKING:
    from fddsim.config.scenario import Scenario

_DEFAULT_LIMIT_GB = 16


def memory_limit() -> float:
    """The most bytes that one process may be expected to need."""
    return 1e9 * (parse_number(os.environ.get("FDDSIM_MAX_MEMORY_GB", "")) or _DEFAULT_LIMIT_GB)


def estimated_bytes(s: "Scenario") -> float:
    M, m, K, L, q = (float(min(size, 10**12)) for size in (s.M, s.m, s.K, s.L, s.q))
    T = M if s.T == "auto" else s.T
    rays = 500.0 if isinstance(s.channel, CdlChannel) else 0.0
    if isinstance(s.channel, ClusterChannel):
        sector = 2 * s.array.theta_max_deg / 57 * s.array.wavelengths * max(1, s.array.carrier_ratio)
        rays = 3 * M * sector * (1 if s.channel.explicit else s.channel.spread) + 100
    priors = {scheme.prior.kind for scheme in s.schemes}
    directions = K * rays if "oracle_covariance" in priors else q * M * ("covariance" in priors)
    shared = 3 * K * q * M * L + m * q * M + 3 * K * rays * (M**0.5 + L) + 3 * directions * M + 4 * K**2 + K**2 * rays
    per_scheme = M**2 + 3 * T * M + T**2 + K * min(T, M / 4) ** 2
    return 2e8 + 16 * (shared + min(len(s.schemes), 6) * per_scheme)


def check_memory(s: "Scenario") -> None:
    if (needed := estimated_bytes(s)) > memory_limit():
        growth = {
            "M": s.M // 256,
            "K": s.K // 20,
            "L": s.L // 10,
            "q": s.q // 2,
            "T": 0 if s.T == "auto" else s.T // 80,
        }
        key = max(growth, key=growth.__getitem__)
        raise Problem(
            f"a worker would need about {needed / 1e9:.3g} GB, over the limit of {memory_limit() / 1e9:g} GB; "
            f"lower {key}, or raise FDDSIM_MAX_MEMORY_GB",
            key,
        )
