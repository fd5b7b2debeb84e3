"""Results as arrays, from a finished file or from a run in progress. Reading never runs a config's code."""

import io
import os
from contextlib import suppress
from pathlib import Path
from typing import Self

import numpy as np

from fddsim.errors import InputError
from fddsim.results import hdf5
from fddsim.results.journal import StoredTrials, unfinished_headers
from fddsim.results.layout import AxisValue, dataset_path
from fddsim.simulation.metrics import DERIVED, DIAGNOSTICS, METRICS, SCHEME_DIAGNOSTICS

_SNAPSHOT_BYTES = 2**26


class ResultArrays:
    """The stored trials of one run. Arrays are read on demand and shaped [axes..., trials]."""

    def __init__(self, path: Path, file: hdf5.ResultFile) -> None:
        self._file = file
        self.header = header = file.header
        self.path = path  # its file
        self.config: str = header.config  # the YAML that reruns it
        self.axes: dict[str, list[AxisValue]] = header.axes  # each swept key's values
        self.schemes: list[str] = header.schemes  # the schemes' names
        self.versions: dict[str, str] = header.versions  # those of fddsim and its libraries that wrote the file
        # for each scheme, every version that computed some of its trials
        self.contributors: dict[str, dict[str, list[str]]] = {s: header.contributors.get(s, {}) for s in self.schemes}
        self.shard: tuple[int, int] = header.shard  # (I, N): it holds trials I, I + N, I + 2N and so on
        self.warnings: list[str] = header.warnings  # those of its run
        self.population: int | None = header.population  # how many users a channel file offers
        self.users: int = header.users  # the largest K
        self.trials: int = file.count  # how many are stored
        self.planned_trials: int = len(header.indices)  # how many were asked for
        self.trial_indices: range = header.indices[: file.count]  # the numbers of the stored trials

    @property
    def finished(self) -> bool:
        """Whether all the planned trials are stored."""
        return self.trials >= self.planned_trials

    def metrics(self, scheme: str) -> list[str]:
        """The names of what is stored for this scheme. `metric` also takes `fairness` and `unserved`."""
        if scheme not in self.header.schemes:
            raise InputError(f"{self.path} has no scheme {scheme!r}; it has {', '.join(self.header.schemes)}")
        names = METRICS | SCHEME_DIAGNOSTICS
        return [name for name in names if dataset_path(name, scheme) in self.header.datasets]

    def metric(self, scheme: str, name: str = "sum_rate") -> np.ndarray:
        """One scheme's values, [axes..., trials]; `user_rate`, `layer_sgcs` and `round_rate` have a further axis."""
        if derived := DERIVED.get(name):
            if derived.of is None:
                raise InputError(f"{name} is of all trials together; use `estimate`, or export it with --summary")
            return derived.of(self.metric(scheme, derived.source))
        if name not in (names := self.metrics(scheme)):
            raise InputError(f"{self.path} has no metric {name!r} for {scheme}; it has {', '.join(names)}")
        return self._file.dataset(dataset_path(name, scheme))

    @property
    def diagnostics(self) -> list[str]:
        """The names that `diagnostic` takes."""
        return [name for name in DIAGNOSTICS if dataset_path(name) in self.header.datasets]

    def diagnostic(self, name: str) -> np.ndarray:
        """A diagnostic that all schemes share, [axes..., trials]."""
        if name not in self.diagnostics:
            raise InputError(f"{self.path} has no diagnostic {name!r}; it has {', '.join(self.diagnostics)}")
        return self._file.dataset(dataset_path(name))

    def close(self) -> None:
        """Free the file, as the end of a `with` block does."""
        self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Results {self.path}: {self.trials} trials of {self.schemes}, axes {self.axes}>"


def with_journal(path: Path) -> hdf5.ResultFile:
    """A result file, together with any trials that an unfinished run has added to it."""
    with suppress(FileNotFoundError):  # a live run joined or published its parts while they were being read
        return _joined(path)
    return _joined(path)


def _joined(path: Path) -> hdf5.ResultFile:
    output = Path(os.path.realpath(path))
    headers = [] if output.is_dir() else unfinished_headers(output)
    file = _snapshot(path) if path.exists() or not headers else None
    for header in headers:
        if file is None or file.header.digest == header.digest:
            stored = StoredTrials(output, header, file)
            if stored.count > stored.published:
                stream = io.BytesIO()
                hdf5.write(stream, header, stored.read, stored.count)
                return hdf5.ResultFile(path, stream)
    if file is None:
        raise InputError(f"{path}: its run has not finished a trial yet")
    return file


def _snapshot(path: Path) -> hdf5.ResultFile:
    """All but a large file is read whole and closed, so that a later run can replace it, on Windows too."""
    file = hdf5.ResultFile(path)
    if path.stat().st_size > _SNAPSHOT_BYTES:
        return file
    file.close()
    return hdf5.ResultFile(path, io.BytesIO(path.read_bytes()))
