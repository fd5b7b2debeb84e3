"""Schemes: the kinds of each stage, their settings, and which combinations make sense."""

from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, SerializeAsAny, ValidationInfo, field_validator, model_validator

from fddsim.config.base import (
    Count,
    Decibels,
    NonNegative,
    Positive,
    Section,
    Whole,
    absolute,
    lookup,
    with_known_keys,
)
from fddsim.config.functions import check_settings
from fddsim.config.scalars import Problem, brief, match_name


class Stage(Section):
    kind: str = Field(description="A built-in kind, or a function as `package.module:function` or `file.py:function`.")

    @property
    def custom(self) -> bool:
        return ":" in self.kind

    @cached_property
    def settings(self) -> dict[str, Any]:
        return self.model_dump(exclude={"kind"})

    @cached_property
    def key(self) -> str:
        return self.model_dump_json()


class Function(Stage):
    model_config = ConfigDict(extra="allow")


class Covariance(Stage):
    iterations: Annotated[Whole, Field(ge=0, le=1000)] = Field(
        default=8, description="Likelihood refinements of the spectrum."
    )
    smoothing: Annotated[Whole, Field(ge=0, le=1000)] = Field(
        default=1, description="Passes of three-point smoothing after the refinement."
    )
    transfer: bool = Field(
        default=True,
        description="Scale spatial frequencies to the downlink carrier; false reuses the uplink covariance.",
    )


class Designed(Stage):
    iterations: Annotated[Whole, Field(ge=0, le=1000)] | None = Field(
        default=None,
        description="Steps of the pilot design; null means 500/T, within 4 to 20, as few pilots gain most from them.",
    )


class Analog(Stage):
    snr: Decibels | None = Field(default=None, description="SNR of the feedback link in dB; null means snr_ul.")


class Quantized(Stage):
    bits: Annotated[Count, Field(le=12)] = Field(default=4, description="Bits per real dimension, 1 to 12.")


class Pursuit(Stage):
    eta2: NonNegative = Field(
        default=2.0, description="Stop once the residual energy is this many times the noise energy."
    )


class Jomp(Pursuit):
    eta1: NonNegative = Field(
        default=0.2, description="Least squared correlation with which a user nominates a common column."
    )


class Omp(Pursuit):
    sparsity: Count | None = Field(default=None, description="Most columns per user; null means half of T.")


class Loaded(Stage):
    loading: Positive = Field(default=1.0, description="Diagonal loading, in units of K/P.")


class Robust(Loaded):
    margin: NonNegative = Field(
        default=0.2,
        description="Further loading, as a fraction of the mean error variance, for what the covariances miss.",
    )


KINDS: dict[str, dict[str, type[Stage]]] = {
    "prior": {
        "none": Stage,
        "support": Stage,
        "covariance": Covariance,
        "oracle_support": Stage,
        "oracle_covariance": Stage,
    },
    "probing": {"none": Stage, "gaussian": Stage, "antenna": Stage, "hybrid": Stage, "designed": Designed},
    "feedback": {"ideal": Stage, "analog": Analog, "quantized": Quantized},
    "estimator": {
        "ls": Stage,
        "lmmse": Stage,
        "jomp": Jomp,
        "omp": Omp,
        "full_csit": Stage,
        "perfect_csit": Stage,
    },
    "precoder": {"zf": Stage, "rzf": Loaded, "mrt": Stage, "robust": Robust},
    "power": {"equal": Stage, "joint": Stage},
}

# Each built-in scheme's kinds, in the order of KINDS. The first six are the paper's comparison.
SCHEMES = {
    "gaussian": ("support", "gaussian", "ideal", "ls", "zf", "equal"),
    "antenna": ("support", "antenna", "ideal", "ls", "zf", "equal"),
    "hybrid": ("support", "hybrid", "ideal", "ls", "zf", "equal"),
    "jomp": ("oracle_support", "gaussian", "ideal", "jomp", "zf", "equal"),
    "full_csit": ("none", "none", "ideal", "full_csit", "zf", "equal"),
    "perfect_csit": ("none", "none", "ideal", "perfect_csit", "zf", "equal"),
    "lmmse": ("covariance", "designed", "ideal", "lmmse", "robust", "equal"),
    "lmmse_oracle": ("oracle_covariance", "designed", "ideal", "lmmse", "robust", "equal"),
}
DEFAULT_SCHEMES = list(SCHEMES)[:6]


