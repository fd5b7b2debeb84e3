"""How the definitions of two results differ, other than in their schemes, sweep values and trials."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from fddsim.config.grid import axis_keys, columns
from fddsim.config.scenario import Scenario
from fddsim.plan.provenance import is_swept
from fddsim.results.layout import SHARED, Header
from fddsim.resume.definition import Choice, choices, config_of, contents_over, fixed_value, is_locating, settings_of
from fddsim.sources.clusters import GivenCluster

_UNSET = "unset"


class Differences(NamedTuple):
    """Each as "key: old → new"."""

    shared: list[str]  # in what all schemes have in common
    schemes: dict[str, list[str]]  # in schemes that both have
    assumed: bool  # a key that only one has was taken as agreeing


def differences(old: Header, new: Header) -> Differences:
    swept = list(columns(old.axes) | columns(new.axes))
    before, after = (settings_of(header, swept) for header in (old, new))
    contents = [contents_over(header, swept) for header in (old, new)]
    sections = [dict(choices(header, config_of(header))) for header in (old, new)]
    found: dict[str, list[str]] = {}
    assumed = False
    for part in (part for part in after if part in before):
        had, has = (own.get(part, {}) for own in contents)
        changes = [f"{name} file content" for name in has if had.get(name, has[name]) != has[name]]
        by_content = not had or any(name in had for name in has)
        for key in before[part] | after[part]:
            values = before[part].get(key, _UNSET), after[part].get(key, _UNSET)
            if values[0] == values[1] or is_swept(key, part, swept):
                continue
            if (key in had and key in has) or (is_locating(key) and by_content):
                continue
            if _UNSET in values:
                lacking = values.index(_UNSET)
                section = sections[lacking].get((part, key.partition(".")[0]))
                may_agree = _is_implied(key, values[1 - lacking], section, swept)
            else:  # format 1 has a file's name as it was written, and no hash
                may_agree = key in has and len({Path(str(value)).name for value in values}) == 1
            assumed |= may_agree
            changes += [f"{key}: {values[0]} → {values[1]}"] * (not may_agree)
        if changes:
            found[part] = changes
    return Differences([*found.pop(SHARED, []), *_axis_differences(old, new)], found, assumed)


def _is_implied(key: str, value: Any, choice: Choice | None, swept: list[str]) -> bool:
    """A config lacks the keys of later releases and of kinds that it does not sweep, and what each file decides."""
    section, _, name = key.rpartition(".")
    if choice and "." not in section:
        return choice.is_default(name, value)
    if "channel.path" in swept and (key == "M" or section == "array"):
        return True
    field = Scenario.model_fields.get(section)
    model: Any = GivenCluster if key.startswith("channel.") else field.annotation if field else Scenario
    return name in model.model_fields and model.model_fields[name].default == value


def _axis_differences(old: Header, new: Header) -> Iterator[str]:
    """One may sweep more keys than the other, if the other has one value for each."""
    extra = [
        [
            fixed_value(other, key)
            for axis in one.axes.keys() - other.axes.keys()
            for key in axis_keys(axis, one.axes[axis])
        ]
        for one, other in ((old, new), (new, old))
    ]
    if all(extra) or None in extra[0] + extra[1]:
        yield "the swept keys: {} → {}".format(*(" × ".join(header.axes) or "none" for header in (old, new)))
