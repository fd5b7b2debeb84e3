"""A config as it was written, and the dotted keys that change it, such as `schemes.mine.feedback.bits`.

`sweep`, `--param` and `--set` take the same dotted keys:

- `snr_dl` or `support.threshold` sets that key.
- `feedback.bits` sets that setting in every scheme that has it, and `schemes.NAME.feedback.bits` in one scheme.
- `precoder` sets that stage's kind in every scheme, and `schemes.NAME.precoder` in one scheme.

When you sweep or set a kind or `channel.model`, each kind takes the settings that it knows, and ignores the others. For
example, `channel: {spread: 0.5, profile: D}` serves a sweep over `channel.model: [clusters, cdl]`.
"""

import copy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fddsim.config.grid import Place
from fddsim.config.scenario import Scenario, scheme_list
from fddsim.settings.base import Section, lookup
from fddsim.settings.cell import AdaptationSettings, ArraySettings, RoundSettings, UserSettings
from fddsim.settings.scalars import Problem, match_name
from fddsim.sources.models import DEFAULT_MODEL, MODELS, as_section, owners
from fddsim.stages.built_in import DEFAULT_SCHEMES
from fddsim.stages.kind import ROLES
from fddsim.stages.schemes import as_variation, expand_scheme, takes

_SECTIONS: dict[str, type[Section]] = {
    "array": ArraySettings,
    "users": UserSettings,
    "rounds": RoundSettings,
    "adaptation": AdaptationSettings,
}


def same_key(one: str, other: str) -> bool:
    """Letter case matters only between M and m."""
    return one == other or one.lower() == other.lower() != "m"


def is_switch(key: str) -> bool:
    """Whether a key chooses a kind or a channel model, and so decides which settings there are."""
    parts = key.strip().lower().split(".")
    if parts[0] in ROLES:
        return parts[1:] in ([], ["kind"])
    return parts == ["channel", "model"] or (parts[0] == "schemes" and parts[-1] in ("kind", *ROLES))


@dataclass
class Draft:
    """The plain values of a config, without its sweep. Its paths are relative to `folder`."""

    data: dict[str, Any]
    folder: Path
    swept: dict[Place, list[Any]] = field(default_factory=dict)  # the kinds and models that a sweep tries

    def copy(self) -> "Draft":
        return Draft(copy.deepcopy(self.data), self.folder, self.swept)

    def assign(self, key: str, value: Any) -> list[Place]:
        """Set a key, and return where.

        A new kind or channel model keeps the settings that it has, and drops those that belong to the one
        written or to a swept one. A setting of none of them stays, to be reported.
        """
        places = self.places(key)
        for place in places:
            parent = self._node(place[:-1])
            if place == ("channel", "model"):
                _drop_other_models(parent, value, [parent.get("model") or DEFAULT_MODEL, *self.swept.get(place, [])])
            elif len(place) == 4 and place[0] == "schemes" and place[3] == "kind":
                if isinstance(value, dict):  # a whole stage
                    for each in places:
                        self._node(each[:2])[each[2]] = copy.deepcopy(value)
                    return [each[:3] for each in places]
                self._drop_other_kinds(place, value)
            parent[place[-1]] = value
        return places

    def places(self, key: str) -> list[Place]:
        """Where a key points. A stage means its kind in every scheme, and its setting that in all that have it."""
        head, _, rest = key.strip().partition(".")
        if sections := [name for name, model in _SECTIONS.items() if head.lower() in model.model_fields]:
            raise Problem(f"unknown key {head!r}; did you mean {sections[0]}.{head.lower()}?")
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
        having, setting = list(range(len(self._schemes()))), setting or "kind"
        if setting.lower() != "kind":
            having = [n for n in having if self._has(("schemes", n, role, "kind"), setting)]
        if not having:
            raise Problem(f"no scheme has the setting {role}.{setting}; for a whole stage write schemes.NAME.{role}")
        return [self._descend(("schemes", n, role), setting) for n in having]

    def _kinds(self, place: Place) -> list[Any]:
        """The kind that is written at a place, or its base's, and then those that a sweep tries there."""
        return [lookup(expand_scheme(self._node(place[:2]))[str(place[2])], "kind"), *self.swept.get(place, [])]

    def _has(self, place: Place, setting: str) -> bool:
        """A user's function has the settings that the config gives it."""
        role = str(place[2])
        is_written = setting.lower() in (str(name).lower() for name in self._node(place[:2]).get(role, {}))
        return any(
            is_written if ":" in str(kind) else takes(role, kind, setting, self.folder) for kind in self._kinds(place)
        )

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

    def _drop_other_kinds(self, place: Place, kind: Any) -> None:
        stage, role, others = self._node(place[:-1]), str(place[2]), self._kinds(place)
        for setting in [name for name in stage if name != "kind"]:
            if takes(role, kind, str(setting), self.folder):
                continue
            if any(takes(role, other, str(setting), self.folder) for other in others):
                del stage[setting]


def _drop_other_models(section: dict[str, Any], model: Any, others: list[Any]) -> None:
    model, others = match_name(model, MODELS, "channel model"), [str(other).strip().lower() for other in others]
    for setting in list(section):
        if model not in owners(setting) and any(other in owners(setting) for other in others):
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
