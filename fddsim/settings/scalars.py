"""Numbers, ranges and names as people type them."""

import difflib
import math
import re
import warnings
from collections.abc import Iterable
from decimal import Decimal
from typing import Any

from fddsim.errors import InputWarning

MAX_POINTS = 10_000

_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212\ufe63\uff0d", "-"))
_NUMBER = re.compile(r"[-+]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)


class Problem(ValueError):
    """A fault in a config, at `keys` below the place where it is raised."""

    def __init__(self, message: str, *keys: str | int) -> None:
        super().__init__(message)
        self.keys = keys


def parse_number(text: str) -> int | float | None:
    """A decimal number, whatever its minus sign or leading zeros; None if `text` is something else."""
    text = text.strip().translate(_DASHES)
    if len(text) > 100 or not _NUMBER.fullmatch(text):
        return None
    return float(text) if set(text) & set(".eE") else int(text)


def number(value: Any) -> int | float:
    if isinstance(value, str):
        parsed = parse_number(value)
    else:
        parsed = value.item() if getattr(value, "shape", None) == () else value
    if isinstance(parsed, bool) or not isinstance(parsed, int | float) or not math.isfinite(parsed):
        hint = ""
        if set(str(value)) & set(",:"):
            hint = "; write decimals with a point, and put several values under sweep"
        elif re.search(r"\b([MmKLTq]|snr_[ud]l|subbands)\b", str(value)):
            hint = '; for one key to follow another, sweep them together, as in sweep: {"M, m": [[64, 16], [128, 32]]}'
        raise Problem(f"expected a finite number, not {brief(value)}{hint}")
    return parsed


def whole(value: Any) -> int:
    parsed = number(value)
    if parsed != int(parsed):
        raise Problem(f"expected a whole number, not {brief(value)}")
    return int(parsed)


def decibels(value: Any) -> int | float:
    return number(re.sub(r"\s*db\s*$", "", value, flags=re.IGNORECASE) if isinstance(value, str) else value)


def name_or_quantity(value: Any, units: dict[str, float]) -> str | float | None:
    """A positive number, in the first of `units` or followed by any of them; or else a name."""
    scale = 1.0
    if isinstance(value, str):
        digits, unit = re.fullmatch(r"(?s)(.*?)\s*([a-zA-Z]*)\s*", value).groups()  # type: ignore[union-attr]
        if parse_number(digits) is None:
            return value
        value, scale = digits, units[match_name(unit, units, "unit")] if unit else 1
    if value is not None and number(value) <= 0:
        raise Problem(f"must be above 0, not {value}")
    return None if value is None else float(number(value) * scale)


def expand_range(text: str) -> list[int | float] | None:
    """The values of start:step:stop, stop included; None if `text` is not made of numbers and colons."""
    try:
        parts = [decibels(part) for part in text.split(":")]
    except Problem:
        return None
    if len(parts) == 1:
        return None
    if len(parts) != 3 or parts[1] == 0:
        raise Problem(f"{text} is no range; write start:step:stop with a non-zero step, as in 0:5:30")
    start, step, stop = (Decimal(str(part)) for part in parts)
    count = math.floor((stop - start) / step) + 1
    if not 1 <= count <= MAX_POINTS:
        size = "is empty" if count < 1 else f"has over {MAX_POINTS} values"
        raise Problem(f"the range {text} {size}; the order is start:step:stop")
    _doubt_order(text, start, step, stop)
    kind = int if isinstance(parts[0], int) and isinstance(parts[1], int) else float
    return [kind(start + n * step) for n in range(count)]


def _doubt_order(text: str, start: Decimal, step: Decimal, stop: Decimal) -> None:
    """A range that misses its stop, and has more values when read as start:stop:step, was likely meant so."""
    steps = (stop - start) / step
    if stop and (steps < 1 or steps % 1) and (step - start) / stop > steps:
        count = math.floor(steps) + 1
        message = (
            f"the range {text} has {count} {'values' if count > 1 else 'value'}, as the order is start:step:stop; "
            f"for {start} to {step} in steps of {stop}, write {start}:{stop}:{step}"
        )
        warnings.warn(message, InputWarning, stacklevel=1)


def match_name(value: Any, names: Iterable[str], what: str) -> str:
    """The one of `names` that `value` spells, forgiving letter case where that is unambiguous."""
    names, text = list(names), str(value).strip()
    if text in names:
        return text
    if len(alike := [name for name in names if name.lower() == text.lower()]) == 1:
        return alike[0]
    lowered = {name.lower(): name for name in names}
    close = [lowered[name] for name in difflib.get_close_matches(text.lower(), lowered, 2)]
    hint = f"did you mean {' or '.join(close)}?" if close else f"choose from {', '.join(names)}"
    raise Problem(f"unknown {what} {brief(value)}; {hint}")


def brief(value: Any) -> str:
    text = "an empty value" if value is None else str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."
