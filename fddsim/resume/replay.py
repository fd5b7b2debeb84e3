"""Judging stored numbers by behaviour: a few of their trials are computed again, and compared."""

import re
from collections.abc import Callable, Collection

import numpy as np

from fddsim.config.load import load_scenario
from fddsim.plan.plan import Plan, Task
from fddsim.results.cells import agree
from fddsim.results.layout import SHARED
from fddsim.resume.definition import Definition
from fddsim.resume.stored_cells import Holdings, Store
from fddsim.settings.user_code import only

Perform = Callable[[Task], np.ndarray]  # gives the cells of all its rows

SAME_CODE, OTHER_CODE = 1e-7, 2e-4  # relative; other code or libraries round the single-precision steps differently
ERRATIC = "erratic"  # of a scheme that does not even agree with itself
_MOST_POINTS = 24


def runnable(stored: Definition, permitted: Collection[str]) -> list[str]:
    """The schemes whose functions are all among the `permitted`."""
    forms = stored.scenario.distinct_schemes
    barred = {form.name for form in forms for stage in form.functions if stage.kind not in permitted}
    return [name for name in stored.header.schemes if name not in barred]


def plan_for(stored: Definition, permitted: Collection[str]) -> Plan:
    """The plan of those schemes of a stored config."""
    config, names = stored.scenario.model_dump(exclude_unset=True), runnable(stored, permitted)
    config["schemes"] = [scheme for scheme in config["schemes"] if scheme["name"] in names]
    with only(permitted):
        return Plan(load_scenario(config | {"trials": stored.header.trials}), stored.header.shard)


def is_other_code(store: Store, plan: Plan, part: str) -> bool:
    """Whether the plan has fddsim or a library in a version that gave none of that part's numbers."""
    known = store.header.contributors.get(part, {})
    return any(version not in known.get(name, []) for name, version in plan.code.items())


def differing(store: Store, plan: Plan, perform: Perform) -> dict[str, str]:
    """The parts whose stored numbers the plan does not give again, each with ERRATIC, another reason or none.

    Users' functions are always tried.
    """
    header = plan.header
    doubted = [
        store.has(part) and (part in plan.inputs.code or is_other_code(store, plan, part)) for part in header.parts
    ]
    if not any(doubted):
        return {}
    count, holdings = store.trials.count, Holdings([store], Definition(header, plan.scenario))
    found = _since_corrected(store, plan)
    positions = [0, count // 2, count - 1] if count else []
    positions += [] if store.scraps is None else np.unique(store.scraps["position"])[-1:].tolist()
    for turn, position in enumerate(dict.fromkeys(positions)):
        trial = store.header.shard[0] + position * store.header.shard[1]
        (stored,), (missing,) = holdings.take([trial])
        wanted = ~missing & doubted
        points = _sample(plan, wanted.any(axis=1), turn)
        cells = perform(task := Task(np.full(len(points), trial), points, wanted[points]))
        for n, (part, paths) in enumerate(header.parts.items()):
            rows, kept = wanted[points, n], [path for path in paths if path in store.header.datasets]
            tolerance = OTHER_CODE if is_other_code(store, plan, part) else SAME_CODE
            if part not in found and not agree(cells[rows], stored[points[rows]], kept, tolerance):
                is_erratic = part in plan.inputs.code and not agree(cells[rows], perform(task)[rows], kept, OTHER_CODE)
                found[part] = ERRATIC if is_erratic else ""
    return {part: found[part] for part in header.parts if part in found}


def _since_corrected(store: Store, plan: Plan) -> dict[str, str]:
    """The schemes with numbers from before a correction to one of their kinds."""
    found = {}
    for scheme in plan.scenario.distinct_schemes:
        versions = store.header.contributors.get(scheme.name, {}).get("fddsim", []) if store.has(scheme.name) else []
        releases = [tuple(map(int, re.findall(r"\d+", version)[:2])) for version in versions]
        for stage in scheme.stages.values():
            if any(release < stage.corrected_in for release in releases):
                found[scheme.name] = f"version {'.'.join(map(str, stage.corrected_in))} corrected its {stage.role}"
    return found


def _sample(plan: Plan, stored: np.ndarray, turn: int) -> np.ndarray:
    """For the first trial, points that have every value of every axis, or many of them. For the others, one point."""
    points = plan.order[stored[plan.order]]
    if turn or len(points) < 2:
        return points[[len(points) * turn // 2 - 1]] if turn < 3 and len(points) else points[:1]
    firsts = np.unique([n for axis in np.unravel_index(points, plan.header.shape) for n in np.unique(axis, True)[1]])
    return points[firsts[np.linspace(0, len(firsts) - 1, min(len(firsts), _MOST_POINTS)).astype(int)]]


def named(parts: Collection[str]) -> str:
    """As in "schemes a and b"."""
    schemes = [part for part in parts if part != SHARED]
    if not schemes:
        return "the uplink's diagnostics"
    return f"schemes {', '.join(schemes[:-1])} and {schemes[-1]}" if len(schemes) > 1 else f"scheme {schemes[0]}"
