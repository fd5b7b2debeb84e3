"""The air in one round, which all schemes share: the channels at its two times, the users' noise, and their luck."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from fddsim.codebooks.port_code import PortReports
from fddsim.downlink.adaptation import flat_db, stream_shares
from fddsim.downlink.blocks import RATES, block_errors
from fddsim.downlink.combining import Layers, combine_antennas
from fddsim.downlink.pilots import Probe
from fddsim.downlink.ports import Ports
from fddsim.downlink.rates import stream_sinrs
from fddsim.simulation.link import Link
from fddsim.simulation.reuse import Memory
from fddsim.simulation.signals import Blocks, Delivery, Message, Now, Quality, Reception, Transmission, Tuning
from fddsim.stages.feedback import Report
from fddsim.stages.inputs import Feedback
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
        H, P = self._kept(self.link.downlink, self._times[0]), self.link.known.pilot_P
        sounded = self._kept(_sounded, pilots, H, tuning.turns)
        if tuning.is_searching and isinstance(pilots, Ports):
            return self._kept(_heard_apart, pilots, H, P, self._noise((len(H), *sounded.shape[1:])))
        return self._kept(_measured, sounded, P, self._noise(sounded.shape))

    def deliver(self, message: Message) -> Delivery:
        """The same users' messages are lost in every scheme."""
        cell = self.link.cell
        lost = self._kept(_lost, self.link.streams, self.now.number, cell.K, cell.rounds.report_loss)
        if lost.any():
            rows = self._kept(np.take, lost, self.link.known.layers.owner)
            report = message.report and self._kept(_without, message.report, rows)
            quality = message.quality and Quality(*(np.where(rows, 0, each) for each in message.quality))
            message = message._replace(report=report, quality=quality)
        return Delivery(message, lost)

    def carry(self, sent: Transmission) -> Reception:
        known = self.link.known
        sinrs = self._kept(stream_sinrs, self.H, sent.beams, known.layers.owner)
        if sent.mcs is None or known.adaptation is None:
            return Reception(sinrs, None)
        weights, layers = self._kept(stream_shares, sent.beams, known.layers.owner, known.cell.K)
        risks = block_errors(sinrs.ravel(), weights, known.adaptation.gap_db)
        risk = np.where(layers > 0, risks[np.arange(len(risks)), sent.mcs], 0)
        failed = self._kept(_luck, self.link.streams, "blocks", self.now.number, len(risk)) < risk
        return Reception(sinrs, Blocks(layers * RATES[sent.mcs], risk, failed, flat_db(sinrs, weights) * (layers > 0)))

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


def _luck(streams: Streams, name: str, number: int, K: int) -> np.ndarray:
    return streams(in_round(name, number)).random(K)


def _lost(streams: Streams, number: int, K: int, chance: float) -> np.ndarray:
    return _luck(streams, "lost reports", number, K) < chance if chance else np.zeros(K, bool)


def _without(report: Report, rows: np.ndarray) -> Report:
    if isinstance(report, Feedback):
        return Feedback(np.where(rows[:, None], 0, report.y), np.where(rows, 0.0, report.variance))
    return PortReports(report.scales * ~rows, report.integers * ~rows[:, None])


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


def _heard_apart(pilots: Ports, H: np.ndarray, P: float, noise: np.ndarray) -> np.ndarray:
    rows = (len(H), -1)
    return pilots.hear(H.reshape(*rows, H.shape[-1]), P, noise.reshape(*rows, noise.shape[-1])).reshape(noise.shape)
