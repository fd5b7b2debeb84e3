"""Calling a stage that is written for one subband once for each, and joining its results."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fddsim.stages.inputs import BY_SUBBAND, Estimate, Feedback


def by_subband(call: Callable[[dict[str, Any], int], Any], inputs: dict[str, Any]) -> Any:
    """call(inputs of subband n, n) for every n, as one result with a leading subband axis."""
    stacked = {name: inputs[name] for name in BY_SUBBAND if inputs.get(name) is not None}
    count = len(next(iter(stacked.values())))
    return join([call(inputs | {name: value[n] for name, value in stacked.items()}, n) for n in range(count)])


def join(results: list[Any]) -> Any:
    first = results[0]
    if isinstance(first, Feedback):
        variance = _stack([np.broadcast_to(each.variance, len(each.y)) for each in results])
        values = sum(each.y.shape[1] if each.values is None else each.values for each in results)
        return Feedback(_stack([each.y for each in results]), variance, sum(each.bits for each in results), values)
    if isinstance(first, Estimate):
        errors = [each.error for each in results]
        error = None if any(each is None for each in errors) else _stack(errors)
        return Estimate(_stack([each.H for each in results]), error, max(each.fallbacks for each in results))
    return _stack(results)


def _stack(arrays: list[np.ndarray]) -> np.ndarray:
    return arrays[0][None] if len(arrays) == 1 else np.stack(arrays)
