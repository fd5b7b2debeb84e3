"""Dropping and renaming a result's schemes, without running any of its code."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fddsim.config.document import dump
from fddsim.config.grid import columns
from fddsim.config.load import load_stored
from fddsim.config.scenario import Scenario
from fddsim.errors import InputError
from fddsim.results.claim import claimed
from fddsim.results.journal import Journal
from fddsim.results.layout import SHARED, dataset_path, quantity_of
from fddsim.results.reader import with_journal
from fddsim.resume.definition import Definition, contents_of, stored_definition
from fddsim.stages.kind import ROLES


def edit(path: Path, drop: Sequence[str], rename: Mapping[str, str]) -> list[str]:
    """Rewrite the file in one step, and say what has changed. An unfinished run is written as far as it has come."""
    with claimed(path.resolve(), overwrite=False) as claim, closing(with_journal(claim.path)) as file:
        old = stored_definition(file.header.as_far_as(file.count))
        names = _new_names(old.header.schemes, drop, rename)
        keys = {key: new for key in columns(old.header.axes) if (new := _new_key(old, key, names))}
        axes, index = _narrowed(old.header.axes, keys)
        names[SHARED] = SHARED
        paths = {dataset_path(quantity_of(own), names[part]): own for part in names for own in old.header.parts[part]}
        header = _rewritten(old, names, axes, list(paths)).header

        def read(start: int, stop: int) -> np.ndarray:
            stored, records = file.read(start, stop), np.empty(stop - start, header.record)
            for new, own in paths.items():
                records[new] = stored[own][index].reshape(records[new].shape)
            return records

        claim.publish(header, read, file.count)
        Journal(claim.path, file.header).remove()
    return [
        *(f"Dropped scheme {name}, with its {file.count} trials." for name in dict.fromkeys(drop)),
        *(
            f"Dropped the sweep over {key}, which no other scheme has."
            for key in columns(old.header.axes)
            if key not in keys
        ),
        *(f"Renamed scheme {name} to {new}." for name, new in rename.items()),
        f"{path} now has {', '.join(header.schemes)}. Change your config to match, or its next run adds what it lists.",
    ]


def _new_names(schemes: list[str], drop: Sequence[str], rename: Mapping[str, str]) -> dict[str, str]:
    if not (drop or rename):
        raise InputError("nothing to do; pass --drop NAME or --rename OLD=NEW")
    for name in (*drop, *rename):
        if name not in schemes:
            raise InputError(f"there is no scheme {name!r}; choose from {', '.join(schemes)}")
        if name in drop and name in rename:
            raise InputError(f"{name} cannot be both dropped and renamed")
    names = {name: rename.get(name, name) for name in schemes if name not in drop}
    if not names:
        raise InputError("that would drop every scheme; delete the file instead")
    if repeated := [name for name in names.values() if list(names.values()).count(name) > 1]:
        raise InputError(f"two schemes would be named {repeated[0]}; choose another name")
    return names


def _new_key(old: Definition, key: str, names: Mapping[str, str]) -> str | None:
    """A swept key under the new names, or None if only dropped schemes have it."""
    owners = [name for name in old.header.schemes for role in ROLES if key.startswith(f"schemes.{name}.{role}.")]
    if owners:
        owner = max(owners, key=len)
        return f"schemes.{names[owner]}{key.removeprefix(f'schemes.{owner}')}" if owner in names else None
    is_had = any(key in old.written(point, part) for part in (SHARED, *names) for point in range(old.header.points))
    return key if is_had else None


def _narrowed(axes: dict[str, list[Any]], keys: Mapping[str, str]) -> tuple[dict[str, list[Any]], Any]:
    """The axes with those keys alone, and an index of the old records [trials, axes...] for their points."""
    narrowed, places = {}, []
    for axis, values in axes.items():
        own = {keys[key]: column for key, column in columns({axis: values}).items() if key in keys}
        rows = [tuple(column[n] for column in own.values()) for n in range(len(values))]
        distinct = list(dict.fromkeys(rows))
        places.append([rows.index(row) for row in distinct])
        if own:
            narrowed[", ".join(own)] = [list(row) if len(row) > 1 else row[0] for row in distinct]
    return narrowed, (slice(None), *np.ix_(*places))


def _rewritten(
    old: Definition, names: Mapping[str, str], axes: dict[str, list[Any]], datasets: list[str]
) -> Definition:
    config = old.scenario.model_dump(exclude_unset=True, exclude={"sweep"})
    config["schemes"] = [
        scheme | {"name": names[scheme["name"]]} for scheme in config["schemes"] if scheme["name"] in names
    ]
    config |= {"trials": old.header.trials} | ({"sweep": axes} if axes else {})
    scenario = load_stored(config, (), {})
    files = {(names[part], place): content for (part, place), content in old.files.items() if part in names}
    before, after = _scheme_doubts(old.scenario), _scheme_doubts(scenario)
    header = replace(
        old.header,
        config=dump(config),
        axes=axes,
        schemes=[scheme.name for scheme in scenario.schemes],
        datasets=datasets,
        warnings=[text for text in old.header.warnings if text not in before or text in after]
        + [text for text in after if text not in before],
        contents=contents_of(scenario, axes, files),
        contributors={new: old.header.contributors.get(part, {}) for part, new in names.items()},
    )
    return Definition(header, scenario).sealed(header.contributors, old.header.identity.get("revision", 0) + 1)


def _scheme_doubts(scenario: Scenario) -> list[str]:
    cases = dict.fromkeys((scheme, point.cell) for point in scenario.points for scheme in point.schemes)
    return list(dict.fromkeys(doubt for scheme, cell in cases for doubt in scheme.doubts(cell)))
