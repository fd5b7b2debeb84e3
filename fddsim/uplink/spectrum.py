"""The angular power spectrum, refined by likelihood from the same uplink pilots. Not in the paper."""

import numpy as np
from scipy.linalg import cholesky, lapack

# A direction is dropped if noise alone could explain it (power under noise/(m·√L)) and it is also weaker
# than this fraction of the strongest. Either test alone would discard real paths at one end of the SNR range.
_WEAK = 4e-3


def estimate_spectrum(
    Y: np.ndarray, antennas: np.ndarray, noise: float, row_norms: np.ndarray, iterations: int, smoothing: int
) -> np.ndarray:
    """Power per antenna g [K, qM] on the uplink grid, from sketches Y [K, m, L] with noise variance `noise`.

    With unit-modulus G and Σ = G·diag(g)·Gᴴ + noise·I, each iteration multiplies g_ℓ by
    mean_t|G_ℓᴴΣ⁻¹y_t|² / (G_ℓᴴΣ⁻¹G_ℓ). The result is smoothed `smoothing` times with weights 1, 4, 1.
    """
    m, N = len(antennas), row_norms.shape[1]
    lags = (antennas[:, None] - antennas) % N
    spectrum = _smoothed(row_norms**2, centre=1)
    # Rows sit at ℓ/N − 1/2: this sign moves the 1/2 into the data, and leaves G a plain DFT.
    for y, g in zip(Y * (-1.0) ** antennas[:, None], spectrum, strict=True):
        if g.any():
            g *= (np.mean(np.abs(y) ** 2) - noise) / g.sum()
            for _ in range(iterations):
                covariance = np.fft.ifft(g, norm="forward")[lags] + max(noise, 1e-8 * g.sum()) * np.eye(m)
                factor = cholesky(covariance, lower=True, check_finite=False)
                whitened = lapack.zpotrs(factor, y, lower=True)[0]
                seen = _quadratic_forms(whitened @ whitened.conj().T, lags, N) / y.shape[1]
                half = lapack.zpotri(factor, lower=True)[0]  # the lower triangle of Σ⁻¹
                g *= np.maximum(seen, 0) / (2 * _quadratic_forms(half, lags, N) - half.trace().real)
    for _ in range(smoothing):
        spectrum = _smoothed(spectrum, centre=4)
    floor = np.minimum(noise / (m * np.sqrt(Y.shape[2])), _WEAK * spectrum.max(axis=1, keepdims=True))
    return np.where(spectrum > floor, spectrum, 0.0)


def _smoothed(g: np.ndarray, centre: float) -> np.ndarray:
    return (np.roll(g, 1, axis=1) + centre * g + np.roll(g, -1, axis=1)) / (centre + 2)


def _quadratic_forms(matrix: np.ndarray, lags: np.ndarray, N: int) -> np.ndarray:
    """Re G_ℓᴴ·matrix·G_ℓ for every ℓ: the DFT of the matrix's sums over each antenna lag."""
    sums = np.zeros(N, complex)
    np.add.at(sums, lags.ravel(), matrix.ravel())
    return np.fft.fft(sums).real