def expand_scheme(value: Any, has_truth: bool = True) -> dict[str, Any]:
    """A name, or a variation of a base, with all six stages spelt out. Without `has_truth` J-OMP uses no oracle."""
    if isinstance(value, Scheme):
        return value.model_dump()
    if not isinstance(value, dict):
        value = {"name": match_name(value, SCHEMES, "scheme")}
    given = with_known_keys(value, ["name", "base", *KINDS])
    if "name" not in given:
        raise Problem("a scheme needs a name, as in {name: mine, base: hybrid, precoder: rzf}")
    base = given.pop("base", None)
    if base is None:
        base = given["name"] if str(given["name"]).lower() in SCHEMES or len(given) == 1 else "gaussian"
    base = match_name(base, SCHEMES, "base scheme")
    stages: dict[str, Any] = dict(zip(KINDS, SCHEMES[base], strict=True))
    if base == "jomp" and not has_truth:
        stages["prior"] = "support"
    for role, kind in stages.items():
        stage = given.get(role, kind)
        stage = stage if isinstance(stage, dict) else {"kind": "none" if stage is None else stage}
        stages[role] = stage if lookup(stage, "kind") else {"kind": kind, **stage}
    return {"name": given["name"], **stages}


class Scheme(Section):
    name: str
    prior: SerializeAsAny[Stage]
    probing: SerializeAsAny[Stage]
    feedback: SerializeAsAny[Stage]
    estimator: SerializeAsAny[Stage]
    precoder: SerializeAsAny[Stage]
    power: SerializeAsAny[Stage]

    @property
    def stages(self) -> dict[str, Stage]:
        return {role: getattr(self, role) for role in KINDS}

    @cached_property
    def key(self) -> tuple[str, ...]:
        return tuple(stage.key for stage in self.stages.values())

    @field_validator("name")
    @classmethod
    def _printable(cls, name: str) -> str:
        if not name.strip() or len(name) > 80 or not name.isprintable():
            raise Problem(f"a name is 1 to 80 printable characters, not {brief(name)}")
        return name

    @field_validator(*KINDS, mode="before")
    @classmethod
    def _stage(cls, value: dict[str, Any], info: ValidationInfo) -> Stage:
        role, kind = str(info.field_name), str(lookup(value, "kind"))
        settings = {key: item for key, item in value.items() if key.lower() != "kind"}
        if ":" not in kind:
            kind = match_name(kind, KINDS[role], role)
            return KINDS[role][kind].model_validate(
                with_known_keys(value, KINDS[role][kind].model_fields) | {"kind": kind}
            )
        source, _, function = kind.rpartition(":")
        kind = f"{absolute(source, info) if source.endswith('.py') else source}:{function}"
        check_settings(kind, settings)
        return Function(kind=kind, **settings)

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        prior, probing, feedback, estimator, precoder, _ = (stage.kind for stage in self.stages.values())
        baseline = estimator in ("full_csit", "perfect_csit")
        no_covariance = prior in ("none", "support", "oracle_support")
        faults = [
            (
                baseline and probing != "none",
                "probing",
                f"{estimator} takes no pilot design; use probing: none",
            ),
            (baseline and prior != "none", "prior", f"{estimator} uses no prior; use prior: none"),
            (
                estimator == "perfect_csit" and feedback != "ideal",
                "feedback",
                "perfect_csit feeds nothing back",
            ),
            (not baseline and probing == "none", "probing", f"{estimator} needs pilots; choose a probing"),
            (prior == "none" and probing == "hybrid", "probing", "hybrid pilots need a prior's support"),
            (
                prior == "none" and estimator in ("ls", "jomp"),
                "estimator",
                f"{estimator} needs a prior's support",
            ),
            (no_covariance and probing == "designed", "probing", "designed pilots need prior: covariance"),
            (no_covariance and estimator == "lmmse", "estimator", "lmmse needs prior: covariance"),
            (
                precoder == "robust" and estimator in ("ls", "jomp", "omp"),
                "precoder",
                f"robust needs an error covariance, which {estimator} does not give; use rzf, or estimator: lmmse",
            ),
        ]
        for fault, role, reason in faults:
            if fault:
                raise Problem(f"in scheme {self.name}, {reason}", role)
        return self
