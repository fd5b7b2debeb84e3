"""Curves against the bits of feedback. A family is the schemes that differ only in their feedback's settings."""

import json
import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from fddsim.errors import InputError, InputWarning
from fddsim.report.curves import Curve, Fixed, Panel, Slice
from fddsim.report.measures import GAINS, LOSSES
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
    for members in groups.values():
        stems = {re.sub(r"[\W_]+\d+\w*$", "", member) for member in members}  # as in etype2_4 or hybrid_2bit
        name = members[0]
        if len(members) > 1:
            name = stems.pop() if len(stems) == 1 else written[name].get("base", name)
        families[members[0] if name in families or [name] in groups.values() else name] = members
    return families


def envelope(bits: Sequence[Any], figures: np.ndarray, metric: str) -> list[int]:
    """The points that no other beats with as few bits or fewer, in the order of their bits."""
    if metric not in (*GAINS, *LOSSES) or len(figures) < 2:
        return list(range(len(figures)))
    merits = figures if metric in GAINS else -figures
    kept: list[int] = []
    for point in np.lexsort((-merits, bits)).tolist():
        if not kept or merits[point] > merits[kept[-1]]:
            kept.append(point)
    return kept


def _slices(file: ResultArrays, members: list[str], at: Fixed) -> dict[Panel, Slice]:
    """By panel. A sweep over a setting of the feedback adds points to a curve, and any other makes panels."""
    found: dict[Panel, list[tuple[float, tuple[int, ...]]]] = {}
    for n, member in enumerate(members):
        bits = file.metric(member, BITS).mean(axis=-1) if BITS in file.metrics(member) else None
        kind = str(file.header.written_schemes.get(member, {}).get("feedback", {}).get("kind"))
        if ":" in kind and not np.any(bits):
            cure = "let it return methods.Feedback(y, bits=...)"
            warnings.warn(
                f"the feedback of {member} states no bits, so it is drawn as a level; {cure}", InputWarning, 1
            )
        for index, point in points(file, at):
            panel = tuple((key, value) for key, value in point.items() if not re.search(r"feedback\.(?!kind)", key))
            found.setdefault(panel, []).append((0 if bits is None else float(bits[index]), (n, *index)))
    slices = {}
    for panel, places in found.items():
        sending = sorted(place for place in places if place[0])
        slices[panel] = Slice([bits for bits, _ in sending], [index for _, index in sending or places[:1]])
    return slices
