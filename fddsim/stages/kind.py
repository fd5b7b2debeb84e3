"""What a kind of stage declares. Validation, `list`, the schema, the memory estimate and reuse all follow from it."""

from dataclasses import fields
from functools import cache, partial
from typing import Any, ClassVar, NamedTuple, NoReturn

from pydantic import Field

from fddsim.settings.base import Section, require_lower_case
from fddsim.settings.cell import Cell, Sizes

PER_ROUND = ("predictor", "feedback", "estimator", "scheduler", "precoder", "power")
ROLES = ("prior", "probing", *PER_ROUND)
KINDS: dict[str, dict[str, type["Stage"]]] = {role: {} for role in ROLES}


class Need(NamedTuple):
    """Something that only some kinds of one stage give."""

    role: str
    words: str
    field: str | None = None  # where a user's function may leave it out of its result


NEEDS = {
    "support": Need("prior", "a prior's support"),
    "covariance": Need("prior", "a covariance", "spectrum"),
    "angle-delay": Need("prior", "an angle-delay covariance", "angle_delay"),
    "pilots": Need("probing", "pilots that all users share"),
    "basis": Need("probing", "pilots that measure the channel in a basis"),
    "ports": Need("probing", "ports aimed at each user"),
    "port pairs": Need("probing", "the same ports on both polarisations"),
    "orthogonal": Need("probing", "one pilot for each antenna"),
    "error": Need("estimator", "an error covariance", "error"),
    "direction": Need("estimator", "an estimate from a direction alone"),
}
# What a kind may also give. The first two change what the result stores.
_RECORDED = {"bits", "no magnitude", "idle users", "fixed shares", "truth", "chosen beams"}


class Stage(Section):
    """A kind with its settings, which are its fields. `class Name(Role, kind="name")` makes it available."""

    kind: str = Field(description="A built-in kind, or a function as `package.module:function` or `file.py:function`.")

    role: ClassVar[str]
    inputs: ClassVar[type]  # what it is called with
    # The inputs that its result depends on. Reading another is an error, and it is never computed on its account. A
    # sweep reuses the result for as long as these and the settings stay the same.
    reads: ClassVar[set[str]] = set()
    needs: ClassVar[set[str]] = set()  # of earlier stages, by the names of NEEDS
    gives: ClassVar[set[str]] = set()  # names of NEEDS and _RECORDED
    ignores: ClassVar[dict[str, str]] = {}  # stages that must be left idle, each with the reason
    brings: ClassVar[dict[str, type["Stage"]]] = {}  # what acts in place of an idle stage
    by_subband: ClassVar[bool] = True  # it is written for one subband, and is called once for each
    corrected_in: ClassVar[tuple[int, ...]] = ()  # a release that mended it; a replay could miss older, wrong trials
    idle: ClassVar[bool] = False  # it does nothing
    custom: ClassVar[bool] = False

    def __init_subclass__(cls, kind: str | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        if kind is not None:
            KINDS[cls.role][kind] = cls

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        if hasattr(cls, "inputs"):
            inputs = {field.name for field in fields(cls.inputs)}
            if unknown := (cls.reads - inputs) | (cls.needs - set(NEEDS)) | (cls.gives - set(NEEDS) - _RECORDED):
                raise TypeError(f"{cls.__name__} declares {sorted(unknown)}, which is no field of its inputs or NEEDS")
        require_lower_case(cls)

    @classmethod
    def default(cls) -> "Stage":
        """This kind with its default settings."""
        return cls(kind=next(kind for kind, model in KINDS[cls.role].items() if model is cls))

    @classmethod
    def given(cls, **values: Any) -> Any:
        """Its inputs, from those that it reads and its stream and subband."""
        inputs: Any = object.__new__(_declared_inputs(cls))
        vars(inputs).update(values)
        return inputs

    def __call__(self, x: Any) -> Any:
        raise NotImplementedError

    def note(self, x: Any) -> Any:
        """For a kind that reads `past`: what to keep there about a round, so that it is worked out only once."""
        return None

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
    def needs_truth(self) -> bool:
        return "true_scattering" in self.reads

    @property
    def needs_uplink(self) -> bool:
        return not self.reads.isdisjoint({"Y", "row_norms", "support"})

    @property
    def settings(self) -> dict[str, Any]:
        return self.model_dump(exclude={"kind"})


@cache
def _declared_inputs(kind: type[Stage]) -> type:
    def refuse(name: str, inputs: Any) -> NoReturn:
        raise TypeError(f"{kind.__name__} uses the input {name}, which is not among its `reads`")

    hidden = {field.name for field in fields(kind.inputs)} - kind.reads - {"stream", "subband"}
    if not hidden:
        return kind.inputs
    return type(kind.inputs.__name__, (kind.inputs,), {name: property(partial(refuse, name)) for name in hidden})
