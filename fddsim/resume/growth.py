"""From what is asked for and what is at the output, to the result to write and the stored numbers that still hold."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from fddsim.config.load import load_scenario
from fddsim.errors import InputError
from fddsim.plan.plan import Plan
from fddsim.results.claim import ELSEWHERE
from fddsim.results.hdf5 import ResultFile
from fddsim.results.journal import StoredTrials, unfinished_headers
from fddsim.results.layout import SHARED, Header
from fddsim.resume.definition import PLAIN_STEP, config_of, fixed_value, relocated, sealed
from fddsim.resume.differences import differences
from fddsim.resume.replay import differing, named, plan_for
from fddsim.resume.stored_cells import Holdings, Store
from fddsim.resume.union import as_far_as, point_map, union
from fddsim.runner.pools import Pool

_AFRESH = "afresh"  # in the identity of an overwrite under way, which shares no numbers with any earlier run


def _with_solver_of(asked: Plan, stored: list[Header]) -> Plan:
    """A result of the plain FISTA step keeps it, so that its trials replay, unless the config asks for another."""
    is_plain = any(fixed_value(header, "solver.longest_step") == PLAIN_STEP for header in stored)
    if not is_plain or "longest_step" in asked.scenario.solver.model_fields_set:
        return asked
    return Plan(load_scenario(asked.scenario, {"solver.longest_step": PLAIN_STEP}), asked.header.shard)


class Growth:
    """The result is the union of what is asked for and the file. Unfinished runs only lend it their numbers."""

    def __init__(self, output: Path, asked: Plan, file: ResultFile | None, overwrite: bool) -> None:
        self._output, self._overwrite, self._obstacle = output, overwrite, ""
        unfinished = [header for header in unfinished_headers(output) if _AFRESH in header.identity or not overwrite]
        asked = _with_solver_of(asked, [file.header] if file else [] if overwrite else unfinished[:1])
        self.plan, self.header = asked, asked.header
        self.file = self._store(relocated(file.header, asked.header), file) if file else None
        if self.file:
            self._require_same_draws(self.file.header)
            self._widen(as_far_as(self.file.header, self.file.trials.count))
        unfinished = [relocated(h, asked.header) for h in unfinished if not file or h.digest != file.header.digest]
        fitting = [header for header in unfinished if not self._shared_differences(header)]
        if unfinished and not (fitting or file or overwrite):
            self._require_same_draws(unfinished[0])
        self.stores = [*filter(None, [self.file]), *(self._store(header, None) for header in fitting)]

    def _store(self, header: Header, file: ResultFile | None) -> Store:
        stored = StoredTrials(self._output, header, file)
        return Store(stored, stored.journal.scraps())

    def _shared_differences(self, stored: Header) -> list[str]:
        shards = ["shard: {}/{} → {}/{}".format(*stored.shard, *self.header.shard)]
        return differences(stored, self.header).shared + shards * (stored.shard != self.header.shard)

    def _require_same_draws(self, stored: Header) -> None:
        if found := self._shared_differences(stored):
            raise InputError(f"{self._output} holds a different run ({'; '.join(found)}); {ELSEWHERE}")

    def _widen(self, stored: Header) -> None:
        """Plan for the file's other schemes and sweep values too, as far as that needs no code that only it names."""
        asked = self.header
        self.header = union(stored, asked)
        if (self.header.schemes, self.header.points) == (asked.schemes, asked.points):
            return
        self._obstacle = "a result file never runs the code that it names"
        try:
            self.plan = plan_for(self.header, [stage.kind for _, stage in self.plan.inputs.functions])
        except InputError as error:
            self._obstacle = str(error)
        planned, parts = self.plan.header, self.header.parts
        if planned.points == self.header.points:
            parts = parts | {
                p: planned.parts[p] for p in planned.parts if p != SHARED or len(planned.parts) == len(parts)
            }
        contents = {part: own | planned.contents.get(part, {}) for part, own in self.header.contents.items()}
        self.header = replace(self.header, contents=contents, datasets=[path for own in parts.values() for path in own])
        self._require_same_draws(stored)

    def judge(self, pool: Callable[[], Pool], update: bool) -> None:
        """Mark the stale parts of every store, and settle the header. Without `update`, stale numbers are refused."""
        for store in self.stores:
            found = differences(store.header, self.header)
            store.stale = {name: "; ".join(changes) for name, changes in found.schemes.items()}
            store.stale |= dict.fromkeys(differing(store, self.plan, pool, found.assumed), "")
            if self._overwrite or (update and not store.stale):  # an edit may act in rare trials alone
                store.stale |= {name: "its code" for name in self.plan.inputs.code if self._is_edited(store, name)}
        at_stake = [self.file] if self.file else self.stores[:1]
        if not (update or self._overwrite) and any(store.stale for store in at_stake):
            raise InputError(self._refusal(at_stake[0].stale))

        revisions = [store.header.identity.get("revision", 0) + bool(store.stale) for store in self.stores]
        holdings = Holdings(self.stores, self.header)
        self._require_computable(holdings.missing() > 0)
        code = self.plan.header.contributors
        self.header = sealed(holdings.described(code), code, max(revisions, default=0))
        if self._overwrite:
            self.header = replace(self.header, identity=self.header.identity | {_AFRESH: True})

    def finished(self, count: int) -> Header:
        """The header of the file, once it has so many trials."""
        identity = {key: value for key, value in self.header.identity.items() if key != _AFRESH}
        return replace(as_far_as(self.header, count), identity=identity)

    def _is_edited(self, store: Store, scheme: str) -> bool:
        return store.has(scheme) and store.header.contributors.get(scheme) != self.plan.header.contributors[scheme]

    def _refusal(self, stale: dict[str, str]) -> str:
        reasons = [f"scheme {name} has changed ({why})" for name, why in stale.items() if why]
        if replayed := [name for name, why in stale.items() if not why]:
            reasons.append(f"the present code gives other numbers for {named(replayed)}")
        return f"{self._output}: {'; '.join(reasons)}. Pass --update to recompute only that, or choose another output"

    def _require_computable(self, missing: np.ndarray) -> None:
        points = point_map(self.plan.header, self.header) >= 0
        beyond = missing & ~np.outer(points, [part in self.plan.header.parts for part in self.header.parts])
        if beyond.any():
            parts = [part for part, lacks in zip(self.header.parts, beyond.any(axis=0), strict=True) if lacks]
            raise InputError(
                f"{self._output} holds more than this config lists, and {named(parts)} must grow with the rest, "
                f"but {self._obstacle}. List all that it holds (`fddsim show` prints it), or choose another output"
            )

    @property
    def is_all_there(self) -> bool:
        """Whether the file is the result already."""
        if not self.file or self.file.stale:
            return False
        stored, wanted = (
            (list(header.axes.items()), [(each["name"], each.get("label")) for each in config_of(header)["schemes"]])
            for header in (self.file.header, self.header)
        )
        return stored == wanted and set(self.header.datasets) <= set(self.file.header.datasets)

    def remove_journals(self, count: int, update: bool) -> None:
        """Those of the file that was replaced, and those whose numbers are all in the new one of `count` trials."""
        for store in self.stores:
            assert isinstance(store.trials, StoredTrials)
            is_within = set(store.header.schemes) <= set(self.header.schemes) and store.trials.count <= count
            is_within = is_within and point_map(self.header, store.header).min() >= 0
            if store is self.file or (is_within and (update or not store.stale)):
                store.trials.journal.remove()
