"""The schemes, metrics and sweep points that a table, a figure or an export is asked for."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fddsim.config.grid import columns
from fddsim.errors import InputError
from fddsim.report.measures import has_metric
from fddsim.report.points import is_numeric, points, value_text
from fddsim.results.layout import AxisValue
from fddsim.results.reader import ResultArrays
from fddsim.simulation.metrics import QUANTITIES

Names = str | Sequence[str] | None


class Selection(ResultArrays):
    """Results that list only these schemes, and have only the points `at` these values.

    The other schemes can still be asked for, as a baseline is. A fixed key keeps its axis, with one value.
    """

    def __init__(self, whole: ResultArrays, schemes: Names = None, at: Mapping[str, Any] | None = None) -> None:
        vars(self).update(vars(whole))
        self.whole, self.schemes = whole, chosen_schemes([whole], schemes) or whole.schemes
        indices = [index for index, _ in points(whole, fixed_values([whole], at or {}))]
        if not indices:
            raise InputError(f"{whole.path} has no point with all those values")
        self._kept = [sorted(set(own)) for own in zip(*indices, strict=True)]
        self.axes = {key: [whole.axes[key][n] for n in kept] for key, kept in zip(whole.axes, self._kept, strict=True)}

    def cut(self, values: np.ndarray) -> np.ndarray:
        """The chosen points of an array of the whole, [axes..., more...]."""
        return values[np.ix_(*self._kept)]

    def metric(self, scheme: str, name: str = "sum_rate") -> np.ndarray:
        return self.cut(self.whole.metric(scheme, name))

    def diagnostic(self, name: str) -> np.ndarray:
        return self.cut(self.whole.diagnostic(name))


def chosen_schemes(files: Sequence[ResultArrays], schemes: Names) -> list[str]:
    """A name that no scheme has stands for those that are numbered after it, as etype2 for etype2_32 and etype2_62."""
    known, found = _listed([scheme for file in files for scheme in file.schemes]), []
    for name in _listed(schemes):
        own = [name] if name in known else [each for each in known if re.match(rf"{re.escape(name)}_\d", each)]
        if not own:
            raise InputError(f"no scheme {name!r}; choose from {', '.join(known)}")
        found += own
    return _listed(found)


def checked_metrics(results: ResultArrays, metrics: Names) -> list[str]:
    known = [name for name in QUANTITIES if any(has_metric(results, scheme, name) for scheme in results.schemes)]
    for name in _listed(metrics):
        if name not in known:
            cure = QUANTITIES[name].cure if name in QUANTITIES else ""
            hint = f"; for {name}, {cure}" if cure else ""
            raise InputError(f"{results.path} has no metric {name!r}; choose from {', '.join(known)}{hint}")
    return _listed(metrics)


def values_of(files: Sequence[ResultArrays], key: str) -> list[AxisValue]:
    """In any of the files, all of which must sweep it."""
    for file in files:
        if key not in columns(file.axes):
            raise InputError(f"{file.path} does not sweep {key}: it sweeps {', '.join(file.axes) or 'nothing'}")
    values = list(dict.fromkeys(value for file in files for value in columns(file.axes)[key]))
    return sorted(values) if is_numeric(values) else values


def fixed_values(files: Sequence[ResultArrays], at: Mapping[str, Any]) -> dict[str, AxisValue]:
    """Those of a slice, as the files have them."""
    found = {}
    for key, given in at.items():
        for file in files:
            values = values_of([file], key)
            matching = [
                value
                for value in values
                if value == given or value_text(value) == str(given).removesuffix("dB").strip()
            ]
            if not matching:
                raise InputError(
                    f"{file.path} has no {key} = {given}; choose from {', '.join(map(value_text, values))}"
                )
            found[key] = matching[0]
    return found


def _listed(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(dict.fromkeys(names or ()))
