"""The values that a key is swept over when none are given.

With no `--values`, these are used. Where they do not all fit, `T` and `m` are scaled by M/256, and any that still do
not fit are left out.
"""

from collections.abc import Callable, Mapping
from typing import Any

from fddsim.config.scenario import Scenario
from fddsim.config.sweep import axis_values
from fddsim.errors import InputError

DEFAULT_VALUES = {
    "snr_dl": "-10:5:40",
    "snr_ul": "-10:5:30",
    "T": "20:10:120",
    "K": "4:4:32",
    "m": "16:16:128",
    "L": "1,2,5,10,20",
}
_USUAL_M = 256


def default_sweep(
    keys: list[str], load: Callable[[dict[str, Any]], Scenario], overrides: Mapping[str, Any]
) -> dict[str, list[Any]]:
    """Where the usual values do not all fit, T and m shrink with M, and any that still do not fit are left out."""
    spelling = {key.lower(): key for key in DEFAULT_VALUES}
    for key in keys:
        if key == "M" or key.lower() not in spelling:
            raise InputError(f"--param {key} needs --values; only {', '.join(DEFAULT_VALUES)} have defaults")
    sweep = {spelling[key.lower()]: axis_values(key, DEFAULT_VALUES[spelling[key.lower()]]) for key in keys}
    least = {key: [{"T": 1, "m": 2, "K": 1}.get(key, values[0])] for key, values in sweep.items()}

    def at(**axes: list[Any]) -> Scenario:
        return load({**overrides, "sweep": least | axes})

    def fits(key: str, *values: Any) -> bool:
        try:
            return bool(at(**{key: list(values)}))
        except InputError:
            return False

    smallest = at()
    for key, values in sweep.items():
        if not fits(key, *values):
            if key in ("T", "m"):
                step = smallest.array.polarizations if key == "m" else 1
                values = sorted({step * max(1, round(value * smallest.M / _USUAL_M / step)) for value in values})
            sweep[key] = [value for value in values if fits(key, value)] or least[key]
    return sweep
