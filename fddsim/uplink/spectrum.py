"""The angular power spectrum, refined by likelihood from the same uplink pilots. Not in the paper."""

import numpy as np
from scipy.linalg import cholesky, lapack

_FLOOR = 1e-4  # directions weaker than this fraction of the strongest are dropped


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
                half = np.tril(
                    lapack.zpotri(cholesky(covariance, lower=True, check_finite=False), lower=True)[0]
                )
                inverse = half + np.tril(half, -1).conj().T
                whitened = inverse @ y
                seen = _quadratic_forms(whitened @ whitened.conj().T, lags, N) / y.shape[1]
                g *= np.maximum(seen, 0) / _quadratic_forms(inverse, lags, N)
    for _ in range(smoothing):
        spectrum = _smoothed(spectrum, centre=4)
    return np.where(spectrum > _FLOOR * spectrum.max(axis=1, keepdims=True), spectrum, 0.0)


def _smoothed(g: np.ndarray, centre: float) -> np.ndarray:
    return (np.roll(g, 1, axis=1) + centre * g + np.roll(g, -1, axis=1)) / (centre + 2)


def _quadratic_forms(matrix: np.ndarray, lags: np.ndarray, N: int) -> np.ndarray:
    """G_ℓᴴ·matrix·G_ℓ for every ℓ: the DFT of the matrix's sums over each antenna lag."""
    sums = np.zeros(N, complex)
    np.add.at(sums, lags.ravel(), matrix.ravel())
    return np.fft.fft(sums).real
