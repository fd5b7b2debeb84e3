"""The one result that holds two others, which may differ in schemes, sweep values and trials."""

import re
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from fddsim.config.document import dump
from fddsim.results.layout import SHARED, Header, possible_datasets
from fddsim.runner.definition import axes_over, config_of


def union(old: Header, new: Header) -> Header:
    """Where both have a scheme, it is `new`'s. They must have no shared differences."""
    names = _joined(list(old.axes), list(new.axes))
    swept = {axis: (old.axes | new.axes)[axis] for axis in names}
    before, after = axes_over(old, swept), axes_over(new, swept)
    axes = {axis: _joined(before[axis], after[axis]) for axis in names}
    schemes = _joined(old.schemes, new.schemes)
    if (list(axes.items()), schemes) == (list(new.axes.items()), new.schemes):
        return with_trials(new, max(old.trials, new.trials))

    written = {str(scheme["name"]): scheme for header in (old, new) for scheme in config_of(header)["schemes"]}
    config = config_of(new) | {"schemes": [written[name] for name in schemes]} | ({"sweep": axes} if axes else {})
    stored = {*old.datasets, *new.datasets}
    joined = replace(
        new,
        config=dump(config),
        axes=axes,
        schemes=schemes,
        datasets=[path for part in (*schemes, SHARED) for path in possible_datasets(part) if path in stored],
        users=max(old.users, new.users),
        warnings=list(dict.fromkeys([*new.warnings, *old.warnings])),
        population=min(filter(None, (old.population, new.population)), default=None),
        contents={p: old.contents.get(p, {}) | new.contents.get(p, {}) for p in old.contents | new.contents},
    )
    return with_trials(joined, max(old.trials, new.trials))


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
    axes = source.axes | target.axes
    have, want = axes_over(source, axes), axes_over(target, axes)
    strides = dict(zip(source.axes, np.cumprod([1, *source.shape[:0:-1]])[::-1], strict=False))
    found = np.zeros(1)
    for axis in dict.fromkeys([*target.axes, *axes]):
        places = {_hashable(value): n * strides.get(axis, 0) for n, value in enumerate(have[axis])}
        found = np.add.outer(found, [places.get(_hashable(value), -np.inf) for value in want[axis]]).ravel()
    return np.maximum(found, -1).astype(int)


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
