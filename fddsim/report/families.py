"""Curves against the bits of feedback. A family is the schemes that differ only in what trades bits for rate."""

import json
import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from fddsim.errors import InputError, InputWarning
from fddsim.report.curves import Curve, Fixed, Panel, Slice
from fddsim.report.points import points
from fddsim.results.reader import ResultArrays
from fddsim.settings.base import flattened
from fddsim.simulation.metrics import QUANTITIES

BITS = "feedback_bits"
_TRADES_BITS = re.compile(r"(^|\.)(feedback\.(?!kind$).+|predictor\.every)$")  # of a dotted key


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
        shared = {key: value for key, value in flattened(stages) if not _TRADES_BITS.search(key)}
        sends_bits = BITS in file.metrics(name) and file.metric(name, BITS).any()
        groups.setdefault(json.dumps(shared if stages and sends_bits else name, sort_keys=True), []).append(name)
    families: dict[str, list[str]] = {}
    for members in groups.values():
        name = _family_name(members, written.get(members[0], {}).get("base", members[0]))
        is_taken = name in families or (name in names and name not in members)
        families[members[0] if is_taken else name] = members
    return families


def _family_name(members: list[str], base: str) -> str:
    """The member that the others are named after, or else the stem of their names, or else their base."""
    shortest = min(members, key=len)
    if all(re.match(rf"{re.escape(shortest)}($|[\W_])", member) for member in members):
        return shortest
    stems = {re.sub(r"[\W_]+\d+\w*$", "", member) for member in members}  # as in etype2_4 or hybrid_2bit
    return stems.pop() if len(stems) == 1 else base


def envelope(bits: Sequence[Any], figures: np.ndarray, metric: str) -> list[int]:
    """The points that no other beats with as few bits or fewer, in the order of their bits. Of a level, its best."""
    if not QUANTITIES[metric].better or len(figures) < 2:
        return list(range(len(figures)))
    merits = figures if QUANTITIES[metric].better == "more" else -figures
    kept: list[int] = []
    for point in np.lexsort((-merits, bits or np.zeros(len(merits)))).tolist():
        if not kept or merits[point] > merits[kept[-1]]:
            kept.append(point)
    return kept


def _slices(file: ResultArrays, members: list[str], at: Fixed) -> dict[Panel, Slice]:
    """By panel. A sweep over a key that trades bits for rate adds points to a curve, and any other makes panels."""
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
            panel = tuple((key, value) for key, value in point.items() if not _TRADES_BITS.search(key))
            found.setdefault(panel, []).append((0 if bits is None else float(bits[index]), (n, *index)))
    slices = {}
    for panel, places in found.items():
        sending = sorted(place for place in places if place[0])
        slices[panel] = Slice([bits for bits, _ in sending], [index for _, index in sending or places])
    return slices
