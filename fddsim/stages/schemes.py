"""A scheme is a kind for each stage. Variations of the built-in ones, and whether the kinds fit together.

A scheme is one kind for each stage. A variation has a `name`, a `base` (by default `gaussian`), perhaps a `label` for
figures, and any stages that differ. A name has at most 80 characters.

A stage is a kind, a mapping of `kind` and settings, or your own function as `file.py:function`. Settings without a
`kind` apply to the base's kind. A combination that makes no sense is refused, with the reason.

"Ours" marks what fddsim adds to the paper's comparison, standard methods included. "ACS" is active channel
sparsification, from a later paper by its authors.
"""

from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from pydantic import (
    SerializeAsAny,
    SerializerFunctionWrapHandler,
    ValidationInfo,
    field_validator,
    model_serializer,
    model_validator,
)

from fddsim.errors import InputError
from fddsim.settings.base import IS_STORED, Section, config_folder, lookup, with_known_keys
from fddsim.settings.cell import Cell, RoundSettings
from fddsim.settings.scalars import Problem, brief, match_name
from fddsim.settings.user_code import check_settings, located, takes_setting
from fddsim.stages import codebooks, ports  # noqa: F401  (they declare kinds, and `user.kinds` imports the others)
from fddsim.stages.built_in import SCHEMES
from fddsim.stages.estimator import EstimatorKind
from fddsim.stages.feedback import FeedbackKind
from fddsim.stages.kind import KINDS, ROLES, Need, Stage
from fddsim.stages.power import PowerKind
from fddsim.stages.precoder import PrecoderKind
from fddsim.stages.predictor import PredictorKind
from fddsim.stages.prior import PriorKind, Sees
from fddsim.stages.probing import ProbingKind
from fddsim.stages.user.files import with_files_found
from fddsim.stages.user.kinds import FUNCTIONS, EstimatorFunction


def as_variation(value: Any) -> dict[str, Any]:
    """A scheme in any written form as its name, its base, and a mapping for each stage that it states."""
    if isinstance(value, Scheme):
        return value.model_dump()
    if not isinstance(value, dict):
        value = {"name": match_name(value, SCHEMES, "scheme")}
    given = with_known_keys(value, ["name", "base", "label", *ROLES])
    if "name" not in given:
        raise Problem("a scheme needs a name, as in {name: mine, base: hybrid, precoder: rzf}")
    stages = {role: _as_mapping(given[role]) for role in ROLES if role in given}
    base = given.get("base")
    if base is None:
        base = given["name"] if str(given["name"]).lower() in SCHEMES or not stages else "gaussian"
    label = {} if given.get("label") is None else {"label": given["label"]}
    return {"name": given["name"], "base": match_name(base, SCHEMES, "base scheme"), **label, **stages}


def _as_mapping(stage: Any) -> dict[str, Any]:
    return stage if isinstance(stage, dict) else {"kind": "none" if stage is None else stage}


def expand_scheme(value: Any, has_truth: bool = True) -> dict[str, Any]:
    """A scheme with all its kinds spelt out. Settings without a kind belong to the base's."""
    scheme = as_variation(value)
    for role, kind in SCHEMES[scheme["base"]].kinds(has_truth).items():
        stage = scheme.get(role, {})
        scheme[role] = stage if lookup(stage, "kind") else {"kind": kind, **stage}
    return scheme


def takes(role: str, kind: Any, setting: str, folder: Path) -> bool:
    """Whether a kind, as written, has this setting."""
    kind = str(kind).strip()
    if ":" not in kind:
        return kind.lower() in KINDS[role] and setting.lower() in KINDS[role][kind.lower()].model_fields
    try:
        return setting in FUNCTIONS[role].model_fields or takes_setting(located(kind, folder), setting)
    except InputError:  # reported where the function is used
        return IS_STORED.get()


