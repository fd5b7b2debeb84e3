"""Joining shards into the file that one run would have written."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from fddsim.errors import InputError
from fddsim.results.hdf5 import ResultFile
from fddsim.results.journal import parts_folder
from fddsim.runner.output import claimed, existing, publish


def merge(files: Sequence[Path], output: Path, overwrite: bool = False) -> None:
    for path in files:
        if not path.exists() and parts_folder(path).exists():
            raise InputError(f"{path} is unfinished; repeat its command first")
        if path.resolve() == output.resolve():
            raise InputError(f"{output} is one of the shards; choose another output")
    shards = sorted(map(ResultFile, files), key=lambda file: file.header.shard)
    # A top-up leaves a shard that gains no trial as it was, so the largest total asked for is the run's.
    longest = max(shards, key=lambda file: file.header.trials)
    _check(shards, longest)
    header, N = replace(longest.header, shard=(0, 1)), len(shards)

    def read(start: int, stop: int) -> np.ndarray:
        records = np.empty(stop - start, header.record)
        for trial in range(start, min(stop, start + N)):
            own = records[trial - start :: N]
            own[:] = shards[trial % N].read(trial // N, trial // N + len(own))
        return records

    with claimed(output) as path:
        if not overwrite and (file := existing(path, header)):
            file.close()
        publish(path, header, read, header.trials, overwrite)


def _check(shards: list[ResultFile], first: ResultFile) -> None:
    N = first.header.shard[1]
    for file in shards:
        differences = first.header.differences(file.header)
        if file.header.shard[1] != N:
            differences.append(f"number of shards: {N} → {file.header.shard[1]}")
        if file.count != len(range(file.header.shard[0], first.header.trials, N)):
            differences.append(f"trials: {first.header.trials} → {file.header.trials}")
        if differences:
            raise InputError(f"{file.path} does not match {first.path} ({'; '.join(differences)})")
    counts = Counter(file.header.shard[0] for file in shards)
    if repeated := [
        f"{file.header.shard[0]}/{N} in {file.path}" for file in shards if counts[file.header.shard[0]] > 1
    ]:
        raise InputError(f"repeated shards: {', '.join(repeated)}")
    if missing := [f"{index}/{N}" for index in range(min(N, first.header.trials)) if index not in counts]:
        raise InputError(f"missing shards: {', '.join(missing[:50])}")
