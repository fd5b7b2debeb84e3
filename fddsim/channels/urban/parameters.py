"""The standard's tables, at one carrier.

Each file in `tables/` has a row for each parameter. A row NAME_slope is NAME's change per decade of carrier.
"""

import csv
import math
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

LOS, NLOS, INDOOR = range(3)  # a link's states, in the order of the tables' columns
LARGE_SCALE = ("sf", "k", "ds", "asd", "asa", "zsd", "zsa")  # shadowing comes first, as the drop has already drawn it

Table = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Parameters:
    carrier_ghz: float
    site: dict[str, float]
    by_state: Table  # each [3]
    by_outdoor_state: Table  # each [2], for LOS and NLOS
    mixing: np.ndarray  # [3, 7, 7]: for each state, the Cholesky factor of the correlations of LARGE_SCALE

    def of(self, states: np.ndarray) -> Table:
        """Each parameter of `by_state` for links in those states."""
        return {name: values[states] for name, values in self.by_state.items()}


@lru_cache(maxsize=32)
def parameters(scenario: str, release: int, carrier_ghz: float) -> Parameters:
    """For "uma" or "umi", in release 16 or 19."""
    site = {name: float(value) for name, (value,) in _table("sites", scenario).items()}
    log_carrier = math.log10(site["added_ghz"] + max(carrier_ghz, site["lowest_ghz"]))
    by_state = _at(log_carrier, _table(f"release{release}", scenario) | _table("clusters", scenario))
    by_outdoor_state = _at(log_carrier, _table("zeniths", scenario))
    return Parameters(carrier_ghz, site, by_state, by_outdoor_state, _mixing(_table("correlations", scenario)))


def _at(log_carrier: float, table: Table) -> Table:
    names = [name for name in table if not name.endswith("_slope")]
    return {name: table[name] + log_carrier * table.get(f"{name}_slope", 0.0) for name in names}


def _mixing(table: Table) -> np.ndarray:
    correlations = np.tile(np.eye(len(LARGE_SCALE)), (3, 1, 1))
    for pair, values in table.items():
        first, second = map(LARGE_SCALE.index, pair.split("_"))
        correlations[:, first, second] = correlations[:, second, first] = values
    return np.linalg.cholesky(correlations)


@cache
def _table(name: str, scenario: str) -> Table:
    lines = (Path(__file__).with_name("tables") / f"{name}.csv").read_text(encoding="utf-8").splitlines()
    header, *rows = csv.reader(line for line in lines if not line.startswith("#"))
    columns = [number for number, title in enumerate(header) if title.startswith(scenario)]
    return {row[0]: np.array([float(row[column]) for column in columns]) for row in rows}
