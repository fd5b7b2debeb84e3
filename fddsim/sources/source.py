"""What a channel source declares. The rest of fddsim asks a source only these things, and never which it is."""

from __future__ import annotations

from typing import Any, ClassVar, Protocol

import numpy as np
from pydantic import Field

from fddsim.arrays import geometry
from fddsim.channels import fading, rays
from fddsim.settings.base import Section, require_lower_case
from fddsim.settings.cell import Cell
from fddsim.streams import Streams

SOURCES: dict[str, type[Source]] = {}


class Draw(Protocol):
    """One trial's channels."""

    @property
    def scattering(self) -> rays.Scattering | None:
        """The truth behind them, at the uplink carrier, where it is known."""

    @property
    def gain(self) -> np.ndarray:
        """[K], each user's mean uplink power per antenna."""

    def uplink(self, antennas: np.ndarray) -> np.ndarray:
        """[K, L, subbands, m], at those antennas."""

    def downlink(self, terminals: fading.Terminals) -> fading.Downlink:
        """At any of the terminals' times."""


class Source(Section):
    """A `channel` section, whose keys are its fields. `class Name(Source, model="name")` makes it available."""

    model: str = Field(description="Where the channels come from.")

    has_truth: ClassVar[bool] = False  # whether its draws have a scattering, which oracles need
    fingerprinted: ClassVar[set[str]] = set()  # keys that only say where its data is, and how to read it
    implies: ClassVar[set[str]] = set()  # the keys that `defaults` can give

    def __init_subclass__(cls, model: str | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        if model is not None:
            SOURCES[model] = cls

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        require_lower_case(cls)

    def drawn(self, cell: Cell, streams: Streams) -> Draw:
        """The cell is without the keys that act on the downlink alone."""
        raise NotImplementedError

    def array(self, cell: Cell) -> geometry.AntennaArray:
        """The array at the uplink carrier, with the directions that the base station allows for."""
        a = cell.array
        return geometry.AntennaArray(
            cell.M, a.wavelengths, a.carrier_ratio, self.reach(cell), a.rows, a.polarizations, a.row_spacing
        )

    def reach(self, cell: Cell) -> float:
        """The widest azimuth from which rays arrive, in radians."""
        return cell.array.theta_max

    def rays(self, cell: Cell) -> float:
        """A rough upper bound on the rays of one user, for the memory estimate."""
        return 0

    def defaults(self) -> dict[str, Any]:
        """Values of `M` and of keys of `array`, by dotted key, for a config that leaves them out."""
        return {}

    def check(self, cell: Cell) -> None:
        """Raise a Problem, at the key to change, if this scenario cannot be drawn."""

    def check_uplink(self, cell: Cell) -> None:
        """Likewise for the keys of the uplink. This is asked only if a scheme uses one."""

    def doubts(self, cell: Cell) -> list[str]:
        """Warnings about this scenario."""
        return []

    def lack_of_uplink(self) -> str | None:
        """Why its draws have a downlink alone, if they do."""
        return None

    def moves(self, cell: Cell) -> bool:
        """Whether the downlink changes with time."""
        return cell.users.speed_kmh > 0

    def has_timing_offset(self, cell: Cell) -> bool:
        """Whether the links' delays are known to be offset."""
        return cell.array.timing_ns > 0

    @property
    def has_unequal_snrs(self) -> bool:
        """Whether its scattering has each user's `sir`."""
        return False

    def gains_db(self) -> tuple[float, float]:
        """A typical user's mean power per antenna on the uplink and the downlink, which the SNRs must make up for."""
        return 0, 0

    def population(self) -> int | None:
        """How many users there are to draw from, if they are not new in every trial."""
        return None

    def passes(self, K: int, for_training: bool = False) -> list[str]:
        """If its users are taken in turn, a line on how many trials make one pass."""
        return []

    def shares_users(self) -> bool:
        """Whether trials for training draw the same users as a run's."""
        return False

    def survey(self, cell: Cell, streams: Streams, user: int) -> list[np.ndarray]:
        """For a source without a truth: each link's channels [n, M], which show one of a trial's users."""
        raise NotImplementedError

    def summary(self, cell: Cell) -> list[str]:
        """How any data that it reads was understood, in a line or two."""
        return []

    def describe(self) -> list[str]:
        """How any data that it reads was understood, in full."""
        return []

    def files(self) -> list[str]:
        """The paths of any data that it reads."""
        return []

    def functions(self) -> list[str]:
        """The names of any users' functions that it runs."""
        return []

    def fingerprint(self, cell: Cell) -> str:
        """A hash of the data that this cell uses, for a source with `fingerprinted` keys."""
        raise NotImplementedError

    def extent(self, cell: Cell) -> list[str]:
        """Whatever of the cell that hash depends on, in words. It is told without reading any data."""
        return []

    def place(self, cell: Cell) -> str:
        """Those keys' values, and that extent."""
        return " ".join([self.model_dump_json(include=self.fingerprinted), *self.extent(cell)])


class RaySource(Source):
    """Channels that fade on rays. A subclass says where each user's rays are."""

    has_truth = True

    def scatter(self, cell: Cell, array: geometry.AntennaArray, rng: np.random.Generator) -> rays.Scattering:
        """The rays at the uplink carrier. A user's must not depend on K, nor the scatterers on the array."""
        raise NotImplementedError

    def drawn(self, cell: Cell, streams: Streams) -> Draw:
        array = self.array(cell)
        scattering = self.scatter(cell, array, streams("geometry"))
        return fading.Fading(scattering, array, cell.L, np.array(cell.frequencies), streams)

    def doubts(self, cell: Cell) -> list[str]:
        rounds, speed = cell.rounds, cell.users.speed_kmh
        if speed and rounds.count == 1 and not rounds.delay_ms:
            return ["users.speed_kmh has no effect on one round with no delay; set rounds.delay_ms and rounds.count"]
        if rounds.count > 1 and cell.doppler_hz * rounds.period_ms > 500:
            return [
                f"at {speed:g} km/h the Doppler shift reaches {cell.doppler_hz:.0f} Hz, which pilots every "
                f"{rounds.period_ms:g} ms alias, so that predictors gain little; rounds.period_ms would have to be "
                f"under {500 / cell.doppler_hz:.3g}"
            ]
        return []

    def rays_over(self, cell: Cell, radians: float) -> float:
        """How many rays a continuum of that width takes."""
        return 3 * min(cell.columns, 10**12) * radians * cell.array.wavelengths * max(1, cell.array.carrier_ratio) + 100
