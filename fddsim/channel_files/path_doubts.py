"""Signs that a list of paths is in other units, or under other names, than it is read in."""

import math
import re
from collections.abc import Iterator

import numpy as np

from fddsim.channel_files.path_columns import as_label
from fddsim.channel_files.path_list import DEFAULTS, PathList

_STEEP_DEG = 45  # a base station sends few paths further up than this
_SHORTEST_NS = 10  # 3 m of path
_TURN = 2 * math.pi + 1e-3  # in radians, as single precision may round it
_GROUP = 1.5  # paths in an average group, which a path's own number or a few equal values do not reach
_NAMED = 10  # columns, which fit in a message
_BEHIND = 0.5  # a sector's paths mostly leave in front of it
_FRACTION = re.compile(r"[-+]?\d*[.,]\d.*|[-+]?\d+[eE]-\d+")


def path_doubts(paths: PathList, bearing_deg: float) -> Iterator[str]:
    values = paths.values
    absent = [name for name in DEFAULTS if name not in values]
    if not any(name.lower().startswith(("aoa", "zoa")) for name in paths.unused):  # many lists have no arrival angles
        absent = [name for name in absent if name not in ("aoa_deg", "zoa_deg")]
    if paths.unused and absent:
        yield f"does not use {', '.join(list(paths.unused)[:_NAMED])}, and has no {', '.join(absent)}; check the names"
    if splitting := [name for name, entries in paths.unused.items() if entries.size and _splits(paths, entries)]:
        yield (
            f"{', '.join(splitting)}: not used, but it splits each user's paths into groups, which are added up as one "
            "link. If they are sites or times, keep only one; if they do belong together, remove the column"
        )
    angles = [name for name in values if name.endswith("_deg")]
    if small := [name for name in angles if 0 < _largest(values[name]) <= _TURN]:
        yield f"{', '.join(small)}: all values are within ±2π, which looks like radians; they must be in degrees"
    if "zod_deg" in values and "zod_deg" not in small and np.median(values["zod_deg"]) < _STEEP_DEG:
        yield "zod_deg: most paths leave steeply upward, which looks like elevations; the horizon is at 90"
    if "delay_ns" in values and 0 < (longest := _largest(values["delay_ns"])) < _SHORTEST_NS:
        yield f"delay_ns: the longest is {longest:.3g}, which looks like seconds or microseconds; use nanoseconds"
    if "power_db" in values and values["power_db"].min() >= 0 and values["power_db"].any():
        yield (
            "power_db: no value is negative, which looks like path losses or linear powers; negate losses, and use "
            "10·log10 of linear powers. If they are powers in dB, subtract their largest, which changes no result"
        )
    if (behind := np.mean(np.cos(np.radians(values["aod_deg"] - bearing_deg)) < 0)) > _BEHIND:
        yield (
            f"{behind:.0%} of the paths leave behind the array, which cannot tell them from their mirror images in "
            "front; check channel.bearing_deg"
        )


def _splits(paths: PathList, entries: np.ndarray) -> bool:
    """Whether these are whole numbers or names, of which a user has several, each for several of its paths."""
    distinct, which = np.unique(entries, return_inverse=True)
    labels = np.array([as_label(str(each)) for each in distinct])
    is_given = ~np.isin(labels, ("", "nan"))[which]
    owner = np.repeat(np.arange(len(paths.counts)), paths.counts)[is_given]
    groups = len(np.unique(owner * len(labels) + which[is_given]))
    return len(np.unique(owner)) < groups <= len(owner) / _GROUP and not any(map(_FRACTION.fullmatch, labels))


def _largest(values: np.ndarray) -> float:
    return float(np.abs(values[~np.isnan(values)]).max(initial=0))
