"""A scenario's sweep block as a grid of fully validated scenarios.

A sweep's values are a list, or `start:step:stop` with the stop included. A range that looks like Python's
`start:stop:step` gets a warning. Keys that share one entry move together. They make one axis, which is plotted against
the first:

    sweep:
      "M, m, T": [[64, 16, 20], [128, 32, 40]]

- Each point is your config with that point's values set. So it equals the run that you would get for that point alone.
- Every point is checked before any work starts.
- `--set` on a swept key ends the sweep over it.
- Some values differ between points although they are not swept, such as each file's carrier ratio. `fddsim check` and a
  result's config do not list those.
"""

import itertools
import math
from contextlib import suppress
from typing import Any, NamedTuple

from pydantic import ValidationError

from fddsim.config.grid import Grid, Place, axis_keys, columns, point_values
from fddsim.config.keys import Draft, is_switch
from fddsim.config.scenario import Scenario
from fddsim.settings.scalars import MAX_POINTS, Problem, expand_range


def first_problem(error: ValidationError) -> Problem:
    """pydantic's first complaint, in our words where we have them."""
    detail = error.errors(include_url=False)[0]
    cause = detail.get("ctx", {}).get("error")
    message = str(cause) if cause else detail["msg"].replace("Input should", "must")
    if detail["type"] == "missing":
        message = "this key is required; add it"
    elif not cause:
        message += f", not {str(detail['input'])[:40]}"
    return Problem(message, *detail["loc"], *getattr(cause, "keys", ()))


def resolve_sweep(draft: Draft, sweep: dict[str, Any]) -> Scenario:
    """Build and validate every point of `sweep` from the config as it was written."""
    axes = {str(key): axis_values(key, values) for key, values in sweep.items()}
    if (size := math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise Problem(f"the grid has {size} points, over the limit of {MAX_POINTS}; use fewer values", "sweep")
    keys = [key for axis, values in axes.items() for key in axis_keys(axis, values)]
    if repeated := [key for key in keys if keys.count(key) > 1]:
        raise Problem(f"{repeated[0]} is repeated; keep one", "sweep")
    draft.swept = swept_kinds(draft, sweep)
    context = {"folder": draft.folder, "schemes": {}}
    indices = itertools.product(*(range(len(values)) for values in axes.values()))
    points = [_point(draft, point_values(axes, index), context) for index in indices]
    if not axes:
        return points[0].scenario

    resolved: dict[str, list[Any]] = {}
    stride = size
    for axis, values in axes.items():
        stride //= len(values)
        along, keys = points[: stride * len(values) : stride], axis_keys(axis, values)
        name, rows = ", ".join(map(along[0].name, keys)), [[point.value(key) for key in keys] for point in along]
        for key, typed in zip(map(along[0].name, keys), zip(*rows, strict=True), strict=True):
            if key in ("trials", "sweep") or any(isinstance(value, dict | list) for value in typed):
                raise Problem(f"{key} cannot be swept; choose a key that holds one setting", "sweep", axis)
        if len(set(map(tuple, rows))) < len(rows):
            raise Problem(f"a value of {name} is repeated; keep one", "sweep", axis)
        resolved[name] = rows if len(keys) > 1 else [row[0] for row in rows]
    swept = {place for point in points for places in point.places.values() for place in places}
    return Scenario._over(Grid(resolved, [point.scenario for point in points], swept))


def swept_kinds(draft: Draft, sweep: dict[str, Any]) -> dict[Place, list[Any]]:
    """The kinds and channel models that a sweep tries, by their place."""
    found: dict[Place, list[Any]] = {}
    for axis, given in sweep.items():
        with suppress(Problem):  # reported at the sweep's first point
            if any(map(is_switch, [str(axis), *str(axis).split(",")])):
                own = columns({str(axis): axis_values(axis, given)})
                found |= {place: own[key] for key in filter(is_switch, own) for place in draft.copy().places(key)}
    return found


def moves_together(key: Any, given: Any) -> bool:
    """Whether an axis, as written, has several keys. A scheme's name may hold a comma too."""
    has_rows = isinstance(given, list | tuple) and any(isinstance(row, list | tuple) for row in given)
    return "," in str(key) and (has_rows or not str(key).strip().lower().startswith("schemes."))


def _rows(key: str, given: Any) -> list[list[Any]]:
    size = key.count(",") + 1
    rows: Any = given if isinstance(given, list | tuple) and given else [None]
    for row in rows:
        if not isinstance(row, list | tuple) or len(row) != size or any(isinstance(v, dict | list | None) for v in row):
            raise Problem(f"these keys move together, so give a list of rows, each of {size} values", "sweep", key)
    return [list(row) for row in rows]


def axis_values(key: str, given: Any) -> list[Any]:
    given = given.tolist() if hasattr(given, "tolist") else given
    if moves_together(key, given):
        return _rows(key, given)
    if isinstance(given, str):
        given = [item.strip() for item in given.split(",") if item.strip()]
    elif not isinstance(given, list | tuple | range):
        given = [] if given is None else [given]
    values: list[Any] = []
    try:
        for item in given:
            if item is None or isinstance(item, dict | list):
                raise Problem("each value must be one number or name")
            values += (isinstance(item, str) and expand_range(item)) or [item]
            if len(values) > MAX_POINTS:
                raise Problem(f"there are over {MAX_POINTS} values")
        if not values:
            raise Problem("the sweep is empty; give values as [0, 10, 20] or 0:10:20")
    except Problem as problem:
        raise Problem(str(problem), "sweep", key) from None
    return values


class _Point(NamedTuple):
    scenario: Scenario
    places: dict[str, list[Place]]  # of each swept key

    def name(self, key: str) -> str:
        """A swept key's proper spelling."""
        parts = [str(step) for step in self.places[key][0]]
        if parts[0] == "schemes" and len(parts) > 1:
            names_a_scheme = key.strip().lower().startswith("schemes.")
            parts[:2] = ["schemes", self.scenario.schemes[int(parts[1])].name] if names_a_scheme else []
        return ".".join(parts)

    def value(self, key: str) -> Any:
        """A swept key's validated value."""
        place = self.places[key][0]
        value: Any = self.scenario.model_dump(include={str(place[0])})
        for step in place:
            value = value[step]
        return value


def _point(written: Draft, values: dict[str, Any], context: dict[str, Any]) -> _Point:
    draft = written.copy()
    where = ", ".join(f"{key} = {value}" for key, value in values.items())
    places: dict[str, list[Place]] = {}
    for key in sorted(values, key=is_switch, reverse=True):  # a kind is chosen before its settings are set
        try:
            own = draft.assign(key, values[key])
        except Problem as fault:
            raise Problem(f"{fault} (at the sweep point {where})" if places else str(fault), "sweep", key) from None
        draft.swept = {place: kinds for place, kinds in draft.swept.items() if place not in own}  # now chosen
        for other, taken in places.items():
            if any(a[: len(b)] == b[: len(a)] for a in own for b in taken):
                raise Problem(f"this setting is repeated in {other}; keep one", "sweep", key)
        places[key] = own
    try:
        return _Point(Scenario.model_validate(draft.data, context=context), places)
    except ValidationError as error:
        problem = first_problem(error)
    size = len(problem.keys)
    blamed = [key for key in places if size and any(place[:size] == problem.keys for place in places[key])]
    message = f"{problem} (at the sweep point {where})" if values else str(problem)
    raise Problem(message, *(("sweep", blamed[0]) if blamed else problem.keys))
