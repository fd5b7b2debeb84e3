"""One trial: the prior and the pilots once, and then the rounds."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from fddsim.downlink.combining import Layers, combined
from fddsim.downlink.pilots import Probe
from fddsim.simulation.air import Air, rounds
from fddsim.simulation.link import Link
from fddsim.simulation.signals import Blocks, Now
from fddsim.simulation.station import Oracle, Served, Station, Uplink
from fddsim.simulation.users import KnowingUsers, Users
from fddsim.stages.inputs import Estimate, Feedback, Prior
from fddsim.stages.schemes import Scheme


class Outcome(NamedTuple):
    """One scheme's round, as no party sees it whole. `metrics.py` says what it achieves."""

    scheme: Scheme
    air: Air
    prior: Prior
    pilots: Probe
    turns: np.ndarray | None
    layers: Layers
    report: Feedback  # as the base station has it, with the bits of the last that was sent
    interval: int  # rounds from one report to the next
    estimate: Estimate
    served: Served
    beams: np.ndarray
    sinrs: np.ndarray  # [subbands, rows]
    blocks: Blocks | None
    rates: np.ndarray  # [K]

    @property
    def truth(self) -> np.ndarray:
        return combined_truth(self.air, self.layers, self.turns)


def feed_back(users: Users, air: Air, station: Station) -> None:
    heard = air.sound(station.pilots, users.tuning)
    message = users.report(air.now, heard)
    station.listen(air.now, air.deliver(message))
    users.learn(air.now, station.lost)


def one_round(users: Users, air: Air, station: Station) -> Outcome:
    feed_back(users, air, station)
    sent = station.transmit(air.now)
    reception = air.carry(sent)
    receipts = users.receive(air.now, reception)
    station.learn(receipts)
    return Outcome(
        scheme=station.scheme,
        air=air,
        prior=station.prior,
        pilots=station.pilots,
        turns=users.turns,
        layers=users.layers,
        report=users.made,
        interval=users.interval,
        estimate=station.estimate,
        served=station.served,
        beams=sent.beams,
        sinrs=reception.sinrs,
        blocks=reception.blocks,
        rates=receipts.rates,
    )


def parties(link: Link, scheme: Scheme, truth: Callable[[], Layers]) -> tuple[Users, Station]:
    """Only an oracle is given the `truth`, which returns the present round's."""
    now, searches = Now(0, link.kept), scheme.probing.searches(link.scenario.channel, link.cell)
    uplink = Uplink(link.seen_by(scheme.prior), link.level, link.T)
    if not scheme.estimator.is_oracle:
        station = Station(scheme, link.known, now, uplink)
        return Users(scheme, link.known, now, station.pilots, searches), station
    oracle = Oracle(scheme, link.known, now, uplink, truth)
    return KnowingUsers(scheme, link.known, now, oracle.pilots, truth), oracle


def play(link: Link, schemes: Sequence[Scheme]) -> Iterator[list[Outcome]]:
    """Round by round, the outcome of each scheme. They go in step, so that they share each round's channels."""

    @cache
    def of(n: int) -> tuple[Users, Station]:
        return parties(link, schemes[n], lambda: air.true_layers)

    for air in rounds(link):
        yield [one_round(users, air, station) for users, station in map(of, range(len(schemes)))]


def outcome(link: Link, scheme: Scheme) -> Outcome:
    """That of the last round."""
    return deque(play(link, [scheme]), maxlen=1)[0][0]


def combined_truth(air: Air, layers: Layers, turns: np.ndarray | None) -> np.ndarray:
    """What an estimate is of: the channels at the time of use as the users combine them, [subbands, rows, M]."""
    H = air.now.kept(combined, air.H, layers.combiners)
    return H if turns is None else H * turns[:, air.link.known.layers.owner, None]
