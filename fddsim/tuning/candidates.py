"""The settings of a scheme that are worth trying: those that its kinds declare, and those that the user adds."""

import itertools
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import ValidationError

from fddsim.config.scenario import Scenario
from fddsim.config.sweep import axis_values, first_problem
from fddsim.errors import InputError
from fddsim.settings.scalars import Problem, match_name
from fddsim.stages.kind import KINDS, ROLES, Stage, every_way
from fddsim.stages.schemes import Scheme, takes

Written = dict[str, Any]  # a stage, or a scheme, as a config has it


class Tried(NamedTuple):
    """One `--try`."""

    key: str
    scheme: str | None  # or else it is for all
    role: str
    setting: str
    values: list[Any]


class Field(NamedTuple):
    """The candidates for one scheme and budget."""

    valid: list[Scheme]
    faults: list[str]  # of the others


class Candidates:
    def __init__(self, scenario: Scenario, tries: Mapping[str, Any]) -> None:
        self._scenario, self._tries = scenario, [_tried(key, values, scenario) for key, values in tries.items()]
        self._unused = {each.key for each in self._tries}
        self._seen: list[tuple[Written, str]] = []  # every candidate, with its fault if it has one

    def of(self, start: Scheme, budget: int | None) -> Field:
        """For so many bits per user and round. All have the `start`'s name."""
        found: dict[Scheme, None] = {}
        faults = []
        for written in {repr(each): each for each in self._written(start, budget)}.values():
            try:
                found[self._scenario._with_scheme(written)] = None
                self._seen.append((written, ""))
            except (ValidationError, Problem) as error:
                problem = first_problem(error) if isinstance(error, ValidationError) else error
                faults.append(": ".join(filter(None, [".".join(map(str, problem.keys[-2:])), str(problem)])))
                self._seen.append((written, faults[-1]))
        return Field(list(found), faults)

    def require_all_used(self) -> None:
        if self._unused:
            raise InputError(f"--try {min(self._unused)}: no scheme has this setting")

    def doubts(self) -> Iterator[str]:
        """The user's values that no valid candidate has."""
        for key, _, role, setting, values in self._tries:
            for value in values:
                faults = [fault for written, fault in self._seen if written[role].get(setting) == value]
                if faults and all(faults):
                    yield f"--try {key}: no valid candidate has {value}; {faults[0]}"

    def _written(self, start: Scheme, budget: int | None) -> Iterator[Written]:
        """The start itself is one, unless the user has narrowed its settings."""
        own = start.model_dump(exclude_unset=True)
        if not any(each.scheme in (None, start.name) for each in self._tries):
            yield own
        others = [role for role in ROLES if role != "predictor"]
        for predictor in self._stages(start, "predictor", budget):
            every = predictor.get("every", 1)
            bits = budget and budget * (min(every, self._scenario.rounds.count) if isinstance(every, int) else 1)
            for stages in itertools.product(*(self._stages(start, role, bits) for role in others)):
                yield own | {"predictor": predictor} | dict(zip(others, stages, strict=True))

    def _stages(self, start: Scheme, role: str, bits: int | None) -> list[Written]:
        """The user's values take the place of the declared ones of the same setting."""
        tries = [each for each in self._tries if each.role == role and each.scheme in (None, start.name)]
        tries.sort(key=lambda each: each.scheme is not None)  # a later one overrules
        kinds = [each for each in tries if each.setting == "kind"]
        settings = [each for each in tries if each.setting != "kind"]
        self._unused -= {each.key for each in kinds}
        own = start.stages[role].model_dump(exclude_unset=True)
        found = []
        for written in [_changed(own, {"kind": kind}) for kind in kinds[-1].values] if kinds else [own]:
            changed = [_changed(written, change) for change in self._declared(start, role, written, bits)]
            found += [each for each in changed if not kinds or each["kind"] == written["kind"]] or [written]
        for each in settings:
            before, found = found, []
            for written in before:
                if applies := takes(role, written["kind"], each.setting, Path()):
                    self._unused.discard(each.key)
                changes = every_way(**{each.setting: each.values}) if applies else [{}]
                found += [_changed(written, change) for change in changes]
        return list({repr(each): each for each in found}.values())

    def _declared(self, start: Scheme, role: str, written: Written, bits: int | None) -> list[Written]:
        """The changes that this stage's kind declares. One that is invalid has none, and is counted later."""
        try:
            stage = Scheme.model_validate(start.model_dump(exclude_unset=True) | {role: written}).stages[role]
        except (ValidationError, Problem):
            stage = KINDS[role].get(written["kind"], Stage).model_construct()
        return stage.worth_trying(self._scenario.cell, bits)


def _changed(stage: Written, change: Written) -> Written:
    """Another kind starts from its own defaults."""
    return stage | change if change.get("kind", stage["kind"]) == stage["kind"] else change


def _tried(key: str, values: Any, scenario: Scenario) -> Tried:
    names = [scheme.name for scheme in scenario.schemes if key.startswith(f"schemes.{scheme.name}.")]
    scheme = max(names, key=len, default=None)
    if scheme is None and key.startswith("schemes."):
        raise InputError(f"--try {key}: no such scheme; choose from {', '.join(s.name for s in scenario.schemes)}")
    role, _, setting = key.removeprefix(f"schemes.{scheme}.").strip().partition(".")
    try:
        role = match_name(role, ROLES, "stage")
    except Problem as problem:
        cure = "name a stage's setting, as in feedback.combination, or one scheme's as in schemes.NAME.predictor.every"
        raise InputError(f"--try {key}: {problem}. Tuning leaves the scenario as it is; {cure}") from None
    try:
        return Tried(key, scheme, role, setting or "kind", axis_values(key, values))
    except Problem as problem:
        raise InputError(f"--try {key}: {problem}") from None
