"""Curves against the bits of feedback. A family is the schemes that differ only in their feedback's settings."""

import itertools
import json
import re
from collections.abc import Sequence

import numpy as np

from fddsim.errors import InputError
from fddsim.report.figures.curves import Curve, Fixed, Panel, Slice
from fddsim.report.points import points
from fddsim.results.reader import ResultArrays

BITS = "feedback_bits"


def against_bits(files: Sequence[ResultArrays], curves: list[Curve], at: Fixed) -> list[Curve]:
    """A curve for each family of each file. One that sends no bits is a level, with no place on the x axis."""
    joined = []
    for position, file in enumerate(files):
        own = {curve.name: curve.values for curve in curves if curve.file == position and curve.name in file.schemes}
        for name, members in _families(file, list(own)).items():
            joined.append(
                Curve(name, position, np.stack([own[m] for m in members]), _slices(file, members, at), members)
            )
    if not any(part.x for curve in joined for part in curve.slices.values()):
        raise InputError(f"none of these schemes has digital feedback, so there is nothing to draw against {BITS}")
    return joined


def _families(file: ResultArrays, names: list[str]) -> dict[str, list[str]]:
    written = file.header.written_schemes
    groups: dict[str, list[str]] = {}
    for name in names:
        stages = {key: value for key, value in written.get(name, {}).items() if key not in ("name", "base", "label")}
        stages["feedback"] = stages["feedback"].get("kind") if stages and BITS in file.metrics(name) else name
        groups.setdefault(json.dumps(stages, sort_keys=True), []).append(name)
    families: dict[str, list[str]] = {}
    apart = [
        part for group in groups.values() for part in ([[name] for name in group] if _tied(file, group) else [group])
    ]
    for members in apart:
        stems = {re.sub(r"[\W_]+\d+\w*$", "", member) for member in members}  # as in etype2_4 or hybrid_2bit
        name = members[0]
        if len(members) > 1:
            name = stems.pop() if len(stems) == 1 else written[name].get("base", name)
        families[members[0] if name in families or [name] in apart else name] = members
    return families


def _tied(file: ResultArrays, members: list[str]) -> bool:
    """Whether two of them send as many bits at some point, so that one curve could not show both."""
    bits = [file.metric(member, BITS).mean(axis=-1) for member in members if len(members) > 1]
    return any(np.any(one == other) for one, other in itertools.combinations(bits, 2))


def _slices(file: ResultArrays, members: list[str], at: Fixed) -> dict[Panel, Slice]:
    """By panel. A sweep over a setting of the feedback adds points to a curve, and any other makes panels."""
    found: dict[Panel, dict[float, tuple[int, ...]]] = {}
    for n, member in enumerate(members):
        bits = file.metric(member, BITS).mean(axis=-1) if BITS in file.metrics(member) else None
        for index, point in points(file, at):
            panel = tuple((key, value) for key, value in point.items() if not re.search(r"feedback\.(?!kind)", key))
            found.setdefault(panel, {}).setdefault(0 if bits is None else float(bits[index]), (n, *index))
    return {
        panel: Slice([b for b in sorted(places) if b], [places[b] for b in sorted(places) if b or len(places) == 1])
        for panel, places in found.items()
    }
