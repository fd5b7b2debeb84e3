"""The downlink pilots."""

import math
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from fddsim.codebooks import port_code
from fddsim.downlink import adaptive, pilots, ports, probing, projected, selection
from fddsim.settings.base import Count, NonNegative, Whole
from fddsim.settings.cell import Cell, Sizes
from fddsim.settings.scalars import Problem
from fddsim.sources.source import Source
from fddsim.stages.inputs import ProbingInputs
from fddsim.stages.kind import Choices, Need, Stage, every_way

Threshold = Annotated[NonNegative, Field(lt=1)]
_SEEN = "A user sees the beams with more than this fraction of its strongest beam's power."
# Tracked reports get the ports of so many times their payload. At 32 bits and 3 km/h that gains 15% of the rate. More
# gain nothing, as each port takes power from the others.
_TRACKED_PAYLOADS = 2


class ProbingKind(Stage):
    role = "probing"
    by_subband = False
    informs_users: ClassVar[bool] = False  # they need the whole prior, to work out their ports
    chooses_beams: ClassVar[bool] = False  # and the estimates are confined to those

    @property
    def subject(self) -> str:
        return f"{self.kind} probing"

    def most(self, cell: Cell, T: int, ports: int | None) -> int:
        """The most pilots that it sends, given the `ports` that the feedback may fix."""
        return 0 if self.idle else T

    def searches(self, source: Source, cell: Cell) -> bool:
        """Whether a user looks for the delay at which to sum what it hears over the band."""
        return False


class MatrixProbing(ProbingKind):
    """T pilots that all users hear."""

    gives = {Need.PILOTS}
    mixed: ClassVar[bool] = False  # as in Pilots

    def matrix(self, x: ProbingInputs) -> np.ndarray:
        """[T, M], with rows of norm 1."""
        raise NotImplementedError

    def __call__(self, x: ProbingInputs) -> pilots.Pilots:
        return pilots.Pilots(self.matrix(x), x.array, self.mixed)

    def memory(self, s: Sizes) -> float:
        return 3 * s.T * s.M


class OrthonormalProbing(MatrixProbing):
    def check(self, cell: Cell, T: int | None) -> None:
        if T is not None and T > cell.M:
            raise Problem(f"{self.kind} pilots are orthogonal, so T = {T} cannot exceed M = {cell.M}; lower T", "T")


class NoProbing(ProbingKind, kind="none"):
    """Paper: no design. `full_csit` then sends `orthogonal` pilots, and `perfect_csit` none."""

    idle = True

    def reads(self, x: ProbingInputs) -> tuple[object, ...]:
        return (x.array,)

    def __call__(self, x: ProbingInputs) -> pilots.Pilots:
        return pilots.Pilots(np.zeros((0, x.array.M), complex), x.array)


class Gaussian(MatrixProbing, kind="gaussian"):
    """Paper: random Gaussian pilots."""

    mixed = True

    def reads(self, x: ProbingInputs) -> tuple[object, ...]:
        return x.array, x.T

    def matrix(self, x: ProbingInputs) -> np.ndarray:
        return probing.gaussian_pilots(x.T, x.array.M, x.rng)


class Antenna(OrthonormalProbing, kind="antenna"):
    """Paper: each pilot sounds one random antenna, so T ≤ M."""

    def reads(self, x: ProbingInputs) -> tuple[object, ...]:
        return x.array, x.T

    def matrix(self, x: ProbingInputs) -> np.ndarray:
        return probing.antenna_pilots(x.T, x.array.M, x.rng)

    def __call__(self, x: ProbingInputs) -> pilots.Pilots:
        return pilots.SomeAntennas(self.matrix(x), x.array)


class Hybrid(MatrixProbing, kind="hybrid"):
    """Paper: DFT beams on the common support, and Gaussian pilots for the rest."""

    needs = {Need.SUPPORT}

    def reads(self, x: ProbingInputs) -> tuple[object, ...]:
        return x.array, x.T, x.prior

    def matrix(self, x: ProbingInputs) -> np.ndarray:
        assert x.prior.support is not None
        return probing.hybrid_pilots(x.T, x.prior.support, x.prior.ranking or x.prior.spectrum, x.rng, x.array)


