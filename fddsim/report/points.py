"""The words that tables, figures and exports share: sweep points, units and how much of a run there is."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from fddsim.config.grid import axis_keys, columns, point_values
from fddsim.results.layout import AxisValue, axis_units
from fddsim.results.reader import ResultArrays
from fddsim.stages.kind import KINDS
from fddsim.stages.probing import ProbingKind


def is_numeric(values: Sequence[AxisValue]) -> bool:
    return not any(isinstance(value, bool | str) for value in values)


def value_text(value: AxisValue) -> str:
    """A swept value as a config spells it."""
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def point_text(point: Mapping[str, AxisValue]) -> str:
    """A sweep point, as in "snr_dl = 10 dB, T = 80"."""
    return ", ".join(
        f"{key} = {value_text(value)}{' dB' if axis_units(key) == 'dB' and is_numeric([value]) else ''}"
        for key, value in point.items()
    )


class Spelling:
    """Names as a config spells them, for a terminal or a data file. `Titles` gives those that a paper would print."""

    def scheme(self, name: str) -> str:
        return name

    def family(self, name: str, members: Sequence[str]) -> str:
        return name

    def axis(self, key: str) -> str:
        return key

    def metric(self, name: str) -> str:
        return name

    def value(self, value: AxisValue) -> str:
        return value_text(value)

    def point(self, point: Mapping[str, AxisValue]) -> str:
        return point_text(point)


def points(
    results: ResultArrays, at: Mapping[str, AxisValue] | None = None
) -> Iterator[tuple[tuple[int, ...], dict[str, AxisValue]]]:
    """Each sweep point's array index and values, numbers ascending. A run with no sweep has one point.

    `at` keeps the points with those values, and leaves their keys out.
    """
    axes, at = results.axes, at or {}
    leads = [next(iter(columns({axis: values}).values())) for axis, values in axes.items()]
    orders = [np.argsort(values, kind="stable") if is_numeric(values) else range(len(values)) for values in leads]
    fixed = columns({axis: values for axis, values in axes.items() if set(at) & set(axis_keys(axis, values))})
    for position in np.ndindex(*map(len, orders)):
        index = tuple(int(order[i]) for order, i in zip(orders, position, strict=True))
        point = point_values(axes, index)
        if all(point[key] == value for key, value in at.items()):
            yield index, {key: value for key, value in point.items() if key not in fixed}


def chooses_beams(results: ResultArrays, scheme: str) -> bool:
    """Whether its estimate, and so its NMSE, is confined to the beams that its pilots select."""
    swept = columns(results.axes)
    written = [results.header.written_schemes.get(scheme, {}).get("probing", {}).get("kind")]
    kinds = swept.get(f"schemes.{scheme}.probing.kind") or swept.get("probing.kind") or written
    models = [KINDS["probing"].get(str(kind), ProbingKind) for kind in kinds]
    return any(issubclass(model, ProbingKind) and model.chooses_beams for model in models)


def is_partial(results: ResultArrays) -> bool:
    return not results.finished or results.shard[1] > 1


def caption(results: ResultArrays) -> str:
    return f"{results.path}: {extent(results)}"


def extent(results: ResultArrays) -> str:
    """How much of the run is stored, as in "2000 trials" or "unfinished, 120 of 2000 trials"."""
    text = f"{results.trials} trial{'' if results.trials == 1 else 's'}"
    if not results.finished:
        text = f"unfinished, {results.trials} of {results.planned_trials} trials"
    return f"shard {results.shard[0]}/{results.shard[1]}, {text}" if results.shard[1] > 1 else text
