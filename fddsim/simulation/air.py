"""The air in one round, which all schemes share: the channels at its two times, and the users' noise."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from fddsim.downlink.combining import Layers, combine_antennas
from fddsim.downlink.pilots import Probe
from fddsim.downlink.rates import stream_sinrs
from fddsim.simulation.link import Link
from fddsim.simulation.reuse import Memory
from fddsim.simulation.signals import Message, Now, Transmission, Tuning
from fddsim.streams import Streams, in_round


class Air:
    def __init__(self, link: Link, now: Now) -> None:
        self.link, self.now, self._kept = link, now, now.kept
        moves = link.scenario.channel.moves(link.cell)
        self._times = link.cell.rounds.times(now.number) if moves else (0.0, 0.0)

    @cached_property
    def H(self) -> np.ndarray:
        """The channels that the beams meet, [subbands, K, antennas, M]."""
        return self._kept(self.link.downlink, self._times[1])

    @cached_property
    def true_layers(self) -> Layers:
        """Those channels on their own strongest singular vectors."""
        return self._kept(combine_antennas, self.H, self.link.cell.users.layers)

    def sound(self, pilots: Probe, tuning: Tuning) -> np.ndarray:
        """What the users hear: y = Φ·h + CN(0, 1), [subbands or 1, K, antennas, T]."""
        H, P = self._kept(self.link.downlink, self._times[0]), self.link.P
        sounded = self._kept(_sounded, pilots, H, tuning.turns)
        if tuning.is_searching:
            return self._kept(_heard_apart, pilots, H, P, self._noise((len(H), *sounded.shape[1:])))
        return self._kept(_measured, sounded, P, self._noise(sounded.shape))

    def deliver(self, message: Message) -> Message:
        return message

    def carry(self, sent: Transmission) -> np.ndarray:
        """Each stream's SINR at its user, [subbands, rows]."""
        return self._kept(stream_sinrs, self.H, sent.beams, self.link.known.layers.owner)

    def _noise(self, shape: tuple[int, ...]) -> np.ndarray:
        return self._kept(_noise, self.link.streams, self.now.number, *shape)


def rounds(link: Link) -> Iterator[Air]:
    """One round alone is kept for the next sweep point. Of several, only the last two are remembered."""
    count = link.cell.rounds.count
    memory = link.kept if count == 1 else Memory()
    for number in range(count):
        yield Air(link, Now(number, memory))
        if count > 1:
            memory.next_point()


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


def _heard_apart(pilots: Probe, H: np.ndarray, P: float, noise: np.ndarray) -> np.ndarray:
    rows = (len(H), -1)
    return pilots.hear(H.reshape(*rows, H.shape[-1]), P, noise.reshape(*rows, noise.shape[-1])).reshape(noise.shape)
