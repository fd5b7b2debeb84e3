"""Checking what a user's function returns, and putting it in the form that the built-in kinds give."""

import copy
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from fddsim.arrays.angle_delay import AngleDelay
from fddsim.arrays.covariance import Spectrum
from fddsim.arrays.geometry import AntennaArray
from fddsim.downlink.interpolation import downlink_spectrum
from fddsim.downlink.pilots import Pilots
from fddsim.stages.inputs import Estimate, Feedback, Prior

_LIKE_BITS = 8  # a whole number from here on is a count of bits, and hardly the variance of an error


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
    for name, kind in ("spectrum", Spectrum), ("angle_delay", AngleDelay), ("ranking", Spectrum):
        if not isinstance(getattr(prior, name), kind | None):
            raise TypeError(f"its `{name}` must be of type {kind.__name__}; give Prior's arguments by name")
    says_more = prior.spectrum or prior.angle_delay or prior.ranking
    support = x.support if prior.support is None and says_more else prior.support
    spectrum, ranking = (
        _spectrum(each, x.array, len(x.Y)) if each else None for each in (prior.spectrum, prior.ranking)
    )
    if not (spectrum or ranking) and x.array.columns != x.array.M:
        # Unranked, hybrid pilots take the first T common beams, which on a panel are all of one polarisation.
        ranking = downlink_spectrum(x.row_norms**2, x.array)
    support = _array(support, x.support.shape, "the support") != 0
    uncertainty = float(_array(prior.uncertainty, (), "the uncertainty", float))
    return Prior(support, spectrum, copy.deepcopy(prior.angle_delay), ranking, uncertainty)


def _spectrum(spectrum: Spectrum, array: AntennaArray, K: int) -> Spectrum:
    if spectrum.array is None and array.columns != array.M:  # one made outside the stage
        raise ValueError("this spectrum is a line's; for a panel, use Spectrum.unpolarized(x.array, u, v, power)")
    rays = (len(spectrum.u),)
    u, v, polarity = (
        _array(np.broadcast_to(getattr(spectrum, name), rays), rays, f"the spectrum's {name}").real
        for name in ("u", "v", "polarity")
    )
    if (np.abs(polarity) != 1).any():
        raise ValueError("the spectrum's polarity must be 1 or −1")
    return Spectrum(array.M, u, _array(spectrum.power, (K, *rays), "the spectrum's power", float), array, v, polarity)


def _probing(result: Any, x: Any) -> Pilots:
    pilots = _array(result, (x.T, x.M), "the pilot matrix")
    if not pilots.any(axis=1).all():
        raise ValueError("a pilot is all zeros")
    return Pilots(pilots / np.linalg.norm(pilots, axis=1, keepdims=True), x.array)


def _feedback(result: Any, x: Any) -> Feedback:
    feedback = result if isinstance(result, Feedback) else Feedback(result)
    stated = np.asarray(feedback.variance)
    if stated.dtype.kind in "iu" and stated.max() >= _LIKE_BITS and not np.any(feedback.bits):
        raise ValueError(
            f"Feedback's second argument is a variance, and it got the whole number {stated.max()}; for bits write "
            f"Feedback(y, bits={stated.max()}), and for a variance {stated.max()}.0"
        )
    variance = _array(np.broadcast_to(feedback.variance, x.y.shape[:-1]), x.y.shape[:-1], "the variance", float)
    bits = _array(feedback.bits, np.shape(feedback.bits), "the bits", float)
    by_row = bits if bits.shape == x.owner.shape else np.full(len(x.owner), bits.max())
    longest = np.bincount(x.owner, by_row).max().round(9)
    values = None if feedback.values is None else int(feedback.values)
    return Feedback(_array(feedback.y, x.y.shape, "the feedback"), variance, math.ceil(longest), values)


def _estimator(result: Any, x: Any) -> Estimate:
    estimate = result if isinstance(result, Estimate) else Estimate(result)
    M, error = x.array.M, estimate.error
    if error is not None:
        shape = (*x.y.shape[:-2], M, M)  # a wideband stage may give one for all subbands
        error = np.broadcast_to(
            _array(error, shape[-2:] if np.ndim(error) == 2 else shape, "the error covariance"), shape
        )
    rows, missed = x.y.shape[:-1], estimate.missed
    if missed is not None:
        missed = np.broadcast_to(_array(missed, rows[-max(1, np.ndim(missed)) :], "the missed power", float), rows)
    return Estimate(_array(estimate.H, (*rows, M), "the estimate"), error, int(estimate.fallbacks), missed)


def _scheduler(result: Any, x: Any) -> np.ndarray:
    served = np.array(result)
    if served.dtype != bool or served.shape != x.owner.shape:
        raise ValueError(
            f"it must return True or False for each of the {len(x.owner)} rows, not {served.dtype} {served.shape}"
        )
    return served


def _power(result: Any, x: Any) -> np.ndarray:
    beams = _array(result, x.H.shape, "the beams")
    if (power := np.sum(np.abs(beams) ** 2, axis=(-2, -1)).max()) > x.P * (1 + 1e-6):
        raise ValueError(f"the beams' total power in a subband is {power:.6g}, above P = {x.P:.6g}")
    return beams


CHECKS: dict[str, Callable[[Any, Any], Any]] = {
    "prior": _prior,
    "probing": _probing,
    "predictor": lambda result, x: _array(result, x.y.shape, "the prediction"),
    "feedback": _feedback,
    "estimator": _estimator,
    "scheduler": _scheduler,
    "precoder": lambda result, x: _array(result, x.H.shape, "the beams"),
    "power": _power,
}
