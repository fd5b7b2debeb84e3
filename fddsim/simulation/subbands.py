"""Calling a stage that is written for one subband once for each, and joining its results."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fddsim.stages.inputs import BY_SUBBAND, Estimate, Feedback, Past


def by_subband(call: Callable[[dict[str, Any], int], Any], inputs: dict[str, Any]) -> Any:
    """call(inputs of subband n, n) for every n, as one result with a leading subband axis."""
    count = len(next(inputs[name] for name in BY_SUBBAND if inputs.get(name) is not None))
    return join([call(inputs | _of_subband(inputs, n), n) for n in range(count)])


def _of_subband(inputs: dict[str, Any], n: int) -> dict[str, Any]:
    """Those inputs that differ between subbands."""
    found = {name: inputs[name][n] for name in BY_SUBBAND if inputs.get(name) is not None}
    if inputs.get("past"):
        found["past"] = tuple(
            Past(replace(given, subband=n, **_of_subband(vars(given), n)), _part(returned, n))
            for given, returned, _ in inputs["past"]
        )
    return found


def _part(result: Any, n: int) -> Any:
    """The opposite of `join`, but that bits and values stay those of the band."""
    if isinstance(result, Feedback):
        return replace(result, y=result.y[n], variance=np.asarray(result.variance)[n])
    if isinstance(result, Estimate):
        error, missed = (None if each is None else each[n] for each in (result.error, result.missed))
        return Estimate(result.H[n], error, result.fallbacks, missed)
    return result[n]


def join(results: list[Any]) -> Any:
    first = results[0]
    if isinstance(first, Feedback):
        variance = _stack([np.broadcast_to(each.variance, len(each.y)) for each in results])
        values = sum(each.y.shape[1] if each.values is None else each.values for each in results)
        return Feedback(_stack([each.y for each in results]), variance, sum(each.bits for each in results), values)
    if isinstance(first, Estimate):
        error, missed = (
            None if any(each is None for each in parts) else _stack(parts)
            for parts in ([each.error for each in results], [each.missed for each in results])
        )
        return Estimate(_stack([each.H for each in results]), error, max(each.fallbacks for each in results), missed)
    return _stack(results)


def _stack(arrays: list[Any]) -> np.ndarray:
    return arrays[0][None] if len(arrays) == 1 else np.stack(arrays)
