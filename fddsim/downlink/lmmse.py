"""Linear minimum mean squared error estimation from a covariance. Not in the paper."""

import numpy as np
from scipy.linalg import cholesky, eigh, solve_triangular

from fddsim.covariance import Spectrum

_FLOORS = np.r_[0, np.logspace(-4, 0, 17)]  # in units of a user's power per antenna


def lmmse(
    pilots: np.ndarray, y: np.ndarray, noise: np.ndarray, spectrum: Spectrum, floors: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """ĥ_k = R_kΦᴴ(ΦR_kΦᴴ + noise_k·I)⁻¹y_k as [K, M], and the sum of the error covariances, [M, M].

    `pilots` is Φ [T, M], y is [K, T] and `noise` holds the variances [K]. For y [N, K, T] the estimates are [N, K, M].
    With `noise` [N, K] too, the errors are [N, M, M]. With `floors` [K], R_k + floor_k·I stands for R_k.
    """
    if noise.ndim > 1:
        if (noise == noise[0]).all():  # one filter serves all subbands
            estimates, error = lmmse(pilots, y, noise[0], spectrum, floors)
            return estimates, np.broadcast_to(error, (len(y), *error.shape))
        each = [lmmse(pilots, *subband, spectrum, floors) for subband in zip(y, noise, strict=True)]
        return np.stack([found[0] for found in each]), np.stack([found[1] for found in each])
    atoms, floors = spectrum.atoms, np.zeros(len(noise)) if floors is None else floors
    seen, overlaps = pilots @ atoms.T, pilots @ pilots.conj().T
    estimates = np.zeros((*y.shape[:-1], spectrum.M), complex)
    error = spectrum.total_covariance()
    error[np.diag_indices(spectrum.M)] += floors.sum()
    for k in np.flatnonzero(spectrum.power.any(axis=1)):
        used = np.flatnonzero(spectrum.power[k])
        factor = cholesky(_heard(seen[:, used], spectrum.power[k, used], noise[k]) + floors[k] * overlaps, lower=True)
        both = np.column_stack([seen[:, used] * spectrum.power[k, used], y[..., k, :].T])
        whitened = solve_triangular(factor, both, lower=True)
        gain = whitened[:, : len(used)].conj() @ atoms[used]
        if floors[k]:
            gain += floors[k] * solve_triangular(factor, pilots, lower=True).conj()
        estimates[..., k, :] = whitened[:, len(used) :].T @ gain
        error -= gain.T @ gain.conj()
    return estimates, error


def fitted_floors(
    pilots: np.ndarray, y: np.ndarray, noise: np.ndarray, spectrum: Spectrum, margin: float
) -> np.ndarray:
    """For each user, the least floor whose log-likelihood is within `margin` nats of the best, [K].

    The arguments are `lmmse`'s. Subbands may well be correlated, so their log-likelihoods are averaged, not added.
    """
    seen, overlaps = pilots @ spectrum.atoms.T, pilots @ pilots.conj().T
    noise = np.atleast_2d(noise).mean(axis=0)
    floors = np.zeros(len(noise))
    for k in np.flatnonzero(spectrum.power.any(axis=1)):
        used = np.flatnonzero(spectrum.power[k])
        # In this basis the measurements are independent, with variances 1 + floor·gains, whatever the floor.
        gains, basis = eigh(overlaps, _heard(seen[:, used], spectrum.power[k, used], noise[k]), check_finite=False)
        energies = np.mean(np.abs(np.atleast_2d(y[..., k, :]) @ basis.conj()) ** 2, axis=0)
        tried = _FLOORS * spectrum.power[k].sum()
        variances = 1 + tried[:, None] * np.maximum(gains, 0)
        likelihoods = -np.sum(np.log(variances) + energies / variances, axis=1)
        floors[k] = tried[np.argmax(likelihoods >= likelihoods.max() - margin)]
    return floors


def _heard(seen: np.ndarray, power: np.ndarray, noise: float) -> np.ndarray:
    """ΦRΦᴴ + noise·I, from what the pilots see of each ray. The noise is kept above the rounding errors."""
    covariance = (seen * power) @ seen.conj().T
    return covariance + max(noise, 1e-13 * np.trace(covariance).real) * np.eye(len(seen))
