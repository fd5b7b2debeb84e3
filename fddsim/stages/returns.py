"""Checking what a user's function returns, and putting it in the form that the built-in kinds give."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fddsim.downlink.pilots import Pilots
from fddsim.geometry import Spectrum
from fddsim.stages.inputs import Estimate, Feedback, Prior


def _array(value: Any, shape: tuple[int, ...], what: str, dtype: type = complex) -> np.ndarray:
    if np.shape(value) != shape:
        raise ValueError(f"{what} must have shape {shape}, not {np.shape(value)} ({type(value).__name__})")
    array: np.ndarray = np.array(value, dtype, order="C")
    if not np.isfinite(array).all():
        raise ValueError(f"{what} holds NaN or infinity")
    if dtype is float and (array < 0).any():
        raise ValueError(f"{what} holds a negative value")
    return array


def _prior(result: Any, x: Any) -> Prior:
    prior = result if isinstance(result, Prior) else Prior(result)
    support = x.support if prior.support is None and prior.spectrum is not None else prior.support
    spectrum = prior.spectrum
    if spectrum is not None:
        u = _array(spectrum.u, (len(spectrum.u),), "the spectrum's u").real
        spectrum = Spectrum(x.array.M, u, _array(spectrum.power, (len(x.Y), len(u)), "the spectrum's power", float))
    return Prior(_array(support, x.support.shape, "the support") != 0, spectrum)


def _probing(result: Any, x: Any) -> Pilots:
    pilots = _array(result, (x.T, x.M), "the pilot matrix")
    if not pilots.any(axis=1).all():
        raise ValueError("a pilot is all zeros")
    return Pilots(pilots / np.linalg.norm(pilots, axis=1, keepdims=True), x.array)


def _feedback(result: Any, x: Any) -> Feedback:
    feedback = result if isinstance(result, Feedback) else Feedback(result)
    variance = _array(np.broadcast_to(feedback.variance, len(x.y)), (len(x.y),), "the variance", float)
    return Feedback(_array(feedback.y, x.y.shape, "the feedback"), variance, int(feedback.bits))


def _estimator(result: Any, x: Any) -> Estimate:
    estimate = result if isinstance(result, Estimate) else Estimate(result)
    M = x.pilots.matrix.shape[1]
    error = None if estimate.error is None else _array(estimate.error, (M, M), "the error covariance")
    return Estimate(_array(estimate.H, (len(x.y), M), "the estimate"), error, int(estimate.fallbacks))


def _power(result: Any, x: Any) -> np.ndarray:
    beams = _array(result, x.H.shape, "the beams")
    if (power := np.vdot(beams, beams).real) > x.P * (1 + 1e-6):
        raise ValueError(f"the beams' total power is {power:.6g}, above P = {x.P:.6g}")
    return beams


CHECKS: dict[str, Callable[[Any, Any], Any]] = {
    "prior": _prior,
    "probing": _probing,
    "feedback": _feedback,
    "estimator": _estimator,
    "precoder": lambda result, x: _array(result, x.H.shape, "the beams"),
    "power": _power,
}
