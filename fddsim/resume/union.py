"""The one result that holds two others, which may differ in schemes, sweep values and trials."""

from dataclasses import replace
from typing import Any

import numpy as np

from fddsim.config.document import dump
from fddsim.config.grid import axis_keys, columns, point_values
from fddsim.config.load import load_stored
from fddsim.errors import InputError
from fddsim.plan.datasets import datasets
from fddsim.results.layout import SHARED
from fddsim.resume.definition import FREE_KEY, Definition, contents_of, differences


class Conflict(InputError):
    """Two results are not of one scenario. The message has what differs."""


def union(old: Definition, new: Definition) -> Definition:
    """Where both have a scheme, it is `new`'s. One config is proposed for both, and then their digests decide."""
    axes, schemes = _joined_axes(old, new), _joined(old.header.schemes, new.header.schemes)
    joined = new
    if (list(axes.items()), schemes) != (list(new.header.axes.items()), new.header.schemes):
        joined = _widened(old, new, axes, schemes)
    changes = differences(old, joined).get(SHARED, [])
    changes += [change for own in differences(new, joined).values() for change in own]
    if changes:
        raise Conflict("; ".join(changes))
    return joined.under(joined.header.with_trials(max(old.header.trials, new.header.trials)))


def _joined_axes(old: Definition, new: Definition) -> dict[str, list[Any]]:
    """One may sweep more keys than the other, if the other has one value for each, or lacks the key."""
    swept = old.header.axes | new.header.axes
    names = (" × ".join(each.header.axes) or "none" for each in (old, new))
    conflict = Conflict("the swept keys: {} → {}".format(*names))

    def own_keys(each: Definition, axis: str) -> list[str]:
        return list(filter(each.has, axis_keys(axis, swept[axis])))

    def axes(each: Definition, other: Definition) -> list[str]:
        """Where the other links more keys to one of its axes, the other's name."""
        linked = {", ".join(own_keys(each, axis)): axis for axis in other.header.axes}
        return [linked.get(axis, axis) for axis in each.header.axes]

    def values(each: Definition, axis: str) -> list[Any]:
        if axis in each.header.axes:
            return each.header.axes[axis]
        keys = own_keys(each, axis)
        if (name := ", ".join(keys)) in each.header.axes:
            return _completed(_settings(name, each.header.axes[name]), axis, swept[axis])
        fixed = {key: each.fixed_value(key) for key in keys}
        if fixed == {FREE_KEY: None} and axis == FREE_KEY:
            return []
        if None in fixed.values():
            raise conflict
        return _completed([fixed], axis, swept[axis])

    before, after = axes(old, new), axes(new, old)
    if set(before) - set(after) and set(after) - set(before):
        raise conflict
    return {axis: _joined(values(old, axis), values(new, axis)) for axis in _joined(before, after)}


def _settings(axis: str, values: list[Any]) -> list[dict[str, Any]]:
    return [point_values({axis: values}, [n]) for n in range(len(values))]


def _completed(partial: list[dict[str, Any]], axis: str, values: list[Any]) -> list[Any]:
    """Settings of some of an axis's keys as its values. The other keys are as where it has those, or at its start."""
    rows = _settings(axis, values)
    whole = [next((row for row in rows if own.items() <= row.items()), rows[0] | own) for own in partial]
    return [list(row.values()) if len(row) > 1 else row[axis] for row in whole]


def _joined(old: list[Any], new: list[Any]) -> list[Any]:
    """In the order of whichever has them all. Otherwise numbers that ascend in both keep ascending."""
    before, after = ({tuple(v) if isinstance(v, list) else v: v for v in values} for values in (old, new))
    if before.keys() <= after.keys() or after.keys() <= before.keys():
        return new if before.keys() <= after.keys() else old
    both = list((before | after).values())
    is_numeric = not any(isinstance(item, str) for value in both for item in np.ravel(np.array(value, object)))
    return sorted(both) if is_numeric and old == sorted(old) and new == sorted(new) else both


def _widened(old: Definition, new: Definition, axes: dict[str, list[Any]], schemes: list[str]) -> Definition:
    before, config = (each.scenario.model_dump(exclude_unset=True) for each in (old, new))
    written = {scheme["name"]: scheme for each in (before, config) for scheme in each["schemes"]}
    config |= {"schemes": [written[name] for name in schemes], "sweep": axes, "trials": new.header.trials}
    # Where a model or a kind is swept, each side's settings serve its own choices, and no default passes to another.
    points, swept = [*old.scenario.points, *new.scenario.points], columns(axes)
    if "channel.model" in swept:
        config["channel"] = _stated([point.channel for point in points])
    for name, scheme in written.items():
        for role in (role for role in scheme if {f"{role}.kind", f"schemes.{name}.{role}.kind"} & swept.keys()):
            scheme[role] = _stated([s.stages[role] for point in points for s in point.schemes if s.name == name])
    # What both sides' files imply is stated, so that the union needs neither file.
    implied = {key: new.fixed_value(key) for key in sorted(new.scenario.channel.implies) if key not in swept}
    implied = {key: value for key, value in implied.items() if value is not None and value == old.fixed_value(key)}
    try:
        scenario = load_stored(config, new.functions, implied)
    except InputError as error:
        raise Conflict(str(error)) from None

    header = replace(
        new.header,
        config=dump(scenario.model_dump(exclude_unset=True, exclude=None if axes else {"sweep"})),
        axes=axes,
        schemes=schemes,
        datasets=list(datasets(scenario)),
        users=max(old.header.users, new.header.users),
        layers=max(old.header.layers, new.header.layers),
        rounds=max(old.header.rounds, new.header.rounds),
        warnings=list(dict.fromkeys([*new.header.warnings, *old.header.warnings])),
        population=min(filter(None, (old.header.population, new.header.population)), default=None),
        contents=contents_of(scenario, axes, old.files | new.files),
    )
    return Definition(header, scenario)


def _stated(sections: list[Any]) -> dict[str, Any]:
    """What any of them has that is not a default. The last has the last word."""
    return {key: value for section in sections for key, value in section.model_dump(exclude_defaults=True).items()}
