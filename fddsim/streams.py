"""Random streams keyed by seed, trial and name, so that no draw depends on what else is computed."""

import zlib
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Streams:
    seed: int
    trial: int

    def __call__(self, name: str, user: int = 0) -> np.random.Generator:
        """A generator at the start of the named stream."""
        key = (self.trial, zlib.crc32(name.encode()), user)
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))

    def per_user(self, name: str, K: int, *shape: int) -> np.ndarray:
        """CN(0, 1) draws [K, *shape]. A larger K or shape[0] extends the smaller draw."""
        return np.stack([complex_normal(self(name, user), *shape) for user in range(K)])


def complex_normal(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """CN(0, 1) draws. A larger shape[0] extends the smaller draw."""
    parts = rng.standard_normal((*shape, 2))
    parts *= np.sqrt(0.5)
    return parts.view(complex)[..., 0]
