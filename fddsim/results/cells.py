"""Numbers by trial and sweep point, [trials, points] of `Header.cell`, and moving them between two layouts."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from fddsim.results.layout import Header, quantity_of
from fddsim.simulation.metrics import QUANTITIES

_EFFORT = ("solver_iterations", "solver_gap")  # these say how a number was reached, and not what it is


def blank_cells(header: Header, *shape: int) -> np.ndarray:
    """What stands where a quantity does not apply: NaN, or 0 for a count."""
    cells = np.zeros(shape, header.cell)
    for path in header.datasets:
        if not QUANTITIES[quantity_of(path)].is_count:
            cells[path] = np.nan
    return cells


def as_cells(header: Header, records: np.ndarray) -> np.ndarray:
    return _reshaped(records, np.empty((len(records), header.points), header.cell))


def as_records(header: Header, cells: np.ndarray) -> np.ndarray:
    return _reshaped(cells, np.empty(len(cells), header.record))


def _reshaped(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    for path in source.dtype.names or ():
        target[path] = source[path].reshape(target[path].shape)
    return target


def copy_cells(source: np.ndarray, found: Any, target: np.ndarray, place: Any, paths: Iterable[str]) -> None:
    """target[place] = source[found], for those of the datasets that both have, as far as both have them."""
    for path in _in_both(source, target, paths):
        values, column = source[path], target[path]
        if QUANTITIES[quantity_of(path)].axis:
            length = min(values.shape[-1], column.shape[-1])
            values, column = values[..., :length], column[..., :length]
        column[place] = values[found]


def agree(one: np.ndarray, other: np.ndarray, paths: Iterable[str], tolerance: float) -> bool:
    """Whether cells of one layout have the same numbers, to within a relative tolerance."""
    for path in _in_both(one, other, paths):
        if quantity_of(path) not in _EFFORT:
            # A rate near zero is all cancellation.
            least = 1 if QUANTITIES[quantity_of(path)].units == "bit/s/Hz" else 1e-9
            if not np.allclose(one[path], other[path], tolerance, tolerance * least, equal_nan=True):
                return False
    return True


def _in_both(one: np.ndarray, other: np.ndarray, paths: Iterable[str]) -> list[str]:
    return [path for path in paths if path in (one.dtype.fields or ()) and path in (other.dtype.fields or ())]


def per_trial(values: np.ndarray, metric: str) -> np.ndarray:
    """A stored metric without any axis of its own. A trial's users, layers or rounds are dependent, so are averaged."""
    if not QUANTITIES[metric].axis:
        return values
    with np.errstate(invalid="ignore"):  # where all is padding
        return np.nansum(values, axis=-1) / np.sum(~np.isnan(values), axis=-1)
