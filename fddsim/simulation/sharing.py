"""Keeping one scheme from changing the values that it shares with others."""

import copy
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar

import numpy as np

from fddsim.downlink.pilots import Pilots

Value = TypeVar("Value")


def frozen(value: Value) -> Value:
    """With the arrays that it was made from read-only. Those that it works out later are not."""
    parts: list[Any] = []
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    elif isinstance(value, dict | tuple):
        parts = list(value.values() if isinstance(value, dict) else value)
    elif isinstance(value, Pilots):
        parts = [value.matrix, value.chosen]
    elif is_dataclass(value):
        parts = [vars(value).get(field.name) for field in fields(value) if field.repr]
    for part in parts:
        frozen(part)
    return value


def private_copy(value: Value) -> Value:
    """For a user's function, which might write to anything that it can reach."""
    return frozen(copy.deepcopy(value))
