"""What a result holds: where each quantity is stored, and the header that describes a run.

A result is a plain HDF5 file, which h5py or MATLAB reads without fddsim. Sweep axes come first, in the order given, and
then the trials; MATLAB's `h5read` shows them reversed. Every dataset has the attributes `units` and `axes`.

    >>> import fddsim, h5py
    >>> tiny = {"M": 16, "m": 8, "K": 2, "trials": 3, "schemes": ["perfect_csit"], "sweep": {"snr_dl": [0, 20]}}
    >>> fddsim.run(tiny, "tiny.h5", workers=1, quiet=True).close()
    >>> with h5py.File("tiny.h5") as file:
    ...     file["schemes/perfect_csit/sum_rate"].shape
    (2, 3)

fddsim also reads formats 1 to 3, of versions 0.1 to 0.3, in finished and unfinished runs. Formats 1 and 2 lack
`round_rate`, `layer_sgcs` and `served`, and format 1 lacks `sgcs` too. When such a file grows, only its new schemes get
those. An unfinished run keeps its trials in `OUTPUT.parts/`.
"""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from fddsim.config.document import dump, parse_stored
from fddsim.simulation.metrics import DIAGNOSTICS, METRICS, QUANTITIES, SCHEME_DIAGNOSTICS

FORMAT_VERSION = 4  # the earlier formats have the same layout, with fewer quantities
SHARED = ""  # in place of a scheme's name: the diagnostics that all schemes share

PLAIN_STEP = 1.0  # the `solver.longest_step` of format 1, which had no such key

AxisValue = bool | int | float | str | list  # a list holds the values of keys that move together

# Units of a swept key, by its last component; any other key is a plain number or a name.
_KEYS_IN = {
    "dB": ("snr_ul", "snr_dl", "snr"),
    "symbols": ("T", "coherence"),
    "antennas": ("M", "m"),
    "users": ("K",),
    "snapshots": ("L",),
    "bits": ("bits", "feedback_bits", "payload", "max_bits"),
    "wavelengths": ("spacing", "row_spacing"),
}
_AXIS_UNITS = {key: units for units, keys in _KEYS_IN.items() for key in keys}
_UNIT_ENDINGS = {
    "_deg": "degrees",
    "_db": "dB",
    "_m": "m",
    "_ns": "ns",
    "_khz": "kHz",
    "_ms": "ms",
    "_ghz": "GHz",
    "_kmh": "km/h",
}


def axis_units(key: str) -> str:
    """The units of a swept key, or "1" where it has none."""
    name = key.rpartition(".")[2]
    _, underscore, ending = name.rpartition("_")
    return _AXIS_UNITS.get(name) or _UNIT_ENDINGS.get(underscore + ending, "1")


def link_name(text: str) -> str:
    """`text` as one HDF5 path component: %, / and a lone dot are percent-encoded."""
    return "%2E" if text == "." else text.replace("%", "%25").replace("/", "%2F")


@lru_cache(maxsize=4096)
def dataset_path(name: str, scheme: str = SHARED) -> str:
    """Where a quantity is stored."""
    if scheme == SHARED:
        return f"diagnostics/{name}"
    return f"{'' if name in METRICS else 'diagnostics/'}schemes/{link_name(scheme)}/{name}"


def possible_datasets(part: str) -> list[str]:
    """All that a scheme, or SHARED, can store, in the order of a file."""
    return [dataset_path(name, part) for name in (DIAGNOSTICS if part == SHARED else METRICS | SCHEME_DIAGNOSTICS)]


def quantity_of(path: str) -> str:
    return path.rpartition("/")[2]


