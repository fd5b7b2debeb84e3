"""Joining results, or shards of one, into the file that one run would have written."""

from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from fddsim.config.grid import point_values
from fddsim.errors import InputError
from fddsim.plan.datasets import datasets
from fddsim.plan.provenance import LIBRARIES, is_edited
from fddsim.results.cells import agree, as_records, blank_cells
from fddsim.results.claim import ELSEWHERE, claimed
from fddsim.results.hdf5 import ResultFile
from fddsim.results.journal import parts_folder
from fddsim.results.layout import PLAIN_STEP, SHARED, Header, all_versions
from fddsim.resume.definition import Definition, differences, stored_definition
from fddsim.resume.replay import OTHER_CODE, differing, named, plan_for, runnable
from fddsim.resume.stored_cells import Holdings, Store
from fddsim.resume.union import Conflict, union


def merge(paths: Sequence[Path], output: Path, overwrite: bool = False) -> None:
    for path in paths:
        if not path.exists() and parts_folder(path).exists():
            raise InputError(f"{path} is unfinished; repeat its command first")
        if path.resolve() == output.resolve():
            raise InputError(f"{output} is one of the files to join; choose another output")
    with ExitStack() as stack:
        files = [stack.enter_context(closing(ResultFile(path))) for path in paths]
        files.sort(key=lambda file: file.header.shard)
        stores = [Store(stored_definition(file.header), file) for file in files]
        joined = stores[0].definition
        for file, store in zip(files[1:], stores[1:], strict=True):
            joined = _with(joined, store, f"{file.path} does not match {files[0].path}", _cure(joined, store))
        _require_all_shards(files)
        claim = stack.enter_context(claimed(output, overwrite))
        if claim.file:
            files.append(claim.file)
            stores.append(Store(stored_definition(claim.file.header), claim.file))
            joined = _with(joined, stores[-1], f"{output} does not match {files[0].path}", ELSEWHERE)
        whole = replace(joined.header, shard=(0, 1), datasets=list(datasets(joined.scenario)))
        holdings = Holdings(stores, joined.under(whole))
        _require_whole(holdings, files)
        _require_same_behaviour(stores, files)
        joined = holdings.described({})
        holdings = Holdings(stores, joined.sealed(joined.header.contributors))
        claim.publish(holdings.target, lambda start, stop: _read(holdings, files, range(start, stop)), whole.trials)


def _with(joined: Definition, store: Store, fault: str, cure: str) -> Definition:
    try:
        wider = union(joined, store.definition)
        if changed := differences(joined, wider):
            raise Conflict("; ".join(f"in scheme {name}, {changes[0]}" for name, changes in changed.items()))
    except Conflict as conflict:
        raise InputError(f"{fault} ({conflict}); {cure}") from None
    return wider


def _cure(joined: Definition, store: Store) -> str:
    steps = {each.scenario.solver.longest_step for each in (joined, store.definition)}
    if len(steps) > 1 and PLAIN_STEP in steps:
        return "to join results of version 0.1, run the newer ones with --set solver.longest_step=1 --overwrite"
    return "only schemes, and the values of keys under sweep, may differ"


def _require_all_shards(files: list[ResultFile]) -> None:
    shards = [file for file in files if file.header.shard[1] > 1]
    for file in shards:
        if file.header.shard[1] != (N := shards[0].header.shard[1]):
            change = f"number of shards: {N} → {file.header.shard[1]}"
            raise InputError(f"{file.path} does not match {shards[0].path} ({change})")
    counts = Counter((file.header.shard, file.header.config) for file in shards)
    if repeated := [file for file in shards if counts[file.header.shard, file.header.config] > 1]:
        listed = ", ".join("{}/{} in {}".format(*file.header.shard, file.path) for file in repeated)
        raise InputError(f"repeated shards: {listed}")
    if shards:
        wanted = range(min(N, max(file.header.trials for file in shards)))
        if missing := [f"{index}/{N}" for index in wanted if all(file.header.shard[0] != index for file in shards)]:
            raise InputError(f"missing shards: {', '.join(missing[:50])}")


def _require_whole(holdings: Holdings, files: list[ResultFile]) -> None:
    header, missing = holdings.target, holdings.missing()
    if not missing.any():
        return
    point, part = np.argwhere(missing)[0]
    short = min(files, key=lambda file: file.header.trials)
    if max(missing[point, part], short.header.trials) < header.trials:
        change, cure = f"trials: {header.trials} → {short.header.trials}", f"--trials {header.trials}"
        raise InputError(f"{short.path} is short of the others ({change}); repeat its command with {cure}")
    values = point_values(header.axes, np.unravel_index(point, header.shape))
    where = "".join(f"{',' if n else ' at'} {key} = {value}" for n, (key, value) in enumerate(values.items()))
    raise InputError(
        f"together they lack {named([list(header.parts)[part]])}{where}; a result has every scheme at every point, "
        "so add that to one of them first"
    )


def _require_same_behaviour(stores: list[Store], files: list[ResultFile]) -> None:
    """Numbers from several versions of fddsim must all replay. Users' functions are not run, so must not differ."""
    ours = ("fddsim", *LIBRARIES)
    for part in dict.fromkeys(part for file in files for part in file.header.schemes):
        versions = [file.header.contributors.get(part, {}) for file in files if part in file.header.schemes]
        functions = {name: each for name, each in all_versions(versions).items() if name not in ours}
        edited = next((name for name, each in functions.items() if is_edited(each)), None)
        libraries = [{name: each[name] for name in ours if name in each} for each in versions]
        if functions and (name := edited or _without_common_version(libraries)):
            raise InputError(
                f"scheme {part} comes from different versions of {name}; run each file's command with --update"
            )
    if not _without_common_version([file.header.contributors.get(SHARED, {}) for file in files]):
        return
    for store, file in zip(stores, files, strict=True):
        if not runnable(store.definition, ()):
            continue
        try:
            plan = plan_for(store.definition, ())
        except InputError as error:
            raise InputError(
                f"these files come from different code, and {file.path} cannot be replayed ({error}); "
                "repeat the older files' commands with --overwrite"
            ) from None
        if found := differing(store, plan, plan.all_cells):
            raise InputError(
                f"{file.path}: the present code gives other numbers for {named(found)}; "
                "repeat its command with --update"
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
