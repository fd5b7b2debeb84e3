"""A scenario's sweep block as a grid of fully validated scenarios."""

import copy
import itertools
import math
from typing import Any

from pydantic import ValidationError

from fddsim.config.keys import assign
from fddsim.config.scalars import MAX_POINTS, Problem, expand_range
from fddsim.config.scenario import Scenario

DEFAULT_VALUES = {
    "snr_dl": "-10:5:40",
    "snr_ul": "-10:5:30",
    "T": "20:10:120",
    "K": "4:4:32",
    "m": "16:16:128",
    "L": "1,2,5,10,20",
}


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


def resolve_sweep(data: dict[str, Any], sweep: dict[str, Any], context: Any) -> Scenario:
    """Validate every point of `sweep` over the plain config `data`. The result holds the first point's values."""
    axes = {key: _values(key, values) for key, values in sweep.items()}
    if (size := math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise Problem(f"the grid has {size} points, over the limit of {MAX_POINTS}; use fewer values", "sweep")
    first = {key: values[0] for key, values in axes.items()}
    base, _ = _point(data, first, context)
    resolved: dict[str, list[Any]] = {}
    for key, values in axes.items():
        pairs = [_point(data, first | {key: value}, context)[1][key] for value in values]
        name, typed = pairs[0][0], [value for _, value in pairs]
        if name in ("trials", "sweep") or any(isinstance(value, dict | list) for value in typed):
            raise Problem(f"{name} cannot be swept; choose a key that holds one setting", "sweep", key)
        if name in resolved or len(set(typed)) < len(typed):
            raise Problem(f"{name}, or one of its values, is repeated; keep one", "sweep", key)
        resolved[name] = typed
    scenario = base.model_copy(update={"sweep": resolved})
    if len(axes) > 1:
        sweep_points(scenario)
    return scenario


def sweep_points(scenario: Scenario) -> list[Scenario]:
    """One scenario per grid point, the last axis varying fastest."""
    data = scenario.model_dump(exclude={"sweep"})
    grid = itertools.product(*scenario.sweep.values())
    return [_point(data, dict(zip(scenario.sweep, values, strict=True)), None)[0] for values in grid]


def _values(key: str, given: Any) -> list[Any]:
    given = given.tolist() if hasattr(given, "tolist") else given
    if isinstance(given, str):
        given = [item.strip() for item in given.split(",") if item.strip()]
    values: list[Any] = []
    try:
        for item in given if isinstance(given, list | tuple | range) else [] if given is None else [given]:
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


def _point(data: dict[str, Any], values: dict[str, Any], context: Any) -> tuple[Scenario, dict[str, tuple[str, Any]]]:
    """The scenario at one point, and each swept key's proper spelling and validated value."""
    data, places = copy.deepcopy(data), {}
    for key, value in values.items():
        try:
            places[key] = assign(data, key, value)[0]
        except Problem as fault:
            raise Problem(str(fault), "sweep", key) from None
    try:
        scenario = Scenario.model_validate(data, context=context)
    except ValidationError as error:
        problem = first_problem(error)
        own = [key for key, place in places.items() if problem.keys and place[: len(problem.keys)] == problem.keys]
        where = ", ".join(f"{key} = {value}" for key, value in values.items())
        message = f"{problem} (at the sweep point {where})" if values else str(problem)
        raise Problem(message, *(("sweep", own[0]) if own else problem.keys)) from None
    dumped: Any = scenario.model_dump()
    typed = {}
    for key, place in places.items():
        value = dumped
        for step in place:
            value = value[step]
        parts = [str(step) for step in place]
        if parts[0] == "schemes" and len(parts) > 1:
            named = key.lower().startswith("schemes.")
            parts[:2] = ["schemes", scenario.schemes[int(parts[1])].name] if named else []
        typed[key] = ".".join(parts), value
    return scenario, typed
