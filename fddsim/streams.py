"""Random streams keyed by seed, trial and name, so that no draw depends on what else is computed."""

import zlib
from dataclasses import dataclass

import numpy as np

# The golden ratio of the period, as in PCG64.jumped: multiples of it lie far apart in the stream.
_JUMP = 0x9E3779B97F4A7C15F39CC0605CEDC835


@dataclass(frozen=True)
class Streams:
    seed: int
    trial: int

    def __call__(self, name: str) -> np.random.Generator:
        """A generator at the start of the named stream."""
        key = (self.trial, zlib.crc32(name.encode()))
        return np.random.Generator(np.random.PCG64(np.random.SeedSequence(self.seed, spawn_key=key)))

    def per_user(self, name: str, K: int, *shape: int) -> np.ndarray:
        """CN(0, 1) draws [K, *shape]. A larger K or shape[0] extends the smaller draw."""
        rng = self(name)
        bits = rng.bit_generator
        assert isinstance(bits, np.random.PCG64)
        start, draws = bits.state, np.empty((K, *shape), complex)
        for user in range(K):
            bits.state = start
            bits.advance(user * _JUMP % 2**128)
            rng.standard_normal(out=draws[user].view(float))
        draws *= np.sqrt(0.5)
        return draws


@dataclass(frozen=True)
class Stream:
    """One of a trial's streams, which is another in each round and subband. Calling it gives a generator."""

    streams: Streams
    name: str
    round: int = 0
    subband: int = 0

    def __call__(self) -> np.random.Generator:
        name = f"{self.name} in subband {self.subband}" if self.subband else self.name
        return self.streams(in_round(name, self.round))


def in_round(name: str, number: int) -> str:
    """The name of a stream in that round."""
    return f"{name} in round {number}" if number else name


def complex_normal(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """CN(0, 1) draws. A larger shape[0] extends the smaller draw."""
    parts = rng.standard_normal((*shape, 2))
    parts *= np.sqrt(0.5)
    return parts.view(complex)[..., 0]
