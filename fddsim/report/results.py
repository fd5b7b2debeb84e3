"""Results as users get them: the stored arrays, with their table and their labelled forms."""

import html
import io
import os
from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from fddsim.config.grid import axis_keys, columns
from fddsim.errors import FddsimError
from fddsim.report.crossings import Crossing, crossings
from fddsim.report.measures import Interval, against, interval, placed
from fddsim.report.points import Spelling
from fddsim.report.selection import Names, Selection, checked_metrics
from fddsim.results import reader
from fddsim.results.layout import axis_units
from fddsim.simulation.metrics import METRICS, QUANTITIES, SCHEME_DIAGNOSTICS


class Results(reader.ResultArrays):
    """The stored trials of one run, from `run` or `open_results`.

    Arrays are read on demand and shaped [axes..., trials], with one axis for each swept key. In a notebook, a result
    displays its table.
    """

    def estimate(self, scheme: str, metric: str = "sum_rate", *, baseline: str | None = None) -> Interval:
        """A scheme's figure with its 95% interval, as an `Interval`; or with a `baseline`, its ratio to that one's.

        The figure is the mean, but for the median `nmse` and the users' percentiles. `round_rate` and `layer_sgcs` keep
        their last axis. It also takes the derived metrics, such as `fairness`.
        """
        values = placed(self, scheme, metric)
        if baseline is None:
            return interval(values, metric)
        return against(values, placed(self, baseline, metric), metric, np.divide)

    def reach(
        self, baseline: str, share: float, *, metric: str = "sum_rate", schemes: Names = None, x: str | None = None
    ) -> list[Crossing]:
        """Where each scheme reaches that share of the baseline, as a list of `Crossing`. `x` is a swept key or
        `feedback_bits`.
        """
        return crossings(self, baseline, share, metric, schemes, x)

    def summary(
        self,
        baseline: str | None = None,
        *,
        metric: Names = None,
        schemes: Names = None,
        x: str | None = None,
        at: Mapping[str, Any] | None = None,
        within: Sequence[float] = (),
    ) -> str:
        """The table that `fddsim show` prints, with the same options.

        With `x`, it has a row for each value of that key and a column for each scheme. `within` gives each family's
        best within each of those numbers of bits.
        """
        from rich.console import Console

        from fddsim.report.tables.choice import chosen_table

        text, chosen = io.StringIO(), Selection(self, schemes, at)
        budgets = np.ravel(within).tolist()
        table = chosen_table(chosen, checked_metrics(chosen, metric), baseline, x, budgets, None, Spelling())
        Console(file=text, width=110, force_jupyter=False, color_system=None).print(table)
        return text.getvalue()

    def to_xarray(self) -> Any:
        """A Dataset over scheme, the swept keys, trial, user, layer and round. What a scheme does not store is NaN.

        This and `to_pandas` need fddsim's extra `xarray`.
        """
        xarray = _optional("xarray")
        dimensions: list[str] = []
        coordinates: dict[str, Any] = {"scheme": self.schemes}
        for axis, values in self.axes.items():
            dimensions.append(axis_keys(axis, values)[0])
            for key, column in columns({axis: values}).items():
                coordinates[key] = (dimensions[-1], np.array(column), {"units": axis_units(key)})
        dimensions.append("trial")

        def axes(name: str) -> list[str]:
            return [*dimensions, own] if (own := QUANTITIES[name].axis) else dimensions

        variables = {name: (axes(name), self.diagnostic(name)) for name in self.diagnostics}
        for name in METRICS | SCHEME_DIAGNOSTICS:
            if stored := {s: self.metric(s, name) for s in self.schemes if name in self.metrics(s)}:
                absent = np.full(next(iter(stored.values())).shape, np.nan)
                stacked = np.stack([stored.get(scheme, absent) for scheme in self.schemes])
                variables[name] = ["scheme", *axes(name)], stacked
        described = {
            name: (*variables[name], {"long_name": quantity.label, "units": quantity.units})
            for name, quantity in QUANTITIES.items()
            if name in variables
        }
        numbers = {"trial": np.array(self.trial_indices)}
        numbers |= {axis: np.arange(length) for axis, length in self.header.lengths.items()}
        return xarray.Dataset(described, coordinates | numbers, {"config": self.config})

    def to_pandas(self) -> Any:
        """A DataFrame with a row for each scheme, sweep point and trial, of single numbers. `attrs` has the units."""
        data = self.to_xarray().drop_dims(list(self.header.lengths))
        frame = data.to_dataframe(data["sum_rate"].dims).reset_index()
        frame.attrs["units"] = {name: each.attrs["units"] for name, each in data.variables.items() if each.attrs}
        return frame

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self.summary())}</pre>"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(self.summary())


def open_results(path: str | os.PathLike[str]) -> Results:
    """Open a result file as `Results`, together with any trials that an unfinished run has added to it.

    Reading a result never runs a config's code.
    """
    return Results(Path(path), reader.with_journal(Path(path)))


def _optional(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise FddsimError(f"this needs {name}; install fddsim with its [xarray] extra") from None
