"""What a kind of stage declares. Validation, `list`, the schema, the memory estimate and reuse all follow from it."""

import itertools
from collections.abc import Iterable
from enum import Enum
from typing import Any, ClassVar, Self

from pydantic import Field

from fddsim.settings.base import Section, require_lower_case
from fddsim.settings.cell import Cell, Sizes

PER_ROUND = ("predictor", "feedback", "estimator", "scheduler", "precoder", "power")
ROLES = ("prior", "probing", *PER_ROUND)
KINDS: dict[str, dict[str, type["Stage"]]] = {role: {} for role in ROLES}

Choices = list[dict[str, Any]]  # each has some settings of a stage, or another `kind`


def every_way(**values: Iterable[Any]) -> Choices:
    """Each combination of those settings' values."""
    return [dict(zip(values, own, strict=True)) for own in itertools.product(*values.values())]


class Need(Enum):
    """Something that only some kinds of one stage give."""

    SUPPORT = "prior", "a prior's support"
    COVARIANCE = "prior", "a covariance"
    ANGLE_DELAY = "prior", "an angle-delay covariance"
    PILOTS = "probing", "pilots that are one matrix for all users and subbands"
    BASIS = "probing", "pilots that measure the channel in a basis"
    PORTS = "probing", "ports aimed at each user"
    PORT_PAIRS = "probing", "the same ports on both polarisations"
    ORTHOGONAL = "probing", "one pilot for each antenna"
    ERROR = "estimator", "an error covariance"
    DIRECTION = "estimator", "an estimate from a direction alone"

    def __init__(self, role: str, words: str) -> None:
        self.role, self.words = role, words


class Stage(Section):
    """A kind with its settings, which are its fields. `class Name(Role, kind="name")` makes it available."""

    kind: str = Field(description="A built-in kind, or a function as `package.module:function` or `file.py:function`.")

    role: ClassVar[str]
    needs: ClassVar[set[Need]] = set()  # of the scheme's other stages
    gives: ClassVar[set[Need]] = set()
    ignores: ClassVar[dict[str, str]] = {}  # stages that must be left idle, each with the reason
    by_subband: ClassVar[bool] = True  # it is written for one subband, and is called once for each
    remembers: ClassVar[bool] = False  # it is given its earlier rounds, as `past`
    corrected_in: ClassVar[tuple[int, ...]] = ()  # a release that mended it; a replay could miss older, wrong trials
    idle: ClassVar[bool] = False  # it does nothing
    custom: ClassVar[bool] = False

    def __init_subclass__(cls, kind: str | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        if kind is not None:
            KINDS[cls.role][kind] = cls

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        require_lower_case(cls)

    @classmethod
    def default(cls) -> Self:
        """This kind with its default settings."""
        return cls(kind=next(kind for kind, model in KINDS[cls.role].items() if model is cls))

    def __call__(self, x: Any) -> Any:
        raise NotImplementedError

    def reads(self, x: Any) -> tuple[object, ...]:
        """The inputs that its result depends on. Schemes and sweep points share a result while those stay the same."""
        return tuple(vars(x).values())

    def worth_trying(self, cell: Cell, bits: int | None) -> Choices:
        """The changes among which `tune` chooses, where a report may have so many `bits`."""
        return [{}]

    def check(self, cell: Cell, T: int | None) -> None:
        """Raise a Problem, with any key to change, if this scenario cannot be served. T is None for auto."""

    def doubts(self, cell: Cell) -> list[str]:
        """Warnings about this scenario."""
        return []

    def memory(self, s: Sizes) -> float:
        """A rough upper bound on the complex numbers that it holds, or adds to its inputs."""
        return 0

    def workspace(self, s: Sizes) -> float:
        """And on those that it needs only while it runs."""
        return 0

    @property
    def wideband(self) -> bool:
        return not self.by_subband

    @property
    def stream(self) -> str:
        """The name of its random stream. Built-in kinds share one, so that hybrid's Gaussian rows are gaussian's."""
        return self.role

    @property
    def subject(self) -> str:
        """How a message names it."""
        return self.kind

    @property
    def settings(self) -> dict[str, Any]:
        return self.model_dump(exclude={"kind"})
