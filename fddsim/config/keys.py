"""A config as it was written, and the dotted keys that change it, such as `schemes.mine.feedback.bits`."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fddsim.config.grid import Place
from fddsim.config.scenario import Scenario, scheme_list
from fddsim.settings.base import lookup
from fddsim.settings.scalars import Problem, match_name
from fddsim.sources.models import MODELS, as_section, owners
from fddsim.stages.kind import KINDS, ROLES
from fddsim.stages.schemes import DEFAULT_SCHEMES, as_variation, expand_scheme, takes


def same_key(one: str, other: str) -> bool:
    """Letter case matters only between M and m."""
    return one == other or one.lower() == other.lower() != "m"


def is_switch(key: str) -> bool:
    """Whether a key chooses a kind or a channel model, and so decides which settings there are."""
    parts = key.strip().lower().split(".")
    return parts == ["channel", "model"] or (parts[0] == "schemes" and parts[-1] in ("kind", *ROLES))


@dataclass
class Draft:
    """The plain values of a config, without its sweep. Its paths are relative to `folder`."""

    data: dict[str, Any]
    folder: Path

    def copy(self) -> "Draft":
        return Draft(copy.deepcopy(self.data), self.folder)

    def assign(self, key: str, value: Any, alternatives: Sequence[Any] = ()) -> list[Place]:
        """Set a key, and return where.

        A new kind or channel model keeps the settings that it has, and drops those that belong to another: a
        built-in one, the one written, or one of the `alternatives` that a sweep tries. A typo stays, to be reported.
        """
        places = self.places(key)
        for place in places:
            parent = self._node(place[:-1])
            if place == ("channel", "model"):
                _drop_other_models(parent, value)
            elif len(place) == 4 and place[0] == "schemes" and place[3] == "kind":
                if isinstance(value, dict):  # a whole stage
                    self._node(place[:2])[place[2]] = value
                    return [place[:3]]
                self._drop_other_kinds(parent, str(place[2]), value, alternatives)
            parent[place[-1]] = value
        return places

    def places(self, key: str) -> list[Place]:
        """Where a key points. One that starts with a stage means that setting in every scheme that has it."""
        head, _, rest = key.strip().partition(".")
        head = match_name(head, [*Scenario.model_fields, *ROLES], "key")
        if head in ROLES:
            return self._in_every_scheme(head, rest)
        if head == "schemes" and rest:
            return [self._in_one_scheme(rest)]
        if head == "channel" and rest:
            self.data[head] = as_section(self.data.get(head))
        return [self._descend((head,), rest)]

    def _schemes(self) -> list[dict[str, Any]]:
        written = scheme_list(self.data.get("schemes", DEFAULT_SCHEMES))
        self.data["schemes"] = [as_variation(scheme) for scheme in written]
        return self.data["schemes"]

    def _in_one_scheme(self, key: str) -> Place:
        names = [str(scheme["name"]) for scheme in self._schemes()]
        dotted = [name for name in names if key.startswith(name + ".")]
        name = max(dotted, key=len) if dotted else match_name(key.partition(".")[0], names, "scheme")
        role, _, setting = key[len(name) + 1 :].partition(".")
        return self._descend(("schemes", names.index(name), match_name(role, ROLES, "stage")), setting or "kind")

    def _in_every_scheme(self, role: str, setting: str) -> list[Place]:
        stages = [expand_scheme(scheme)[role] for scheme in self._schemes()]
        having = [n for n, stage in enumerate(stages) if self._has(role, stage, setting)]
        if not having:
            key = f"{role}.{setting}".rstrip(".")
            raise Problem(f"no scheme has the setting {key}; for a whole stage write schemes.NAME.{role}")
        return [self._descend(("schemes", n, role), setting) for n in having]

    def _has(self, role: str, stage: dict[str, Any], setting: str) -> bool:
        """A user's function has the settings that the config gives it."""
        kind = str(lookup(stage, "kind"))
        if setting.lower() == "kind":
            return False
        if ":" in kind:
            return setting.lower() in map(str.lower, stage)
        return takes(role, kind, setting, self.folder)

    def _node(self, place: Place) -> Any:
        node: Any = self.data
        for step in place:
            node = node[step]
        return node

    def _descend(self, place: Place, dotted: str) -> Place:
        """The place of `dotted` below `place`, making the mappings on the way."""
        for part in dotted.split(".") if dotted else []:
            parent = self._node(place[:-1])
            if isinstance(parent, dict) and not isinstance(parent.get(place[-1]), dict | list):
                parent[place[-1]] = {}
            place = (*place, _step(parent[place[-1]], part))
        return place

    def _drop_other_kinds(self, stage: dict[str, Any], role: str, kind: Any, alternatives: Sequence[Any]) -> None:
        others = [*KINDS[role], stage.get("kind"), *alternatives]
        for setting in [name for name in stage if name != "kind"]:
            if takes(role, kind, setting, self.folder):
                continue
            if any(takes(role, other, setting, self.folder) for other in others):
                del stage[setting]


def _drop_other_models(section: dict[str, Any], model: Any) -> None:
    model = match_name(model, MODELS, "channel model")
    for setting in list(section):
        if owners(setting) and model not in owners(setting):
            del section[setting]


def _step(node: Any, part: str) -> str | int:
    """The index or key of `node` that `part` names. Keys are lower case, but for the settings of a user's function."""
    if isinstance(node, list) and part.isdecimal() and int(part) < len(node):
        return int(part)
    if not isinstance(node, dict):
        raise Problem(f"there is no {part} to set here")
    written = part if part in node else next((key for key in node if str(key).lower() == part.lower()), part)
    if ":" in str(lookup(node, "kind")) and part.lower() != "kind":
        return written
    if written in node:
        node[part.lower()] = node.pop(written)
    return part.lower()