class Scheme(Section):
    name: str
    base: str
    label: str | None = None  # in figures and TeX tables, with any mathematics between dollars
    prior: SerializeAsAny[PriorKind]
    probing: SerializeAsAny[ProbingKind]
    predictor: SerializeAsAny[PredictorKind]
    feedback: SerializeAsAny[FeedbackKind]
    estimator: SerializeAsAny[EstimatorKind]
    scheduler: SerializeAsAny[Stage]
    precoder: SerializeAsAny[PrecoderKind]
    power: SerializeAsAny[PowerKind]

    @property
    def stages(self) -> dict[str, Stage]:
        """By role, as the config has them."""
        return {role: getattr(self, role) for role in ROLES}

    @cached_property
    def acting(self) -> dict[str, Stage]:
        """By role, the stages that run."""
        return self.stages | {"probing": self.probe}

    @cached_property
    def probe(self) -> ProbingKind:
        """The probing that acts."""
        return self.estimator.own_probing.default() if self.estimator.own_probing else self.probing

    @property
    def functions(self) -> list[Stage]:
        """The stages that are users' own."""
        return [stage for stage in self.stages.values() if stage.custom]

    def is_tracked(self, rounds: RoundSettings) -> bool:
        """Whether its reports will add to earlier ones."""
        return self.feedback.tracks and rounds.history > 1 and rounds.count > self.predictor.interval(rounds)

    def gives(self, need: Need) -> bool:
        return need in self.acting[need.role].gives

    def doubts(self, cell: Cell) -> list[str]:
        found = [doubt for stage in self.acting.values() for doubt in stage.doubts(cell)]
        if self.precoder.leaves_out and self.power.has_fixed_shares:
            waste = f"{self.precoder.kind} leaves users out, and power: {self.power.kind} wastes their shares"
            found.append(f"in scheme {self.name}, {waste}; use power: served")
        if self.probe.informs_users and not self.prior.is_told and self.prior.sees is not Sees.TRUTH:
            free = f"users are given prior: {self.prior.kind} exactly, and its bits are not counted"
            found.append(f"in scheme {self.name}, {free}; use prior: told")
        return found

    def needs(self) -> Iterator[tuple[Stage, Need]]:
        """Each need, with the stage that has it."""
        for stage in self.acting.values():
            yield from ((stage, need) for need in Need if need in stage.needs)

    @model_serializer(mode="wrap")
    def _without_empty_label(self, dump: SerializerFunctionWrapHandler) -> Any:
        return {key: value for key, value in dump(self).items() if value is not None}

    @field_validator("name")
    @classmethod
    def _printable(cls, name: str) -> str:
        if not name.strip() or len(name) > 80 or not name.isprintable():
            raise Problem(f"a name is 1 to 80 printable characters, not {brief(name)}")
        return name

    @field_validator(*ROLES, mode="before")
    @classmethod
    def _stage(cls, value: dict[str, Any], info: ValidationInfo) -> Stage:
        role, kind = str(info.field_name), str(lookup(value, "kind"))
        if ":" not in kind:
            kind = match_name(kind, KINDS[role], role)
            model = KINDS[role][kind]
            return model.model_validate(with_known_keys(value, model.model_fields) | {"kind": kind})
        kind = located(kind, config_folder(info))
        settings = {str(key): item for key, item in value.items() if str(key).lower() != "kind"}
        if not IS_STORED.get():
            settings = with_files_found(settings, config_folder(info))
            check_settings(
                kind, {key: item for key, item in settings.items() if key not in FUNCTIONS[role].model_fields}
            )
        function = FUNCTIONS[role].model_validate({"kind": kind, **settings})
        return _with_direction(function, info.data) if isinstance(function, EstimatorFunction) else function

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        for stage in self.stages.values():
            for role, reason in stage.ignores.items():
                if not self.stages[role].idle and type(self.stages[role]) is not self.estimator.own_probing:
                    idle = next(kind for kind, model in KINDS[role].items() if model.idle)
                    raise Problem(f"in scheme {self.name}, {stage.subject} {reason}; use {role}: {idle}", role)
        for stage, need in self.needs():
            if not self.gives(need):
                role = need.role
                givers = " or ".join(kind for kind, model in KINDS[role].items() if need in model.gives)
                raise Problem(
                    f"in scheme {self.name}, {stage.subject} needs {need.words}, which {role}: "
                    f"{self.acting[role].kind} does not give; use {role}: {givers}, or another {stage.role}",
                    stage.role,
                )
        return self


def _with_direction(estimator: EstimatorFunction, scheme: dict[str, Any]) -> EstimatorFunction:
    """With the default of `direction_only` filled in. It still counts as unstated, so it follows a later change."""
    is_codebook = "feedback" in scheme and Need.DIRECTION in scheme["feedback"].needs
    if "direction_only" in estimator.model_fields_set:
        if is_codebook and not estimator.direction_only:
            raise Problem("a codebook's report is a direction; remove this", "direction_only")
        return estimator
    base = KINDS["estimator"][SCHEMES[scheme["base"]].kinds()["estimator"]]
    filled = estimator.model_copy(update={"direction_only": is_codebook or Need.DIRECTION in base.gives})
    filled.model_fields_set.discard("direction_only")
    return filled
