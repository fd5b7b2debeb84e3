"""From what is asked for and what is at the output, to the result to write and the stored numbers that still hold."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from fddsim.config.load import load_scenario
from fddsim.errors import InputError
from fddsim.plan.plan import Plan
from fddsim.plan.provenance import is_edited
from fddsim.results.claim import ELSEWHERE
from fddsim.results.hdf5 import ResultFile
from fddsim.results.journal import StoredTrials, unfinished_headers
from fddsim.results.layout import PLAIN_STEP, Header
from fddsim.resume.definition import Definition, differences, point_map, stored_definition
from fddsim.resume.replay import ERRATIC, Perform, differing, named, plan_for
from fddsim.resume.stored_cells import Holdings, Store
from fddsim.resume.union import Conflict, union

_AFRESH = "afresh"  # in the identity of an overwrite under way, which shares no numbers with any earlier run


class Growth:
    """The `target` is the union of what is asked for and the file. Unfinished runs only lend it their numbers."""

    def __init__(self, output: Path, asked: Plan, file: ResultFile | None, overwrite: bool) -> None:
        self._output, self._overwrite, self._obstacle = output, overwrite, ""
        self._take(asked)
        self.file = self._store(file.header, file) if file else None
        unfinished = [
            self._store(header, None)
            for header in unfinished_headers(output)
            if (_AFRESH in header.identity or not overwrite) and not (file and header.digest == file.header.digest)
        ]
        if not overwrite and (latest := self.file or next(iter(unfinished), None)):
            self._keep_solver_of(latest)
        self.target = self.planned
        if self.file:
            self._widen(self.file.definition.under(self.file.header.as_far_as(self.file.trials.count)))
        self.stores, refusals = [self.file] if self.file else [], []
        for store in unfinished:
            try:
                self._union(store.definition, self.target)
                self.stores.append(store)
            except InputError as refusal:
                refusals.append(refusal)
        if refusals and not (self.stores or overwrite):
            raise refusals[0]

    @property
    def header(self) -> Header:
        return self.target.header

    def _take(self, plan: Plan) -> None:
        self.plan, self.planned = plan, Definition(plan.header, plan.scenario)

    def _store(self, header: Header, file: ResultFile | None) -> Store:
        stored = StoredTrials(self._output, header, file)
        return Store(stored_definition(header, self.planned), stored, stored.journal.scraps())

    def _keep_solver_of(self, store: Store) -> None:
        """A result of the plain FISTA step keeps it, so that its trials replay, unless the config asks for another."""
        asked, is_plain = self.plan.scenario, store.definition.scenario.solver.longest_step == PLAIN_STEP
        if is_plain and "longest_step" not in asked.solver.model_fields_set:
            self._take(Plan(load_scenario(asked, {"solver.longest_step": PLAIN_STEP}), self.plan.header.shard))

    def _union(self, old: Definition, new: Definition) -> Definition:
        try:
            if old.header.shard != new.header.shard:
                raise Conflict("shard: {}/{} → {}/{}".format(*old.header.shard, *new.header.shard))
            return union(old, new)
        except Conflict as conflict:
            raise InputError(f"{self._output} holds a different run ({conflict}); {ELSEWHERE}") from None

    def _widen(self, stored: Definition) -> None:
        """Plan for the file's other schemes and sweep values too, as far as that needs no code that only it names."""
        asked, permitted = self.plan.header, self.planned.functions
        self.target = self._union(stored, self.planned)
        if (self.header.schemes, self.header.points) == (asked.schemes, asked.points):
            return
        if unnamed := sorted(self.target.functions - permitted):
            self._obstacle = f"a result file never runs the code that it names ({', '.join(unnamed)})"
        try:
            self._take(plan_for(self.target, permitted))
        except InputError as error:
            self._obstacle = self._obstacle or str(error)
        else:  # with the files as they are now
            self.target = self._union(self.target, self.planned)

    def judge(self, perform: Perform, update: bool) -> list[str]:
        """Mark the stale parts of every store, and settle the header. Without `update`, stale numbers are refused.

        Returns the schemes that keep numbers from before an edit to their functions.
        """
        code = self.plan.header.contributors
        for store in self.stores:
            store.stale = {part: "; ".join(own) for part, own in differences(store.definition, self.target).items()}
            store.stale |= differing(store, self.plan, perform)
            if self._overwrite or update:  # an edit may act in rare trials alone
                others = [name for name in self.plan.inputs.code if store.header.contributors.get(name) != code[name]]
                store.stale |= {name: "its code" for name in others if store.has(name)}
        at_stake = [self.file] if self.file else self.stores[:1]
        if not (update or self._overwrite) and any(store.stale for store in at_stake):
            raise InputError(self._refusal(at_stake[0].stale))

        revisions = [store.header.identity.get("revision", 0) + bool(store.stale) for store in self.stores]
        holdings = Holdings(self.stores, self.target)
        self._require_computable(holdings.missing() > 0)
        self.target = holdings.described(code).sealed(code, max(revisions, default=0))
        if self._overwrite:
            self.target = self.target.under(replace(self.header, identity=self.header.identity | {_AFRESH: True}))
        return [
            name
            for name, functions in self.plan.inputs.code.items()
            if any(is_edited([now, *self.header.contributors[name].get(each, [])]) for each, now in functions.items())
        ]

    def finished(self, count: int) -> Header:
        """The header of the file, once it has so many trials."""
        identity = {key: value for key, value in self.header.identity.items() if key != _AFRESH}
        return replace(self.header.as_far_as(count), identity=identity)

    def _refusal(self, stale: dict[str, str]) -> str:
        reasons = [f"scheme {name} has changed ({why})" for name, why in stale.items() if why and why != ERRATIC]
        if erratic := [name for name, why in stale.items() if why == ERRATIC]:
            return (
                f"{self._output}: a function of {named(erratic)} gives other numbers each time that it is called. It "
                "may draw from a global random state, such as np.random's or torch's, or keep state of its own. "
                "Let it draw from x.rng alone, and then pass --update"
            )
        if replayed := [name for name, why in stale.items() if not why]:
            reasons.append(f"the present code gives other numbers for {named(replayed)}")
        return f"{self._output}: {'; '.join(reasons)}. Pass --update to recompute only that, or choose another output"

    def _require_computable(self, missing: np.ndarray) -> None:
        points = point_map(self.planned, self.target) >= 0
        beyond = missing & ~np.outer(points, [part in self.plan.header.parts for part in self.header.parts])
        if beyond.any():
            parts = [part for part, lacks in zip(self.header.parts, beyond.any(axis=0), strict=True) if lacks]
            raise InputError(
                f"{self._output} holds more than this config lists, and {named(parts)} must grow with the rest, "
                f"but {self._obstacle}. List all that it holds (`fddsim show` prints it), drop a scheme with "
                "`fddsim edit FILE --drop NAME`, or choose another output"
            )

    @property
    def is_all_there(self) -> bool:
        """Whether the file is the result already."""
        if not self.file or self.file.stale:
            return False
        stored, wanted = (
            (
                list(each.header.axes.items()),
                [(scheme.name, scheme.label) for scheme in each.scenario.schemes],
                each.coherences,
            )
            for each in (self.file.definition, self.target)
        )
        return stored == wanted and set(self.header.datasets) <= set(self.file.header.datasets)

    def remove_journals(self, count: int, update: bool) -> None:
        """Those of the file that was replaced, and those whose numbers are all in the new one of `count` trials."""
        for store in self.stores:
            assert isinstance(store.trials, StoredTrials)
            is_within = set(store.header.schemes) <= set(self.header.schemes) and store.trials.count <= count
            is_within = is_within and point_map(self.target, store.definition, loosely=True).min() >= 0
            if store is self.file or (is_within and (update or not store.stale)):
                store.trials.journal.remove()
