"""Linear minimum mean squared error estimation from a covariance. Not in the paper."""

import numpy as np
from scipy.linalg import cholesky, solve_triangular, toeplitz

from fddsim.geometry import Spectrum


def lmmse(pilots: np.ndarray, y: np.ndarray, noise: np.ndarray, spectrum: Spectrum) -> tuple[np.ndarray, np.ndarray]:
    """ĥ_k = R_kΦᴴ(ΦR_kΦᴴ + noise_k·I)⁻¹y_k as [K, M], and the sum of the error covariances, [M, M].

    `pilots` is Φ [T, M], y is [K, T] and `noise` holds the variances [K].
    """
    atoms = spectrum.atoms
    seen = pilots @ atoms.T
    estimates = np.zeros((len(y), spectrum.M), complex)
    error = toeplitz(spectrum.power.sum(axis=0) @ atoms)
    for k in np.flatnonzero(spectrum.power.any(axis=1)):
        used = np.flatnonzero(spectrum.power[k])
        weighted = seen[:, used] * spectrum.power[k, used]
        covariance = weighted @ seen[:, used].conj().T
        covariance += max(noise[k], 1e-13 * np.trace(covariance).real) * np.eye(len(pilots))
        whitened = solve_triangular(cholesky(covariance, lower=True), np.column_stack([weighted, y[k]]), lower=True)
        gain = whitened[:, :-1].conj() @ atoms[used]
        estimates[k] = whitened[:, -1] @ gain
        error -= gain.T @ gain.conj()
    return estimates, error
