"""What a figure or a crossing follows: which values of which files, against which axis, in which panels."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fddsim.config.grid import axis_keys, columns
from fddsim.errors import InputError
from fddsim.report.measures import by_place, has_metric, interval, samples
from fddsim.report.points import is_numeric, points
from fddsim.report.selection import Names, checked_metrics, chosen_schemes, values_of
from fddsim.results.layout import AxisValue
from fddsim.results.reader import ResultArrays
from fddsim.simulation.metrics import DIAGNOSTICS, QUANTITIES

Panel = tuple[tuple[str, AxisValue], ...]  # the values of the keys that it stands for
Fixed = Mapping[str, AxisValue]


class Slice(NamedTuple):
    """The points of a curve that fall in one panel."""

    x: list[AxisValue]
    indices: list[tuple[int, ...]]


class Curve(NamedTuple):
    name: str  # the scheme's; for a diagnostic that all schemes share, the file's
    file: int  # position among the overlaid files
    values: np.ndarray  # as stored, [axes..., trials] or [axes..., trials, K]
    slices: Mapping[Panel, Slice] = {}
    members: Sequence[str] = ()  # the schemes of a family

    def along(self, part: Slice) -> np.ndarray:
        """Its values at those points, [points, trials, ...]."""
        return np.stack([self.values[index] for index in part.indices])


def file_names(files: Sequence[ResultArrays]) -> list[str]:
    """A short name for each file: its stem, or its path where stems repeat, or its stem and number."""
    stems = [file.path.stem for file in files]
    for names in stems, [str(file.path) for file in files]:
        if len(set(names)) == len(names):
            return names
    return [f"{stem} {number}" for number, stem in enumerate(stems, 1)]


def select(files: Sequence[ResultArrays], metric: str, schemes: Names) -> list[Curve]:
    """A curve for each file and chosen scheme. With none chosen, every scheme that stores the metric."""
    schemes = None if schemes is None else chosen_schemes(files, schemes)
    curves = []
    for position, (file, name) in enumerate(zip(files, file_names(files), strict=True)):
        checked_metrics(file, metric)
        if metric in DIAGNOSTICS:
            curves.append(Curve(name, position, file.diagnostic(metric)))
            continue
        chosen = [scheme for scheme in file.schemes if has_metric(file, scheme, metric)]
        if schemes is not None:
            chosen = [scheme for scheme in schemes if scheme in file.schemes]
        if not chosen:
            raise InputError(f"{file.path} has none of the chosen schemes; it has {', '.join(file.schemes)}")
        curves += [Curve(scheme, position, samples(file, scheme, metric)) for scheme in chosen]
    return curves


def _free_axes(file: ResultArrays, taken: Sequence[str | None]) -> dict[str, list[AxisValue]]:
    return {axis: values for axis, values in file.axes.items() if not set(taken) & set(axis_keys(axis, values))}


def horizontal_key(files: Sequence[ResultArrays], x: str | None, taken: Sequence[str]) -> str | None:
    """`x`, or else the free key with the most values, numbers before names. None for single points."""
    free = [{axis: values} for file in files for axis, values in _free_axes(file, taken).items()]
    if x is None:
        swept = [lead for axis in free if len((lead := next(iter(columns(axis).items())))[1]) > 1]
        if not swept:
            return None
        x = max(swept, key=lambda axis: (is_numeric(axis[1]), len(axis[1])))[0]
    values_of(files, x)
    if not any(x in columns(axis) for axis in free):
        raise InputError(f"{x} cannot be on the x axis, as it is fixed or tells the curves apart")
    return x


def against_key(files: Sequence[ResultArrays], curves: list[Curve], x: str | None, at: Fixed) -> list[Curve]:
    """The curves with a slice for each combination of the keys that are neither fixed nor move with `x`."""
    others = [columns(_free_axes(file, [x, *at])) for file in files]
    shared = [key for key in others[0] if all(key in own for own in others)]
    # Files that differ in a key with one value belong in the same panel: comparing them is the purpose.
    keys = [key for key in shared if len(files) == 1 or any(len(own[key]) > 1 for own in others)]
    found: list[dict[Panel, Slice]] = [{} for _ in files]
    for position, file in enumerate(files):
        for key, values in others[position].items():
            if len(values) > 1 and key not in keys:
                raise InputError(f"{file.path} sweeps {key} and another file does not; plot them separately")
        for index, point in points(file, at):
            part = found[position].setdefault(tuple((key, point[key]) for key in keys), Slice([], []))
            part.indices.append(index)
            if x is not None:
                part.x.append(point[x])
            elif len(part.indices) > 1:
                raise InputError(
                    f"{file.path} has several points with those values; fix the other keys of that axis too"
                )
    return [curve._replace(slices=found[curve.file]) for curve in curves if found[curve.file]]


def against_own_axis(files: Sequence[ResultArrays], curves: list[Curve], at: Fixed) -> list[Curve]:
    """For a metric with an axis of rounds or layers: a curve along that, in a panel for each point."""
    found = []
    for curve in against_key(files, curves, None, at):
        values, slices = by_place(curve.values), {}
        for panel, part in curve.slices.items():
            places = np.flatnonzero(~np.isnan(values[part.indices[0]][:, 0, 0])).tolist()
            slices[panel] = Slice(list(places), [(*part.indices[0], place) for place in places])
        found.append(curve._replace(values=values, slices=slices))
    return found


def baseline_of(files: Sequence[ResultArrays], curve: Curve, part: Slice, baseline: str, metric: str) -> np.ndarray:
    """That scheme of the curve's own file at those points, [points, trials, ...]. Along the bits, at its best one."""
    if metric not in (gains := [name for name, each in QUANTITIES.items() if each.better and not each.in_db]):
        raise InputError(f"a share of a baseline's {metric} means little; choose from {', '.join(gains)}")
    if (members := chosen_schemes([files[curve.file]], baseline)) != [baseline]:
        raise InputError(
            f"only a table along the bits takes a family as its baseline; name one of {', '.join(members)}"
        )
    values = samples(files[curve.file], baseline, metric)
    if not curve.members and curve.values.ndim > values.ndim:  # it follows the rounds or the layers
        values = by_place(values)
    values = curve._replace(values=np.broadcast_to(values, curve.values.shape)).along(part)
    if curve.members:  # or else a family would look best where the sweep harms the baseline most
        return np.broadcast_to(values[interval(values, metric).value.argmax()], values.shape)
    return values