@dataclass(frozen=True)
class Header:
    """Everything about a run but its numbers. Its parts are its schemes, and SHARED."""

    config: str  # resolved YAML
    identity: dict[str, Any]  # the settings, data and code of the run that wrote it; see `digest`
    axes: dict[str, list[AxisValue]]
    schemes: list[str]
    datasets: list[str]  # the per-trial datasets, by `dataset_path`
    users: int  # the largest K
    trials: int  # asked for, over all shards
    shard: tuple[int, int]  # (I, N): this run holds trials I, I + N, I + 2N, ...
    versions: dict[str, str]  # of fddsim and its libraries
    warnings: list[str] = field(default_factory=list)  # about the scenario
    population: int | None = None  # the users that trials are drawn from, where they are few enough to count
    contents: dict[str, dict[str, str]] = field(default_factory=dict)  # by part, a hash of each file that it reads
    contributors: dict[str, dict[str, list[str]]] = field(default_factory=dict)  # by part, all versions of its code
    layers: int = 1  # the most of a user
    rounds: int = 1  # the most in a trial

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.axes.values())

    @property
    def points(self) -> int:
        return math.prod(self.shape)

    @property
    def lengths(self) -> dict[str, int]:
        """Of the axes that a quantity can have."""
        return {"user": self.users, "layer": self.layers, "round": self.rounds}

    @property
    def indices(self) -> range:
        """The trial numbers that this run is to hold."""
        return range(self.shard[0], self.trials, self.shard[1])

    @cached_property
    def parts(self) -> dict[str, list[str]]:
        """Each part's datasets."""
        stored = set(self.datasets)
        return {part: [p for p in possible_datasets(part) if p in stored] for part in (*self.schemes, SHARED)}

    @cached_property
    def record(self) -> np.dtype:
        """One trial's numbers: a field per dataset, each shaped [axes...] and any axis of its own."""
        return self._fields(self.shape)

    @cached_property
    def cell(self) -> np.dtype:
        """One trial's numbers at one sweep point."""
        return self._fields(())

    def _fields(self, shape: tuple[int, ...]) -> np.dtype:
        found = []
        for path in self.datasets:
            quantity = QUANTITIES[quantity_of(path)]
            own = (*shape, self.lengths[quantity.axis]) if quantity.axis else shape
            found.append((path, quantity.dtype(self.rounds), own))
        return np.dtype(found)

    @cached_property
    def digest(self) -> str:
        """Equal for two runs that may share one journal. It names that journal's folder, in every format."""
        return hashlib.sha256(json.dumps([self.identity, self.shard], sort_keys=True).encode()).hexdigest()[:16]

    @cached_property
    def written_schemes(self) -> dict[str, dict[str, Any]]:
        """By name, as the config spells them. This is for labels; `Definition` says what the numbers depend on."""
        return {str(scheme["name"]): scheme for scheme in parse_stored(self.config).get("schemes", [])}

    def with_trials(self, trials: int) -> Header:
        if trials == self.trials:
            return self
        return replace(self, trials=trials, config=dump(parse_stored(self.config) | {"trials": trials}))

    def as_far_as(self, count: int) -> Header:
        """That of a run which holds `count` trials, which may be fewer or more than were asked for."""
        first, step = self.shard
        return self if count == len(self.indices) else self.with_trials(first + (count - 1) * step + 1)

    def to_json(self) -> str:
        return json.dumps({"format_version": FORMAT_VERSION, **asdict(self)})

    @classmethod
    def from_json(cls, text: str) -> Header:
        fields = json.loads(text)
        version = fields.pop("format_version")
        if not 1 <= version <= FORMAT_VERSION:
            raise ValueError("its format is not one that this release knows")
        return cls(**fields | (_from_format_1(fields) if version == 1 else {}) | {"shard": tuple(fields["shard"])})


def _from_format_1(fields: dict[str, Any]) -> dict[str, Any]:
    """It had the hashes in its identity, one version of the code, and one length of the solver's step."""
    identity = fields["identity"]
    versions = fields["versions"] | {"fddsim": identity.get("fddsim version", fields["versions"]["fddsim"])}
    code = {name: [versions[name]] for name in ("fddsim", "numpy", "scipy", "numba") if name in versions}
    contributors = {part: dict(code) for part in (*fields["schemes"], SHARED)}
    for scheme in fields["schemes"]:
        kinds = [
            kind for key, kind in identity.items() if key.startswith(f"schemes.{scheme}.") and key.endswith(".kind")
        ]
        contributors[scheme] |= {kind: identity[f"code of {kind}"] for kind in kinds if f"code of {kind}" in identity}
    channels = identity.get("channel file content", [])
    contents = {SHARED: {"channel": channels[0]}} if len(channels) == 1 else {}
    config = parse_stored(fields["config"])
    config["solver"]["longest_step"] = PLAIN_STEP
    return {"config": dump(config), "contents": contents, "contributors": contributors}


def all_versions(lists: Iterable[dict[str, list[str]]]) -> dict[str, list[str]]:
    """Several parts' or results' contributors as one."""
    found: dict[str, list[str]] = {}
    for each in lists:
        found |= {name: list(dict.fromkeys([*found.get(name, []), *versions])) for name, versions in each.items()}
    return found
