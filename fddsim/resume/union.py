"""The one result that holds two others, which may differ in schemes, sweep values and trials."""

import re
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from fddsim.config.document import dump
from fddsim.config.grid import columns, point_values
from fddsim.results.layout import SHARED, Header, possible_datasets
from fddsim.resume.definition import axes_over, choices, config_of, contents_over, fixed_value
from fddsim.resume.differences import differences


def union(old: Header, new: Header) -> Header:
    """Where both have a scheme, it is `new`'s. They must have no shared differences."""
    names = _joined(list(old.axes), list(new.axes))
    swept = {axis: (old.axes | new.axes)[axis] for axis in names}
    before, after = axes_over(old, swept), axes_over(new, swept)
    axes = {axis: _joined(before[axis], after[axis]) for axis in names}
    schemes = _joined(old.schemes, new.schemes)
    if (list(axes.items()), schemes) == (list(new.axes.items()), new.schemes):
        return with_trials(new, max(old.trials, new.trials))

    keys = columns(axes)
    contents = [contents_over(header, keys) for header in (old, new)]
    stored = {*old.datasets, *new.datasets}
    joined = replace(
        new,
        config=_joined_config(old, new, schemes, axes),
        axes=axes,
        schemes=schemes,
        datasets=[path for part in (*schemes, SHARED) for path in possible_datasets(part) if path in stored],
        users=max(old.users, new.users),
        warnings=list(dict.fromkeys([*new.warnings, *old.warnings])),
        population=min(filter(None, (old.population, new.population)), default=None),
        contents={p: contents[0].get(p, {}) | contents[1].get(p, {}) for p in contents[0] | contents[1]},
    )
    return with_trials(joined, max(old.trials, new.trials))


def _joined_config(old: Header, new: Header, schemes: list[str], axes: dict[str, list[Any]]) -> str:
    before, after, swept = config_of(old), config_of(new), columns(axes)
    earlier, changed = dict(choices(old, before)), differences(old, new).schemes
    for place, choice in choices(new, after):
        if choice.key in swept:  # each side's settings serve its own choices
            stated = (earlier[place].stated() if place in earlier and place[0] not in changed else {}) | choice.stated()
            choice.values.clear()
            choice.values.update(stated)
    if "channel.path" in swept:  # what only one states was decided by its own files
        for section, other in (after, before), (after["array"], before["array"]):
            for key in ("M", "spacing", "row_spacing", "carrier_ratio", "theta_max_deg"):
                if key not in other:
                    section.pop(key, None)
    written = {str(scheme["name"]): scheme for config in (before, after) for scheme in config["schemes"]}
    return dump(after | {"schemes": [written[name] for name in schemes]} | ({"sweep": axes} if axes else {}))


def _joined(old: list[Any], new: list[Any]) -> list[Any]:
    """In the order of whichever has them all. Otherwise numbers that ascend in both keep ascending."""
    before, after = set(map(_hashable, old)), set(map(_hashable, new))
    if before <= after or after <= before:
        return new if before <= after else old
    both = old + [value for value in new if _hashable(value) not in before]
    is_numeric = not any(isinstance(item, str) for value in both for item in np.ravel(np.array(value, object)))
    return sorted(both) if is_numeric and old == sorted(old) and new == sorted(new) else both


def _hashable(value: Any) -> Hashable:
    return tuple(value) if isinstance(value, list) else value


def point_map(source: Header, target: Header) -> np.ndarray:
    """For each of the target's sweep points, its position in the source's flattened grid, or −1."""
    keys = list(columns(source.axes) | columns(target.axes))

    def points(header: Header) -> Iterator[tuple[Any, ...]]:
        fixed = {key: fixed_value(header, key) for key in keys if key not in columns(header.axes)}
        for index in np.ndindex(header.shape):
            yield tuple(map((fixed | point_values(header.axes, index)).get, keys))

    if list(source.axes.items()) == list(target.axes.items()):
        return np.arange(target.points)
    places = {point: n for n, point in enumerate(points(source))}
    return np.array([places.get(point, -1) for point in points(target)])


def with_trials(header: Header, trials: int) -> Header:
    """The same run with another trial count."""
    config = re.sub(r"(?m)^trials: \d+$", f"trials: {trials}", header.config)
    return replace(header, trials=trials, config=config)


def as_far_as(header: Header, count: int) -> Header:
    """The header of a run that holds `count` trials, which may be fewer or more than were asked for."""
    if count == len(header.indices):
        return header
    first, step = header.shard
    return with_trials(header, first + (count - 1) * step + 1)


def all_versions(lists: Iterable[dict[str, list[str]]]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for each in lists:
        found |= {name: list(dict.fromkeys([*found.get(name, []), *versions])) for name, versions in each.items()}
    return found
