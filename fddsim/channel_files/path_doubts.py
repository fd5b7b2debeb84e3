"""Signs that a list of paths is in other units, or under other names, than it is read in."""

import math
from collections.abc import Iterator

import numpy as np

from fddsim.channel_files.path_list import DEFAULTS, PathList

_STEEP_DEG = 45  # a base station sends few paths further up than this
_SHORTEST_NS = 10  # 3 m of path


def path_doubts(paths: PathList, bearing_deg: float) -> Iterator[str]:
    values = paths.values
    absent = [name for name in DEFAULTS if name not in values]
    if not any(name.lower().startswith(("aoa", "zoa")) for name in paths.unused):  # many lists have no arrival angles
        absent = [name for name in absent if name not in ("aoa_deg", "zoa_deg")]
    if paths.unused and absent:
        yield f"does not use {', '.join(paths.unused[:10])}, and has no {', '.join(absent)}; check the names"
    angles = [name for name in values if name.endswith("_deg")]
    if small := [name for name in angles if 0 < _largest(values[name]) <= 2 * math.pi + 1e-3]:
        yield f"{', '.join(small)}: all values are within ±2π, which looks like radians; they must be in degrees"
    if "zod_deg" in values and "zod_deg" not in small and np.median(values["zod_deg"]) < _STEEP_DEG:
        yield "zod_deg: most paths leave steeply upward, which looks like elevations; the horizon is at 90"
    if "delay_ns" in values and 0 < (longest := _largest(values["delay_ns"])) < _SHORTEST_NS:
        yield f"delay_ns: the longest is {longest:.3g}, which looks like seconds or microseconds; use nanoseconds"
    if "power_db" in values and values["power_db"].min() >= 0 and 0 < values["power_db"].max() <= 1:
        yield "power_db: all values are from 0 to 1, which looks like linear powers; use 10·log10 of those"
    if (behind := np.mean(np.cos(np.radians(values["aod_deg"] - bearing_deg)) < 0)) > 0.5:
        yield (
            f"{behind:.0%} of the paths leave behind the array, which cannot tell them from their mirror images in "
            "front; check channel.bearing_deg"
        )


def _largest(values: np.ndarray) -> float:
    return float(np.abs(values[~np.isnan(values)]).max(initial=0))
