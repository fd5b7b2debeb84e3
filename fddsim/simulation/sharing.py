"""Keeping one scheme from changing the values that it shares with others."""

import copy
from collections.abc import Iterable
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any, TypeVar, cast

import numpy as np

from fddsim.downlink.pilots import Pilots
from fddsim.stages.inputs import Past

Value = TypeVar("Value")


def frozen(value: Value) -> Value:
    """With the arrays that it was made from read-only. Those that it works out later are not."""
    if isinstance(value, np.ndarray):
        value.setflags(write=False)
        return value
    parts: Iterable[Any] = ()
    if isinstance(value, dict):
        parts = value.values()
    elif isinstance(value, tuple) and not (value and isinstance(value[0], Past)):  # a past was frozen as it happened
        parts = value
    elif isinstance(value, Pilots):
        parts = value.matrix, value.chosen
    elif names := _field_names(cast(type, type(value))):
        parts = map(vars(value).get, names)
    for part in parts:
        if part is not None:
            frozen(part)
    return value


@cache
def _field_names(kind: type) -> list[str]:
    return [field.name for field in fields(kind) if field.repr] if is_dataclass(kind) else []


def private_copy(value: Value) -> Value:
    """For a user's function, which might write to anything that it can reach."""
    return frozen(copy.deepcopy(value))
