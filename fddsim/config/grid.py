"""The points of a sweep, and the one config that gives them all again."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

Place = tuple[str | int, ...]  # the keys and list positions that lead to a value

_DIFFERS = object()


def axis_keys(axis: str, values: Sequence[Any]) -> list[str]:
    """An axis sweeps one key, or several together: then commas part its name, and each value is a row."""
    return [key.strip() for key in axis.split(",")] if isinstance(values[0], list) else [axis]


def columns(axes: Mapping[str, Sequence[Any]]) -> dict[str, list[Any]]:
    """Each swept key's values along its axis."""
    return {
        key: [value[n] if isinstance(value, list) else value for value in values]
        for axis, values in axes.items()
        for n, key in enumerate(axis_keys(axis, values))
    }


def point_values(axes: Mapping[str, Sequence[Any]], index: Iterable[int]) -> dict[str, Any]:
    """Each swept key's value at the point with that position on each axis."""
    here = {axis: [values[n]] for (axis, values), n in zip(axes.items(), index, strict=True)}
    return {key: values[0] for key, values in columns(here).items()}


@dataclass(frozen=True)
class Grid:
    axes: dict[str, list[Any]]
    points: list[Any]  # scenarios, the last axis varying fastest
    swept: set[Place]

    def common(self, dumps: list[dict[str, Any]]) -> dict[str, Any]:
        """The points' `dumps` as one. A swept key has its first value; what follows from it is left to follow again."""
        return self._common(dumps, [point.model_dump(exclude_unset=True) for point in self.points], ())

    def _common(self, values: list[Any], stated: list[Any], place: Place) -> Any:
        first = values[0]
        if place in self.swept or all(value == first for value in values):
            return first
        if all(isinstance(value, list) and len(value) == len(first) for value in values):
            return [
                self._common([value[n] for value in values], [item[n] for item in stated if item], (*place, n))
                for n in range(len(first))
            ]
        if not all(isinstance(value, dict) for value in values):
            return _DIFFERS
        shared = {}
        for key in dict.fromkeys(key for value in values for key in value):
            having = [value[key] for value in values if key in value]
            stating = [item[key] for item in stated if key in item]
            # The default of one kind must not reach another that has a setting of the same name.
            if len(having) == len(values) or stating:
                shared[key] = self._common(having, stating, (*place, key))
        return {key: value for key, value in shared.items() if value is not _DIFFERS}
