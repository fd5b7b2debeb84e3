"""What a result holds: its quantities, where each is stored, and the header that describes a run."""

import hashlib
import json
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

FORMAT_VERSION = 2  # format 1 has the same layout, with fewer quantities

AxisValue = bool | int | float | str


class Quantity(NamedTuple):
    label: str
    units: str
    dtype: str = "<f8"


METRICS = {
    "sum_rate": Quantity("Sum-rate", "bit/s/Hz"),
    "net_rate": Quantity("Net sum-rate", "bit/s/Hz"),
    "user_rate": Quantity("User rate", "bit/s/Hz"),
    "nmse": Quantity("NMSE", "linear ratio"),
    "sgcs": Quantity("SGCS", "0 to 1"),
    "pilots": Quantity("Downlink pilots", "symbols", "<i4"),
    "feedback": Quantity("Feedback per user", "complex values", "<i4"),
    "feedback_bits": Quantity("Digital feedback per user", "bits", "<i4"),
}
SCHEME_DIAGNOSTICS = {
    "ls_fallbacks": Quantity("Least-squares fits that needed the SVD", "users", "<i4"),
    "zero_estimates": Quantity("Zero channel estimates", "users", "<i4"),
    "rank_deficient": Quantity("Rank-deficient estimate", "0 or 1", "<i4"),
}
DIAGNOSTICS = {
    "true_support_size": Quantity("True downlink support", "bins per user"),
    "support_size": Quantity("Estimated downlink support", "bins per user"),
    "support_misses": Quantity("True bins missed", "bins per user"),
    "common_support_size": Quantity("Estimated common support", "bins", "<i4"),
    "empty_supports": Quantity("Empty supports", "users", "<i4"),
    "solver_iterations": Quantity("Solver iterations", "iterations per user"),
    "solver_gap": Quantity("Worst solver optimality measure", "linear ratio"),
    "solver_unconverged": Quantity("Unconverged solves", "users", "<i4"),
}
QUANTITIES = METRICS | SCHEME_DIAGNOSTICS | DIAGNOSTICS

# Units of a swept key, by its last component; any other key is a plain number or a name.
_AXIS_UNITS = {
    "snr_ul": "dB",
    "snr_dl": "dB",
    "snr": "dB",
    "T": "symbols",
    "coherence": "symbols",
    "M": "antennas",
    "m": "antennas",
    "K": "users",
    "L": "snapshots",
    "bits": "bits",
    "feedback_bits": "bits",
    "payload": "bits",
    "spacing": "wavelengths",
    "row_spacing": "wavelengths",
}
_UNIT_ENDINGS = {"_deg": "degrees", "_db": "dB", "_m": "m", "_ns": "ns", "_khz": "kHz"}


def axis_units(key: str) -> str:
    """The units of a swept key, or "1" where it has none."""
    name = key.rpartition(".")[2]
    _, underscore, ending = name.rpartition("_")
    return _AXIS_UNITS.get(name) or _UNIT_ENDINGS.get(underscore + ending, "1")


def link_name(text: str) -> str:
    """`text` as one HDF5 path component: %, / and a lone dot are percent-encoded."""
    return "%2E" if text == "." else text.replace("%", "%25").replace("/", "%2F")


def dataset_path(name: str, scheme: str | None = None) -> str:
    """Where a quantity is stored. `scheme` is None for the diagnostics that all schemes share."""
    if scheme is None:
        return f"diagnostics/{name}"
    return f"{'' if name in METRICS else 'diagnostics/'}schemes/{link_name(scheme)}/{name}"


@dataclass(frozen=True)
class Header:
    """Everything about a run but its numbers."""

    config: str  # resolved YAML
    identity: dict[str, Any]  # every setting and version that the numbers depend on, by dotted key
    axes: dict[str, list[AxisValue]]
    schemes: list[str]
    datasets: list[str]  # the per-trial datasets, by `dataset_path`
    users: int  # the largest K
    trials: int  # asked for, over all shards
    shard: tuple[int, int]  # (I, N): this run holds trials I, I + N, I + 2N, ...
    versions: dict[str, str]  # of fddsim and its libraries
    warnings: list[str] = field(default_factory=list)  # about the scenario
    population: int | None = None  # the users that trials are drawn from, where they are few enough to count

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.axes.values())

    @property
    def indices(self) -> range:
        """The trial numbers that this run is to hold."""
        return range(self.shard[0], self.trials, self.shard[1])

    @cached_property
    def record(self) -> np.dtype:
        """One trial's numbers: a field per dataset, each shaped [axes...] or [axes..., K]."""
        names = [path.rpartition("/")[2] for path in self.datasets]
        return np.dtype(
            [
                (
                    path,
                    QUANTITIES[name].dtype,
                    (*self.shape, self.users) if name == "user_rate" else self.shape,
                )
                for path, name in zip(self.datasets, names, strict=True)
            ]
        )

    @cached_property
    def digest(self) -> str:
        """Equal for two runs exactly when one can continue the other."""
        return hashlib.sha256(json.dumps([self.identity, self.shard], sort_keys=True).encode()).hexdigest()[:16]

    def differences(self, other: "Header") -> list[str]:
        """The settings that differ, each as "key: mine → other's"."""
        mine, theirs = self.identity, other.identity
        keys = [key for key in {**mine, **theirs} if mine.get(key) != theirs.get(key)]
        return [f"{key}: {mine.get(key, 'unset')} → {theirs.get(key, 'unset')}" for key in keys]

    def to_json(self) -> str:
        return json.dumps({"format_version": FORMAT_VERSION, **asdict(self)})

    @classmethod
    def from_json(cls, text: str) -> "Header":
        fields = json.loads(text)
        if not 1 <= fields.pop("format_version") <= FORMAT_VERSION:
            raise ValueError("its format is not one that this release knows")
        return cls(**{**fields, "shard": tuple(fields["shard"])})
