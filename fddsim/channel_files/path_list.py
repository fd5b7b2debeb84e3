"""A checked list of paths, by user."""

import hashlib
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from fddsim.channel_files.formats import file_versions
from fddsim.channel_files.loaded import Loader
from fddsim.channel_files.path_columns import COLUMNS, Columns, as_label, read_columns
from fddsim.errors import InputError

DEFAULTS = {"zod_deg": 90.0, "delay_ns": 0.0, "power_db": 0.0, "aoa_deg": np.nan, "zoa_deg": np.nan}
_AZIMUTH = -720, 720, "an azimuth is in degrees"
_ZENITH = 0, 180, "a zenith is 0 straight up, 90 on the horizon and 180 straight down"
_RANGES = {
    "aod_deg": _AZIMUTH,
    "zod_deg": _ZENITH,
    "delay_ns": (-1e9, 1e9, "a delay is in nanoseconds"),
    "power_db": (-1000, 1000, "a power is in dB"),
    "aoa_deg": _AZIMUTH,
    "zoa_deg": _ZENITH,
}
_ROUNDING = 1e-3  # π in single precision is over 180°


@dataclass(frozen=True, eq=False)
class PathList:
    """Users are numbered in the order in which they first appear. Those without a path are left out."""

    values: dict[str, np.ndarray]  # those of COLUMNS that the file has, with one user's paths after another's
    counts: np.ndarray  # of each user's paths
    numbers: np.ndarray  # each user's in the file; or where those are names, its place there
    in_outage: int
    unused: dict[str, np.ndarray]  # the file's other names, with any entries that they have for these paths

    @cached_property
    def starts(self) -> np.ndarray:
        return self.counts.cumsum() - self.counts

    @cached_property
    def most_paths(self) -> int:
        return int(self.counts.max())

    @cached_property
    def digest(self) -> str:
        """Of the numbers, however they were saved."""
        digest = hashlib.sha256(self.counts.astype("<i8").tobytes())
        for name, values in self.values.items():
            digest.update(name.encode() + (values + 0.0).astype("<f8").tobytes())  # −0 becomes 0
        return digest.hexdigest()

    def of(self, users: np.ndarray) -> dict[str, np.ndarray]:
        """All of COLUMNS, [users, most paths]. A user with fewer repeats its last path, at a power of −∞ dB."""
        number, counts = np.arange(self.most_paths), self.counts[users, None]
        entries = self.starts[users, None] + np.minimum(number, counts - 1)
        found = {name: np.full(entries.shape, default) for name, default in DEFAULTS.items()}
        found |= {name: values[entries] for name, values in self.values.items()}
        found["power_db"][number >= counts] = -np.inf
        return found


def open_paths(path: Path, load: Loader | None) -> PathList:
    """A process reads the file once, and again only if it has changed."""
    return _opened(path, load, file_versions((path,), load))


@lru_cache(maxsize=8)
def _opened(path: Path, load: Loader | None, versions: tuple[object, ...]) -> PathList:
    columns = read_columns(path, load)
    exists = ~columns.is_padding & (columns.values.get("power_db", 0) != -np.inf)
    if not exists.any():
        raise InputError(f"{path}: has no paths")
    for name in COLUMNS:
        if name in columns.values and (fault := _fault(columns, name, exists)):
            raise InputError(f"{path}: {fault}")
    _, first, label = np.unique(columns.user, return_index=True, return_inverse=True)
    owner = first[label[exists]]
    entries = np.flatnonzero(exists)[np.argsort(owner, kind="stable")]
    firsts, counts = np.unique(owner, return_counts=True)
    try:
        numbers = np.array([as_label(str(user)) for user in columns.user[firsts]]).astype(int)
    except (ValueError, OverflowError):
        numbers = np.searchsorted(np.sort(first), firsts)
    values = {name: values[entries] for name, values in columns.values.items()}
    unused = {name: values[entries] if values.size else values for name, values in columns.unused.items()}
    return PathList(values, counts, numbers, len(first) - len(counts), unused)


def _fault(columns: Columns, name: str, exists: np.ndarray) -> str | None:
    values, (low, high, meaning) = columns.values[name], _RANGES[name]
    if name not in ("aoa_deg", "zoa_deg") and (missing := np.flatnonzero(exists & np.isnan(values))).size:
        return f"{columns.place(int(missing[0]))}: {name} has no value; give it one, or remove that path"
    if (outside := np.flatnonzero(exists & ((values < low - _ROUNDING) | (values > high + _ROUNDING)))).size:
        entry = int(outside[0])
        return f"{columns.place(entry)}: {name} is {values[entry]:g}, outside {low:g} to {high:g}; {meaning}"
    return None
