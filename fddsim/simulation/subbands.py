"""Calling a stage that is written for one subband once for each, and joining its results."""

from dataclasses import replace
from typing import Any

import numpy as np

from fddsim.stages.inputs import Estimate, Feedback, Past, PrecoderInputs, with_band_arrays
from fddsim.stages.kind import Stage
from fddsim.stages.user.kinds import StageFailure


def by_subband(stage: Stage, x: Any) -> Any:
    """Its results in every subband, as one with a leading axis of subbands."""
    results = []
    for n in range(len(x.H if isinstance(x, PrecoderInputs) else x.y)):
        try:
            results.append(stage(_in_subband(x, n)))
        except StageFailure as failure:
            where = f", subband {n}" if n else ""
            raise StageFailure(f"{where}{failure}") from failure.__cause__
    return _joined(results)


def _in_subband(x: Any, n: int) -> Any:
    past = tuple(Past.of(_in_subband(each.given, n), _part(each.returned, n), each.lost) for each in x.past)
    return with_band_arrays(x, lambda values: values[n], subband=n, stream=replace(x.stream, subband=n), past=past)


def _part(result: Any, n: int) -> Any:
    """The opposite of `_joined`, but that bits and values stay those of the band."""
    if isinstance(result, Feedback):
        return replace(result, y=result.y[n], variance=np.asarray(result.variance)[n])
    if isinstance(result, Estimate):
        error, missed = (None if each is None else each[n] for each in (result.error, result.missed))
        return Estimate(result.H[n], error, result.fallbacks, missed)
    return result[n]


def _joined(results: list[Any]) -> Any:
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
