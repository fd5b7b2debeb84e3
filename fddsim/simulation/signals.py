"""What the users and the base station both know, and all that passes between them in a round."""

from typing import NamedTuple

import numpy as np

from fddsim.arrays.geometry import AntennaArray
from fddsim.settings.cell import AdaptationSettings, Cell
from fddsim.simulation.reuse import Memory
from fddsim.stages.feedback import Report
from fddsim.streams import Streams


class Rows(NamedTuple):
    """The users, or their layers, as the rows of an array."""

    owner: np.ndarray  # the user of each
    gain: np.ndarray  # its mean power per antenna on the downlink
    uplink_gain: np.ndarray


class Known(NamedTuple):
    """The cell's settings, and each user's mean SNR."""

    cell: Cell
    array: AntennaArray
    frequencies: tuple[float, ...]
    P: float  # of the data
    symbols: int | None  # that a pilot takes
    adaptation: AdaptationSettings | None
    snr_ul: float
    streams: Streams  # for the stages' own random draws
    users: Rows
    layers: Rows

    @property
    def pilot_P(self) -> float:
        """A pilot's energy, which the stages up to the estimator see as their `P`."""
        return self.P * (self.symbols or 1)


class Now(NamedTuple):
    number: int  # of the round
    kept: Memory  # the schemes share whatever they compute alike in it


class Tuning(NamedTuple):
    """How the users listen to ports that span the band."""

    turns: np.ndarray | None = None  # [subbands, K] the phases with which each sums the subbands
    is_searching: bool = False  # each still keeps the subbands apart, to find those


class Quality(NamedTuple):
    """It stands for the CQI. It comes from the user's own measurements, and is neither quantised nor counted."""

    gain: np.ndarray  # [subbands or 1, rows] of the channel that the report was made from, along the report
    missed: np.ndarray  # and beside it
    survives: np.ndarray  # [rows] the share of that gain that is expected to be left at the time of use
    growth: np.ndarray  # [rows] from that channel's power to the present one's: a prediction is weaker

    def where(self, rows: np.ndarray, other: "Quality") -> "Quality":
        """This in those `rows`, and the `other` elsewhere."""
        return Quality(*(np.where(rows, *pair) for pair in zip(self, other, strict=True)))


class Message(NamedTuple):
    """From all users, with a row for each layer."""

    report: Report | None  # if one is due
    has_magnitude: bool  # or else a report is a direction, and only the quality tells its gain
    quality: Quality | None  # if the base station asks for it


class Delivery(NamedTuple):
    message: Message  # with zeros in the rows of the users whose message was lost
    lost: np.ndarray  # [K]


class Transmission(NamedTuple):
    beams: np.ndarray  # [subbands, rows, M], which carry their power
    mcs: np.ndarray | None  # [K], with adaptation


class Blocks(NamedTuple):
    """Each user's block of data. All are [K], and zero for a user who is sent none."""

    bits: np.ndarray  # per symbol, on all its layers
    risk: np.ndarray  # the chance that it fails
    failed: np.ndarray
    sinr_db: np.ndarray  # the flat one of equal Shannon rate


class Reception(NamedTuple):
    sinrs: np.ndarray  # [subbands, rows] of each stream at its user
    blocks: Blocks | None


class Receipts(NamedTuple):
    """What the base station learns of a transmission. All are [K], and none is ever lost."""

    rates: np.ndarray
    failed: np.ndarray | None = None  # with adaptation: the acknowledgements
    sinr_db: np.ndarray | None = None  # and what starts its outer loop
