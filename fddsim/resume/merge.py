"""Joining results, or shards of one, into the file that one run would have written."""

from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import reduce
from pathlib import Path

import numpy as np

from fddsim.config.grid import point_values
from fddsim.errors import InputError
from fddsim.plan.provenance import LIBRARIES
from fddsim.results.cells import agree, as_records, blank_cells
from fddsim.results.claim import ELSEWHERE, claimed
from fddsim.results.hdf5 import ResultFile
from fddsim.results.journal import parts_folder
from fddsim.results.layout import SHARED, Header
from fddsim.resume.definition import sealed
from fddsim.resume.differences import differences
from fddsim.resume.replay import OTHER_CODE, differing, named, plan_for
from fddsim.resume.stored_cells import Holdings, Store
from fddsim.resume.union import union
from fddsim.runner.pools import open_pool


def merge(paths: Sequence[Path], output: Path, overwrite: bool = False) -> None:
    for path in paths:
        if not path.exists() and parts_folder(path).exists():
            raise InputError(f"{path} is unfinished; repeat its command first")
        if path.resolve() == output.resolve():
            raise InputError(f"{output} is one of the files to join; choose another output")
    with ExitStack() as stack:
        files = [stack.enter_context(closing(ResultFile(path))) for path in paths]
        files.sort(key=lambda file: file.header.shard)
        _require_matching(files, "; only schemes, and the values of keys under sweep, may differ")
        _require_all_shards(files)
        claim = stack.enter_context(claimed(output, overwrite))
        if claim.file:
            files.append(claim.file)
            _require_matching(files, f"; {ELSEWHERE}")
        stores = [Store(file) for file in files]
        joined = reduce(union, (file.header for file in files))
        holdings = Holdings(stores, replace(joined, shard=(0, 1)))
        _require_whole(holdings, files)
        _require_same_behaviour(files)
        header = holdings.described({})
        holdings = Holdings(stores, sealed(header, header.contributors))
        claim.publish(holdings.target, lambda start, stop: _read(holdings, files, range(start, stop)), header.trials)


def _require_matching(files: list[ResultFile], advice: str) -> None:
    distinct = list({(file.header.config, str(file.header.contents)): file for file in files}.values())
    for n, file in enumerate(distinct):
        for first in distinct[:n]:
            found = differences(first.header, file.header)
            changes = found.shared + [f"in scheme {name}, {each[0]}" for name, each in found.schemes.items()]
            if changes:
                raise InputError(f"{file.path} does not match {first.path} ({'; '.join(changes)}){advice}")


def _require_all_shards(files: list[ResultFile]) -> None:
    shards = [file for file in files if file.header.shard[1] > 1]
    for file in shards:
        if file.header.shard[1] != (N := shards[0].header.shard[1]):
            raise InputError(
                f"{file.path} does not match {shards[0].path} (number of shards: {N} → {file.header.shard[1]})"
            )
    counts = Counter((file.header.shard, file.header.config) for file in shards)
    if repeated := [file for file in shards if counts[file.header.shard, file.header.config] > 1]:
        raise InputError(
            "repeated shards: " + ", ".join("{}/{} in {}".format(*f.header.shard, f.path) for f in repeated)
        )
    if shards:
        wanted = range(min(N, max(file.header.trials for file in shards)))
        if missing := [f"{index}/{N}" for index in wanted if all(file.header.shard[0] != index for file in shards)]:
            raise InputError(f"missing shards: {', '.join(missing[:50])}")


def _require_whole(holdings: Holdings, files: list[ResultFile]) -> None:
    header, missing = holdings.target, holdings.missing()
    if not missing.any():
        return
    point, part = np.argwhere(missing)[0]
    if missing[point, part] < header.trials:
        short = min(files, key=lambda file: file.header.trials)
        if short.header.trials < header.trials:
            raise InputError(
                f"{short.path} is short of the others (trials: {header.trials} → {short.header.trials}); top it up"
            )
    values = point_values(header.axes, np.unravel_index(point, header.shape))
    where = "".join(f"{',' if n else ' at'} {key} = {value}" for n, (key, value) in enumerate(values.items()))
    raise InputError(
        f"together they lack {named([list(header.parts)[part]])}{where}; a result has every scheme at every point, "
        "so add that to one of them first"
    )


def _require_same_behaviour(files: list[ResultFile]) -> None:
    """Numbers from several versions of fddsim must all replay. Users' functions are not run, so must not differ."""
    ours = ("fddsim", *LIBRARIES)
    for part in dict.fromkeys(part for file in files for part in file.header.schemes):
        versions = [file.header.contributors.get(part, {}) for file in files if part in file.header.schemes]
        if any(name not in ours for each in versions for name in each) and (name := _without_common_version(versions)):
            raise InputError(
                f"scheme {part} comes from different versions of {name}; run each file's command with --update"
            )
    if not _without_common_version([file.header.contributors.get(SHARED, {}) for file in files]):
        return
    for file in files:
        try:
            plan = plan_for(file.header, ())
        except InputError as error:
            raise InputError(
                f"these files come from different code, and {file.path} cannot be replayed: {error}"
            ) from None
        with open_pool(plan, in_process=True) as pool:
            if found := differing(Store(file), plan, lambda: pool):
                raise InputError(
                    f"{file.path}: the present code gives other numbers for {named(found)}; run it with --update"
                )


def _without_common_version(contributors: list[dict[str, list[str]]]) -> str | None:
    """The name of any code that no one version of has contributed to all of them that use it."""
    names = dict.fromkeys(name for each in contributors for name in each)
    return next((n for n in names if not set.intersection(*(set(each[n]) for each in contributors if n in each))), None)


def _read(holdings: Holdings, files: list[ResultFile], trials: range) -> np.ndarray:
    """Where two files have the same cell, they must agree."""
    header: Header = holdings.target
    cells = holdings.take(trials)[0]
    for holding, file in zip(holdings.each, files, strict=True):
        if file.header.shard[1] == 1 or len(files) > file.header.shard[1]:
            own = blank_cells(header, *cells.shape)
            held = holding.give(np.array(trials), own)
            for n, (part, paths) in enumerate(header.parts.items()):
                kept = [path for path in paths if path in file.header.datasets]
                if not agree(own[held[..., n]], cells[held[..., n]], kept, OTHER_CODE):
                    raise InputError(f"{file.path} and another of the files have different numbers for {named([part])}")
    return as_records(header, cells)
