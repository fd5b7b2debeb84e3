"""What a figure shows: which values of which files, against which axis, in which panels."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from fddsim.config.grid import axis_keys, columns
from fddsim.errors import InputError
from fddsim.report.labels import is_numeric, point_text, points
from fddsim.results.layout import DIAGNOSTICS, QUANTITIES, AxisValue
from fddsim.results.reader import Results


class Slice(NamedTuple):
    """The points of a curve that fall in one panel."""

    x: list[AxisValue]
    indices: list[tuple[int, ...]]


class Curve(NamedTuple):
    name: str  # the scheme's; for a diagnostic that all schemes share, the file's
    label: str
    file: int  # position among the overlaid files
    values: np.ndarray  # as stored, [axes..., trials] or [axes..., trials, K]
    slices: Mapping[str, Slice] = {}  # by the title of their panel


def file_names(files: Sequence[Results]) -> list[str]:
    """A short name for each file: its stem, or its path where stems repeat."""
    stems = [file.path.stem for file in files]
    return stems if len(set(stems)) == len(stems) else [str(file.path) for file in files]


def select(files: Sequence[Results], metric: str, schemes: Sequence[str] | None) -> list[Curve]:
    """A curve for each file and chosen scheme. With none chosen, every scheme that stores the metric."""
    known = list(dict.fromkeys(scheme for file in files for scheme in file.schemes))
    for scheme in schemes or ():
        if scheme not in known:
            raise InputError(f"no scheme {scheme!r}; choose from {', '.join(known)}")
    curves = []
    for position, (file, name) in enumerate(zip(files, file_names(files), strict=True)):
        stored = {*file.diagnostics, *(each for scheme in file.schemes for each in file.metrics(scheme))}
        if metric not in stored:
            choices = ", ".join(each for each in QUANTITIES if each in stored)
            raise InputError(f"{file.path} has no metric {metric!r}; choose from {choices}")
        if metric in DIAGNOSTICS:
            curves.append(Curve(name, name, position, file.diagnostic(metric)))
            continue
        chosen = [scheme for scheme in file.schemes if metric in file.metrics(scheme)]
        if schemes is not None:
            chosen = [scheme for scheme in dict.fromkeys(schemes) if scheme in file.schemes]
        if not chosen:
            raise InputError(f"{file.path} has none of the chosen schemes; it has {', '.join(file.schemes)}")
        for scheme in chosen:
            label = f"{scheme} ({name})" if len(files) > 1 else scheme
            curves.append(Curve(scheme, label, position, file.metric(scheme, metric)))
    return curves


def horizontal_key(files: Sequence[Results], x: str | None) -> str | None:
    """`x`, or else the swept key with the most values, numbers before names. None for single points."""
    if x is None:
        swept = [next(iter(columns({a: v}).items())) for file in files for a, v in file.axes.items() if len(v) > 1]
        if not swept:
            return None
        x = max(swept, key=lambda axis: (is_numeric(axis[1]), len(axis[1])))[0]
    for file in files:
        if x not in columns(file.axes):
            raise InputError(f"{file.path} cannot be drawn against {x}: it sweeps {', '.join(file.axes) or 'nothing'}")
    return x


def against_key(files: Sequence[Results], curves: list[Curve], x: str | None) -> list[Curve]:
    """The curves with a slice for each combination of the keys that do not move with `x`."""
    others = [columns({a: v for a, v in file.axes.items() if x not in axis_keys(a, v)}) for file in files]
    shared = [key for key in others[0] if all(key in own for own in others)]
    # Files that differ in a key with one value belong in the same panel: comparing them is the purpose.
    keys = [key for key in shared if len(files) == 1 or any(len(own[key]) > 1 for own in others)]
    found: list[dict[str, Slice]] = [{} for _ in files]
    for position, file in enumerate(files):
        for key, values in others[position].items():
            if len(values) > 1 and key not in keys:
                raise InputError(f"{file.path} sweeps {key} and another file does not; plot them separately")
        for index, point in points(file):
            part = found[position].setdefault(point_text({key: point[key] for key in keys}), Slice([], []))
            part.indices.append(index)
            if x is not None:
                part.x.append(point[x])
    return [curve._replace(slices=found[curve.file]) for curve in curves]
