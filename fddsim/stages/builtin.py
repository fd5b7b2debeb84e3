"""The built-in kinds of each stage, by name. Their settings are declared in `config/stages.py`."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fddsim.downlink import precoding, probing
from fddsim.downlink.feedback import analog_feedback, quantized_feedback
from fddsim.downlink.interpolation import downlink_spectrum
from fddsim.downlink.lmmse import lmmse
from fddsim.downlink.pursuit import joint_omp
from fddsim.stages.inputs import (
    Estimate,
    EstimatorInputs,
    Feedback,
    FeedbackInputs,
    PrecoderInputs,
    Prior,
    PriorInputs,
    ProbingInputs,
)
from fddsim.streams import complex_normal
from fddsim.uplink.spectrum import estimate_spectrum


def _support_prior(x: PriorInputs) -> Prior:
    """The spectrum here only ranks the common beams for hybrid probing."""
    return Prior(x.support, downlink_spectrum(x.row_norms**2, x.array))


def _covariance_prior(x: PriorInputs, iterations: int, smoothing: int, transfer: bool) -> Prior:
    power = estimate_spectrum(x.Y, x.antennas, x.noise, x.row_norms, iterations, smoothing)
    return Prior(x.support, downlink_spectrum(power, x.array if transfer else replace(x.array, carrier_ratio=1)))


def _designed(x: ProbingInputs, iterations: int | None) -> np.ndarray:
    assert x.prior.spectrum is not None
    steps = min(max(500 // x.T, 4), 20) if iterations is None else iterations
    return probing.designed_pilots(x.T, x.prior.spectrum, x.P, steps, x.rng)


def _analog(x: FeedbackInputs, snr: float | None) -> Feedback:
    noise = np.stack([complex_normal(rng, x.y.shape[1]) for rng in x.rng.spawn(len(x.y))])
    return Feedback(*analog_feedback(x.y, 10 ** ((x.snr_ul if snr is None else snr) / 10), noise))


def _least_squares(x: EstimatorInputs) -> Estimate:
    assert x.prior.support is not None
    fit = x.pilots.least_squares(x.prior.support)
    return Estimate(fit.solve(x.y / np.sqrt(x.P)), fallbacks=fit.fallbacks)


def _lmmse(x: EstimatorInputs) -> Estimate:
    assert x.prior.spectrum is not None
    return Estimate(*lmmse(x.Phi, x.y, x.noise, x.prior.spectrum))


def _jomp(x: EstimatorInputs, eta1: float, eta2: float) -> Estimate:
    """Of the prior's support, only the sizes are used."""
    assert x.prior.support is not None
    sizes, common = x.prior.support.sum(axis=1), int(x.prior.support.all(axis=0).sum())
    return Estimate(joint_omp(x.pilots, x.y / np.sqrt(x.P), x.noise / x.P, sizes, common, eta1, eta2))


def _omp(x: EstimatorInputs, sparsity: int | None, eta2: float) -> Estimate:
    sizes = np.full(len(x.y), sparsity or (x.y.shape[1] + 1) // 2)
    return Estimate(joint_omp(x.pilots, x.y / np.sqrt(x.P), x.noise / x.P, sizes, 0, 0.0, eta2))


def _robust(x: PrecoderInputs, loading: float, margin: float) -> np.ndarray:
    assert x.error is not None
    return precoding.error_aware(x.H, x.error, loading * len(x.H) / x.P + margin * x.error.diagonal().real.mean())


BUILTIN: dict[str, dict[str, Callable[..., Any]]] = {
    "prior": {"support": _support_prior, "covariance": _covariance_prior},
    "probing": {
        "gaussian": lambda x: probing.gaussian_pilots(x.T, x.M, x.rng),
        "antenna": lambda x: probing.antenna_pilots(x.T, x.M, x.rng),
        "hybrid": lambda x: probing.hybrid_pilots(x.T, x.prior.support, x.prior.spectrum, x.rng),
        "designed": _designed,
    },
    "feedback": {
        "ideal": lambda x: Feedback(x.y),
        "analog": _analog,
        "quantized": lambda x, bits: Feedback(*quantized_feedback(x.y, bits), 2 * bits * x.y.shape[1]),
    },
    "estimator": {"ls": _least_squares, "lmmse": _lmmse, "jomp": _jomp, "omp": _omp},
    "precoder": {
        "zf": lambda x: precoding.zero_forcing(x.H),
        "rzf": lambda x, loading: precoding.regularized_zero_forcing(x.H, loading * len(x.H) / x.P),
        "mrt": lambda x: x.H,
        "robust": _robust,
    },
    "power": {
        "equal": lambda x: precoding.equal_power(x.beams, x.P),
        "joint": lambda x: precoding.joint_power(x.beams, x.P),
    },
}