class Designed(OrthonormalProbing, kind="designed"):
    """Ours: T ≤ M pilots that are designed from the covariances."""

    mixed = True
    needs = {Need.COVARIANCE}

    iterations: Annotated[Whole, Field(ge=0, le=1000)] | None = Field(
        default=None,
        description="Steps of the pilot design; null means 500/T, within 4 to 20, as few pilots gain most from them.",
    )

    def matrix(self, x: ProbingInputs, beams: np.ndarray | None = None) -> np.ndarray:
        assert x.prior.spectrum is not None
        steps = min(max(500 // x.T, 4), 20) if self.iterations is None else self.iterations
        return probing.designed_pilots(x.T, x.prior.spectrum, x.P, steps, x.rng, beams)

    def memory(self, s: Sizes) -> float:
        return super().memory(s) + 2 * s.directions * s.M

    def workspace(self, s: Sizes) -> float:
        return s.K * s.T * (2 * s.T + s.directions / 4) + s.directions * (s.M + 3 * s.T)


def _rehearsal_memory(s: Sizes) -> float:
    return 5 * s.M**2 + 40 * s.T**2 + s.directions * (3 * adaptive.REHEARSALS * s.K + s.M + 9 * s.T)


class Selected(ProbingKind, kind="selected"):
    """ACS: random mixtures of the beams that active channel sparsification chooses."""

    chooses_beams = True
    needs = {Need.COVARIANCE}
    gives = {Need.PILOTS}

    threshold: Threshold | None = Field(default=None, description=f"{_SEEN} Null rehearses 0.001, 0.005, 0.02 and 0.1.")

    def __call__(self, x: ProbingInputs) -> pilots.Pilots:
        assert x.prior.spectrum is not None
        power, thresholds = x.prior.spectrum.beam_powers(), (0.001, 0.005, 0.02, 0.1)
        choices = [
            selection.select_beams(power, x.T, each)
            for each in (thresholds if self.threshold is None else [self.threshold])
        ]
        candidates = [
            pilots.Pilots(probing.beam_mixtures(x.T, chosen, x.array, x.rng), x.array, chosen=chosen)
            for chosen in choices
        ]
        if len(candidates) == 1:
            return candidates[0]
        return candidates[
            adaptive.rehearsed_rates(candidates, adaptive.greedily, x.prior.spectrum, x.P, x.data_P, x.rng).argmax()
        ]

    def memory(self, s: Sizes) -> float:
        return 12 * s.T * s.M + 2 * s.directions * s.M

    def workspace(self, s: Sizes) -> float:
        return _rehearsal_memory(s)


class Adaptive(Designed, kind="adaptive"):
    """Ours: `designed` for all beams or for the chosen ones, or T strong beams, whichever rehearses best. T ≤ M."""

    chooses_beams = True

    threshold: Threshold = Field(default=0.03, description=_SEEN)

    def __call__(self, x: ProbingInputs) -> pilots.Pilots:
        assert x.prior.spectrum is not None
        power = x.prior.spectrum.beam_powers()
        choices = None, selection.select_beams(power, x.T, self.threshold), selection.strongest_beams(power, x.T)
        candidates = [pilots.Pilots(self.matrix(x, beams), x.array, chosen=beams) for beams in choices]
        rates = adaptive.rehearsed_rates(candidates, adaptive.robustly, x.prior.spectrum, x.P, x.data_P, x.rng)
        rates[:2] *= adaptive.trust_in_design(
            power.reshape(len(power), x.array.polarizations, -1).sum(axis=1), x.prior.uncertainty
        )
        return candidates[rates.argmax()]

    def workspace(self, s: Sizes) -> float:
        return super().workspace(s) + _rehearsal_memory(s)


class Orthogonal(ProbingKind, kind="orthogonal"):
    """Paper's baseline: M pilots, one on each antenna, whatever T is."""

    gives = {Need.PILOTS, Need.ORTHOGONAL, Need.BASIS}

    def reads(self, x: ProbingInputs) -> tuple[object, ...]:
        return (x.array,)

    def __call__(self, x: ProbingInputs) -> pilots.Pilots:
        return pilots.EveryAntenna(x.array)

    def most(self, cell: Cell, T: int, ports: int | None) -> int:
        return cell.M


class PortProbing(ProbingKind):
    """Ports that span the band, so that a user sums each over the subbands."""

    needs = {Need.ANGLE_DELAY}

    search: bool | None = Field(
        default=None, description="The user searches for its delay; null means wherever the links' timing is offset."
    )

    def searches(self, source: Source, cell: Cell) -> bool:
        return source.has_timing_offset(cell) if self.search is None else self.search


class BeamPorts(PortProbing, kind="beam_ports"):
    """5G NR: M ports for each user, or `feedback.ports`: its strongest angle-delay beams, on each polarisation."""

    gives = {Need.BASIS, Need.PORTS, Need.PORT_PAIRS}

    reuse: Count = Field(default=1, description="So many users share their pilots, and hear each other's ports.")

    def reads(self, x: ProbingInputs) -> tuple[object, ...]:
        return x.array, x.prior, x.ports, x.symbols

    def __call__(self, x: ProbingInputs) -> pilots.Probe:
        assert x.prior.angle_delay is not None
        variances, vectors = x.prior.angle_delay.beams((x.ports or x.array.M) // x.array.polarizations)
        if self.reuse == 1:
            return ports.aimed_ports(variances, vectors, np.ones(variances.shape, bool), bool(x.symbols))
        groups = ports.grouped(x.prior.angle_delay.overlaps(), self.reuse)
        return ports.shared_ports(variances, vectors, groups, bool(x.symbols))

    def worth_trying(self, cell: Cell, bits: int | None) -> Choices:
        return every_way(reuse=[n for n in (1, 2, 3, 4) if n <= cell.K])

    def most(self, cell: Cell, T: int, ports: int | None) -> int:
        return math.ceil(cell.K / self.reuse) * (ports or cell.M)

    def memory(self, s: Sizes) -> float:
        return (2 * min(self.reuse, 2) * s.K + 16) * s.subbands * s.M**2


class EigenPorts(PortProbing, kind="eigenports"):
    """Ours: each user's strongest eigenvectors. One that the feedback would spend no bits on is not sent."""

    gives = {Need.BASIS, Need.PORTS}

    ports: Count = Field(default=32, description="The most ports for one user.")

    def reads(self, x: ProbingInputs) -> tuple[object, ...]:
        return x.prior, x.P, x.payload, x.tracked, x.symbols

    def __call__(self, x: ProbingInputs) -> pilots.Probe:
        assert x.prior.angle_delay is not None
        variances, vectors = x.prior.angle_delay.eigenvectors(self.ports)
        every = ports.aimed_ports(variances, vectors, np.ones(variances.shape, bool), bool(x.symbols))
        if x.payload is None:
            return every
        explained = every.explained(x.P)
        sent = port_code.PortCodes(explained, x.payload).in_use
        if x.tracked:
            above_noise = explained > variances / 2  # further ports below it cost up to 3% at a low SNR
            sent = sent | (above_noise & port_code.PortCodes(explained, _TRACKED_PAYLOADS * x.payload).in_use)
        return ports.aimed_ports(variances, vectors, sent, bool(x.symbols))

    def worth_trying(self, cell: Cell, bits: int | None) -> Choices:
        return every_way(ports=(8, 12, 16, 24, 32))

    def most(self, cell: Cell, T: int, ports: int | None) -> int:
        return cell.K * min(self.ports, cell.subbands * cell.M)

    def memory(self, s: Sizes) -> float:
        return (2 * s.K + 16) * min(self.ports, s.subbands * s.M) * s.subbands * s.M


class Projected(PortProbing, kind="projected"):
    """Ours: common pilots, from which each user estimates its coefficients on its strongest eigenvectors."""

    gives = {Need.BASIS, Need.PORTS}
    informs_users = True

    pilots: Count | None = Field(
        default=None, description="Pilots that all users share; null means T. From M on, each antenna has one."
    )
    ports: Count = Field(default=64, description="The eigenvectors on which a user estimates its channel.")

    def reads(self, x: ProbingInputs) -> tuple[object, ...]:
        return self.pilots or x.T, x.prior, x.P

    def __call__(self, x: ProbingInputs) -> projected.Projected:
        assert x.prior.angle_delay is not None
        return projected.projected_pilots(self.pilots or x.T, x.prior.angle_delay, self.ports, x.P, x.rng)

    def worth_trying(self, cell: Cell, bits: int | None) -> Choices:
        """A large array may need more eigenvectors."""
        pilots = [math.ceil(cell.M / share) for share in (8, 4, 2, 1)]
        return every_way(pilots=pilots, ports=sorted({self.ports, max(self.ports, min(cell.M, 128))}))

    def most(self, cell: Cell, T: int, ports: int | None) -> int:
        return min(self.pilots or T, cell.M)

    def memory(self, s: Sizes) -> float:
        ports, heard = min(self.ports, s.subbands * s.M), s.subbands * min(self.pilots or s.T, s.M)
        return (2 * s.K + 16) * ports * s.subbands * s.M + s.K * ports * (5 * heard + 3 * ports)
