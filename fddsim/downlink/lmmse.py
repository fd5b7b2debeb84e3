"""Linear minimum mean squared error estimation from a covariance. Not in the paper."""

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from fddsim.covariance import Spectrum


def lmmse(pilots: np.ndarray, y: np.ndarray, noise: np.ndarray, spectrum: Spectrum) -> tuple[np.ndarray, np.ndarray]:
    """ĥ_k = R_kΦᴴ(ΦR_kΦᴴ + noise_k·I)⁻¹y_k as [K, M], and the sum of the error covariances, [M, M].

    `pilots` is Φ [T, M], y is [K, T] and `noise` holds the variances [K]. For y [N, K, T] the estimates are [N, K, M].
    """
    atoms = spectrum.atoms
    seen = pilots @ atoms.T
    estimates = np.zeros((*y.shape[:-1], spectrum.M), complex)
    error = spectrum.total_covariance()
    for k in np.flatnonzero(spectrum.power.any(axis=1)):
        used = np.flatnonzero(spectrum.power[k])
        weighted = seen[:, used] * spectrum.power[k, used]
        covariance = weighted @ seen[:, used].conj().T
        covariance += max(noise[k], 1e-13 * np.trace(covariance).real) * np.eye(len(pilots))
        both = np.column_stack([weighted, y[..., k, :].T])
        whitened = solve_triangular(cholesky(covariance, lower=True), both, lower=True)
        gain = whitened[:, : len(used)].conj() @ atoms[used]
        estimates[..., k, :] = whitened[:, len(used) :].T @ gain
        error -= gain.T @ gain.conj()
    return estimates, error
