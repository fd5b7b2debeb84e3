"""The part of a round that all schemes share: the channels at its two times, and the users' noise."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from fddsim.downlink.combining import Layers, combine_antennas
from fddsim.downlink.pilots import Probe
from fddsim.downlink.timing import best_turns
from fddsim.simulation.link import Link
from fddsim.simulation.reuse import Memory
from fddsim.streams import Streams


class Round:
    def __init__(self, link: Link, number: int, memory: Memory) -> None:
        self._link, self.number, self.kept = link, number, memory.shared
        moves = link.scenario.channel.moves(link.cell)
        self._times = link.cell.rounds.times(number) if moves else (0.0, 0.0)

    @cached_property
    def H(self) -> np.ndarray:
        """The channels that the beams meet, [subbands, K, antennas, M]."""
        return self.kept(self._link.downlink, self._times[1])

    @cached_property
    def true_layers(self) -> Layers:
        """Those channels on their own strongest singular vectors."""
        return self.kept(combine_antennas, self.H, self._link.cell.users.layers)

    def measure(self, pilots: Probe, turns: np.ndarray | None) -> np.ndarray:
        """y = Φ·h + CN(0, 1), [subbands or 1, K, antennas, T]. A user first applies any `turns` [subbands, K]."""
        sounded = self.kept(_sounded, pilots, self.kept(self._link.downlink, self._times[0]), turns)
        return self.kept(_measured, sounded, self._link.P, self._noise(sounded.shape))

    def search(self, pilots: Probe) -> tuple[np.ndarray, np.ndarray]:
        """The turns at which each user hears the most, and its measurement with those."""
        H = self.kept(self._link.downlink, self._times[0])
        size = self.kept(_sounded, pilots, H, None).shape[-1]
        return self.kept(_searched, pilots, H, self._link.P, self._noise((*H.shape[:3], size)))

    def _noise(self, shape: tuple[int, ...]) -> np.ndarray:
        return self.kept(_noise, self._link.streams, self.number, *shape)


def rounds(link: Link) -> Iterator[Round]:
    """One round alone is kept for the next sweep point. Of several, only the last two are remembered."""
    count = link.cell.rounds.count
    memory = link.memory if count == 1 else Memory()
    for number in range(count):
        yield Round(link, number, memory)
        if count > 1:
            memory.next_point()


def in_round(name: str, number: int) -> str:
    """The name of a random stream in that round."""
    return f"{name} in round {number}" if number else name


def _noise(streams: Streams, number: int, subbands: int, K: int, antennas: int, T: int) -> np.ndarray:
    noise = streams.per_user(in_round("downlink noise", number), K, T, subbands, 1)
    if antennas > 1:
        others = streams.per_user(in_round("further antennas' noise", number), K, T, subbands, antennas - 1)
        noise = np.concatenate([noise, others], axis=-1)
    return np.ascontiguousarray(noise.transpose(2, 0, 3, 1))


def _sounded(pilots: Probe, H: np.ndarray, turns: np.ndarray | None) -> np.ndarray:
    subbands, K, antennas, M = H.shape
    turned = H if turns is None else H * turns[..., None, None]
    sounded = pilots.sound(turned.reshape(subbands, K * antennas, M))
    return sounded.reshape(len(sounded), K, antennas, sounded.shape[-1])


def _measured(sounded: np.ndarray, P: float, noise: np.ndarray) -> np.ndarray:
    return np.sqrt(P) * sounded + noise


def _searched(pilots: Probe, H: np.ndarray, P: float, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows = (len(H), -1)
    heard = pilots.hear(H.reshape(*rows, H.shape[-1]), P, noise.reshape(*rows, noise.shape[-1])).reshape(noise.shape)
    # Unweighted, the energy hardly changes with the delay, which only moves it from one port to another.
    turns = best_turns(heard * np.sqrt(pilots.variances)[:, None])
    return turns, np.sum(heard * turns[..., None, None], axis=0, keepdims=True)
