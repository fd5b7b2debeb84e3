"""One trial's channels from a file, and which of its subcarriers, times and antennas they take."""

import hashlib
import itertools
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fddsim.channel_files.file import ChannelFile
from fddsim.channel_files.links import FileLink
from fddsim.channel_files.panels import Panel
from fddsim.channel_files.tools import tool_named
from fddsim.channels.fading import Downlink, Terminals
from fddsim.errors import InputError


class Used(NamedTuple):
    """Indices on the downlink's axes."""

    times: tuple[int, ...] = (0,)
    user_antennas: tuple[int, ...] = (0,)


def used(file: ChannelFile, count: int, times: tuple[float, ...]) -> Used:
    """Half of the `count` antennas come from each half of the file's, so that two of V, V, H, H are a V and an H."""
    antennas = tuple(range(count))
    neighbours_differ = tool_named(file.layout.layout).antenna_order[-1:] == ("polarizations",)
    if count > 1 and not neighbours_differ:
        antennas = tuple(first + n for first in (0, file.downlink.user_antennas // 2) for n in range(count // 2))
    return Used(tuple(sorted(set(time_indices(file, times).values()))), antennas)


def time_indices(file: ChannelFile, times: tuple[float, ...]) -> dict[float, int]:
    """For rising times from 0. Each interval is rounded alone, so that the error of a rounded step does not add up."""
    step = file.scalars["step_s"].value if times[-1] and file.downlink.times > 1 else np.inf
    return dict(zip(times, np.rint(np.diff(times, prepend=0) / step).astype(int).cumsum().tolist(), strict=True))


def numberings(file: ChannelFile, panel: Panel) -> list[np.ndarray]:
    """For the uplink and the downlink, the file's number for each of our antennas."""
    rows_upward = tool_named(file.layout.layout).rows_upward
    return [panel.numbering(rows_upward, file.layout.mirror == link) for link in ("ul", "dl")]


def common_band(file: ChannelFile) -> tuple[np.ndarray, np.ndarray]:
    """Each link's occupied subcarriers. If their spacings are stated, the wider band is cut to the other's width."""
    if not (file.layout.subcarrier_khz and file.has_uplink):
        return file.up.subcarriers, file.down.subcarriers
    ratio = file.spacing_ratio
    up, down = (contents.width - 1 + contents.comb for contents in (file.up, file.down))
    return file.up.central(min(up, down * ratio)), file.down.central(min(up / ratio, down))


def subband_khz(file: ChannelFile, count: int) -> float | None:
    """The distance of so many subbands, if the subcarriers' spacing is stated."""
    spacing, band = file.layout.dl_subcarrier_khz or file.layout.subcarrier_khz, common_band(file)[1]
    return spacing and spacing * float(band[-1] - band[0] + file.down.comb) / count


def middles(link: FileLink, occupied: np.ndarray, count: int) -> np.ndarray:
    """The middle subcarrier of each of `count` equal parts of the band, or the nearest occupied one.

    Taps give a band without gaps at any frequency, so from the first middle on they are taken at equal distances.
    Where a gap would make one subcarrier serve twice, the parts have equally many occupied ones instead.
    """
    halves, width = 2 * np.arange(count) + 1, occupied[-1] - occupied[0] + 1
    wanted = occupied[0] + halves * width // (2 * count)
    if link.has_taps and width == len(occupied):
        return wanted[0] + np.arange(count) * width / count
    nearest = occupied[np.abs(occupied - wanted[:, None]).argmin(axis=1)]
    return nearest if np.diff(nearest).all() else occupied[halves * len(occupied) // (2 * count)]


class Levels(NamedTuple):
    """Of each user's downlink, over the times and antennas that are used."""

    rms: np.ndarray
    vanishes: np.ndarray  # whether it is all zeros at one of them


@lru_cache(maxsize=64)
def levels(file: ChannelFile, part: Used) -> Levels:
    """This checks every value that is used."""
    first, places = file.down.rms, list(itertools.product(*part))
    total, vanishes = first, np.zeros(len(first), bool)
    for time, antenna in places[1:]:
        try:
            peak, power = file.downlink.at(time, antenna).scan()
        except InputError as error:
            raise InputError(f"{file.layout.paths[1]}: {error}, at time {time} and user antenna {antenna}") from None
        rms = peak * np.sqrt(power[:, file.down.snapshots[:, None], file.down.subcarriers].mean(axis=(1, 2)))
        total, vanishes = np.hypot(total, rms), vanishes | (rms == 0)
    return Levels(total / np.sqrt(len(places)), vanishes)


@lru_cache(maxsize=64)
def digest(file: ChannelFile, part: Used) -> str:
    """The file's own digest, if only the first time and antenna are used."""
    if part == Used():
        return file.digest
    file.require_unchanged()
    further = [file.downlink.at(*place).digest() for place in list(itertools.product(*part))[1:]]
    return hashlib.sha256(repr((file.digest, further)).encode()).hexdigest()


@dataclass(frozen=True, eq=False)
class Recorded:
    """One trial's channels. The downlink is read from the file one time at a time."""

    file: ChannelFile
    users: np.ndarray
    antennas: np.ndarray  # the downlink's, in our order
    per_user: bool
    h_ul: np.ndarray  # [K, L, subbands, M]
    gain: np.ndarray
    dl_snapshot: np.ndarray
    dl_subcarriers: np.ndarray
    scattering: None = None

    def uplink(self, antennas: np.ndarray) -> np.ndarray:
        if self.file.lack:
            raise InputError(f"{self.file.layout.path} has no uplink ({self.file.lack})")
        return self.h_ul[..., antennas]

    def downlink(self, terminals: Terminals) -> Downlink:
        file, part = self.file, used(self.file, terminals.antennas, terminals.times)
        rms, indices = levels(file, part).rms[self.users, None, None], time_indices(file, terminals.times)

        def at(time: float) -> np.ndarray:
            file.require_unchanged()
            links = [file.downlink.at(indices[time], antenna) for antenna in part.user_antennas]
            h = np.stack([link.take(self.users, self.dl_snapshot, self.dl_subcarriers[:, None]) for link in links], 2)
            h = np.ascontiguousarray(h[..., self.antennas])
            return h / rms if self.per_user else h

        return at


def draw(
    file: ChannelFile, rng: np.random.Generator, users: np.ndarray, L: int, normalize: str, subbands: int, panel: Panel
) -> Recorded:
    """A larger L extends a smaller one's draw.

    With `normalize` "per_user", each user's link has unit mean power per antenna over all its subcarriers and
    snapshots, and over the times and user antennas that are used. With "none", the values are the file's.
    """
    file.require_unchanged()
    if file.subcarriers_are_snapshots(subbands):
        snapshots, up = file.up.snapshots, rng.permutation(file.up.subcarriers)[:L, None]
        down = file.down.subcarriers[[rng.integers(len(file.down.subcarriers))]]
    else:
        snapshots = rng.permutation(file.up.snapshots)[:L]
        up, down = map(middles, (file.uplink, file.downlink), common_band(file), (subbands, subbands))
    ul_antennas, antennas = numberings(file, panel)
    h_ul = file.uplink.take(users[:, None, None], snapshots[:, None], up)[..., ul_antennas]
    per_user, gain = normalize == "per_user", np.ones(len(users))
    if per_user:
        h_ul = h_ul / file.up.rms[users, None, None, None]
    else:
        gain = file.up.rms[users] ** 2
    return Recorded(file, users, antennas, per_user, h_ul, gain, rng.choice(file.down.snapshots, 1), down)
