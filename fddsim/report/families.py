"""Curves against the bits of feedback. Each is a family: the schemes that are one method at several budgets."""

import json
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from fddsim.errors import InputError, InputWarning
from fddsim.report.curves import Curve, Fixed, Panel, Slice
from fddsim.report.measures import samples
from fddsim.report.points import points
from fddsim.results.reader import ResultArrays
from fddsim.settings.base import flattened
from fddsim.simulation.metrics import QUANTITIES
from fddsim.stages.built_in import SCHEMES

BITS = "feedback_bits"
_NUMBERED = re.compile(r"(.+)_\d+")
_TRADES_BITS = re.compile(r"(^|\.)(feedback\.(?!kind$).+|predictor\.every)$")  # of a dotted key


def against_bits(files: Sequence[ResultArrays], curves: list[Curve], metric: str, at: Fixed) -> list[Curve]:
    """A curve for each family of each file. One that sends no bits is a level, with no place on the x axis."""
    joined = []
    for position, file in enumerate(files):
        own = [curve.name for curve in curves if curve.file == position and curve.name in file.schemes]
        joined += [family_curve(files, position, *family, metric, at) for family in families(file, own).items()]
    if not any(part.x for curve in joined for part in curve.slices.values()):
        raise InputError(f"none of these schemes has digital feedback, so there is nothing to set against {BITS}")
    return joined


def family_curve(
    files: Sequence[ResultArrays], position: int, name: str, members: list[str], metric: str, at: Fixed
) -> Curve:
    """The first index of each of its points is that of the member."""
    values = np.stack([samples(files[position], member, metric) for member in members])
    return Curve(name, position, values, _slices(files[position], members, at), members)


def stem_of(name: str, names: Sequence[str]) -> str | None:
    """That of a name such as etype2_62. A variation of another of these `names`, as is etype2_62_of_16, has none."""
    match = _NUMBERED.fullmatch(name)
    if match and not any(name.startswith(f"{other}_") and _NUMBERED.fullmatch(other) for other in names):
        return match[1]
    return None


def families(file: ResultArrays, names: Sequence[str]) -> dict[str, list[str]]:
    """Those schemes by family.

    Schemes of one base and one stem are a family, whatever their settings. A scheme with no stem joins the first
    scheme from which it differs only in what trades bits for rate. One that sends no bits stays alone.
    """
    written, stems = file.header.written_schemes, {name: stem_of(name, file.header.schemes) for name in names}
    keys: dict[str, Any] = {name: name for name in names}
    by_settings: dict[str, Any] = {}
    for name in sorted(names, key=lambda name: not stems[name]):
        if name in written and BITS in file.metrics(name) and file.metric(name, BITS).any():
            stages = {key: value for key, value in written[name].items() if key not in ("name", "base", "label")}
            shared = json.dumps(sorted(item for item in flattened(stages) if not _TRADES_BITS.search(item[0])))
            own = (written[name].get("base"), stems[name])
            first = by_settings.setdefault(shared, own if stems[name] else name)
            keys[name] = own if stems[name] else first
    found: dict[str, list[str]] = {}
    for key in dict.fromkeys(keys.values()):
        members = [name for name in names if keys[name] == key]
        taken = {*found, *file.header.schemes} - set(members)
        choices = _names(members, key[1] if isinstance(key, tuple) else None, written.get(members[0], {}))
        found[next(name for name in choices if name not in taken)] = members
    return found


def _names(members: list[str], stem: str | None, first: Mapping[str, Any]) -> Iterator[str]:
    """What a family could be called, best first. Each holds for all of its members."""
    shortest, base = min(members, key=len), first.get("base")
    if stem:
        yield stem
    if all(re.match(rf"{re.escape(shortest)}($|[\W_])", member) for member in members):
        yield shortest  # the others are named after it
    if len(starts := {re.sub(r"[\W_]+\d+\w*$", "", member) for member in members}) == 1:
        yield starts.pop()  # as in hybrid_2bit
    if base in SCHEMES:
        yield base
        changed = [
            own
            for role, kind in SCHEMES[base].kinds().items()
            if (own := first.get(role, {}).get("kind", kind)) != kind
        ]
        yield ", ".join([base, *changed])
    yield " + ".join(members)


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
