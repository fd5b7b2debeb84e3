"""The downlink pilots."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from fddsim.settings.base import Count, Whole
from fddsim.settings.cell import Cell, Sizes
from fddsim.settings.scalars import Problem
from fddsim.stages.inputs import ProbingInputs
from fddsim.stages.kind import Stage

if TYPE_CHECKING:
    import numpy as np

    from fddsim.downlink.pilots import Pilots
    from fddsim.downlink.ports import Ports


class ProbingKind(Stage):
    role = "probing"
    inputs = ProbingInputs
    by_subband = False

    @property
    def subject(self) -> str:
        return f"{self.kind} probing"


class MatrixProbing(ProbingKind):
    """T pilots that all users hear."""

    gives = {"pilots"}

    def matrix(self, x: ProbingInputs) -> np.ndarray:
        """[T, M], with rows of norm 1."""
        raise NotImplementedError

    def __call__(self, x: ProbingInputs) -> Pilots:
        from fddsim.downlink.pilots import Pilots

        return Pilots(self.matrix(x), x.array)

    def memory(self, s: Sizes) -> float:
        return 3 * s.T * s.M


class OrthonormalProbing(MatrixProbing):
    def check(self, cell: Cell, T: int | None) -> None:
        if T is not None and T > cell.M:
            raise Problem(f"{self.kind} pilots are orthogonal, so T = {T} cannot exceed M = {cell.M}; lower T", "T")


class NoProbing(ProbingKind, kind="none"):
    idle = True
    reads = {"array"}

    def __call__(self, x: ProbingInputs) -> Pilots:
        import numpy as np

        from fddsim.downlink.pilots import Pilots

        return Pilots(np.zeros((0, x.array.M), complex), x.array)


class Gaussian(MatrixProbing, kind="gaussian"):
    reads = {"array", "T"}

    def matrix(self, x: ProbingInputs) -> np.ndarray:
        from fddsim.downlink.probing import gaussian_pilots

        return gaussian_pilots(x.T, x.array.M, x.rng)


class Antenna(OrthonormalProbing, kind="antenna"):
    reads = {"array", "T"}

    def matrix(self, x: ProbingInputs) -> np.ndarray:
        from fddsim.downlink.probing import antenna_pilots

        return antenna_pilots(x.T, x.array.M, x.rng)


class Hybrid(MatrixProbing, kind="hybrid"):
    reads = {"array", "T", "prior"}
    needs = {"support"}

    def matrix(self, x: ProbingInputs) -> np.ndarray:
        from fddsim.downlink.probing import hybrid_pilots

        assert x.prior.support is not None
        return hybrid_pilots(x.T, x.prior.support, x.prior.spectrum, x.rng, x.array)


class Designed(OrthonormalProbing, kind="designed"):
    reads = {"array", "T", "P", "prior"}
    needs = {"covariance"}

    iterations: Annotated[Whole, Field(ge=0, le=1000)] | None = Field(
        default=None,
        description="Steps of the pilot design; null means 500/T, within 4 to 20, as few pilots gain most from them.",
    )

    def matrix(self, x: ProbingInputs) -> np.ndarray:
        from fddsim.downlink.probing import designed_pilots

        assert x.prior.spectrum is not None
        steps = min(max(500 // x.T, 4), 20) if self.iterations is None else self.iterations
        return designed_pilots(x.T, x.prior.spectrum, x.P, steps, x.rng)


class Orthogonal(ProbingKind, kind="orthogonal"):
    """M pilots, one on each antenna, whatever T is."""

    reads = {"array"}
    gives = {"pilots", "orthogonal", "basis"}

    def __call__(self, x: ProbingInputs) -> Pilots:
        from fddsim.downlink.pilots import EveryAntenna

        return EveryAntenna(x.array)


class BeamPorts(ProbingKind, kind="beam_ports"):
    """M ports for each user: its strongest angle-delay beams, the same on each polarisation."""

    reads = {"array", "prior"}
    needs = {"angle-delay"}
    gives = {"basis", "ports", "port pairs"}

    def __call__(self, x: ProbingInputs) -> Ports:
        import numpy as np

        from fddsim.downlink.ports import Ports

        assert x.prior.angle_delay is not None
        variances, vectors = x.prior.angle_delay.beams(x.array.positions)
        return Ports(variances, vectors, np.ones(variances.shape, bool))

    def memory(self, s: Sizes) -> float:
        return (2 * s.K + 16) * s.subbands * s.M**2


class EigenPorts(ProbingKind, kind="eigenports"):
    """Each user's strongest eigenvectors. One that the feedback would spend no bits on is not sent."""

    reads = {"prior", "P", "payload"}
    needs = {"angle-delay"}
    gives = {"basis", "ports"}

    ports: Count = Field(default=32, description="The most ports for one user.")

    def __call__(self, x: ProbingInputs) -> Ports:
        import numpy as np

        from fddsim.codebooks.port_code import PortCode
        from fddsim.downlink.ports import Ports

        assert x.prior.angle_delay is not None
        variances, vectors = x.prior.angle_delay.eigenvectors(self.ports)
        every = Ports(variances, vectors, np.ones(variances.shape, bool))
        if x.payload is None:
            return every
        sent = np.array([PortCode(own, x.payload).in_use for own in every.explained(x.P)])
        return Ports(variances * sent, vectors, sent)

    def memory(self, s: Sizes) -> float:
        return (2 * s.K + 16) * min(self.ports, s.subbands * s.M) * s.subbands * s.M
