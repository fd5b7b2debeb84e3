"""The angular power spectrum, refined by likelihood from the same uplink pilots. Not in the paper."""

import numpy as np
from scipy.fft import fftn, ifft2
from scipy.linalg import cholesky, lapack

from fddsim.geometry import AntennaArray, array_in_use
from fddsim.uplink.sketch import condensed

# A direction is dropped if noise alone could explain it (power under noise/(m·√L)) and it is also weaker
# than this fraction of the strongest. Either test alone would discard real paths at one end of the SNR range.
_WEAK = 4e-3


def estimate_spectrum(
    Y: np.ndarray,
    antennas: np.ndarray,
    noise: float,
    row_norms: np.ndarray,
    iterations: int,
    smoothing: int,
    array: AntennaArray | None = None,
) -> np.ndarray:
    """Power per antenna g [K, N] on the uplink grid, from sketches Y [K, m, L] with noise variance `noise`.

    With unit-modulus G and Σ = G·diag(g)·Gᴴ + noise·I, each iteration multiplies g_ℓ by
    mean_t|G_ℓᴴΣ⁻¹y_t|² / (G_ℓᴴΣ⁻¹G_ℓ). The result is smoothed `smoothing` times with weights 1, 4, 1 along each axis.
    """
    K, m, L = Y.shape
    array = array or array_in_use()
    spectrum = array.on_grid(row_norms**2) if array and array.rows > 1 else row_norms[..., None] ** 2
    shape = spectrum.shape[1:]
    columns, rows = np.divmod(antennas, array.rows if array else 1)
    lags = (columns[:, None] - columns) % shape[0] * shape[1] + (rows[:, None] - rows) % shape[1]
    spectrum = _smoothed(spectrum, centre=1)
    # Rows sit at ℓ/N − 1/2: this sign moves the 1/2 into the data, and leaves G a plain DFT.
    for y, g in zip(condensed(Y) * (-1.0) ** (columns + rows)[:, None], spectrum, strict=True):
        if g.any():
            g *= (np.sum(np.abs(y) ** 2) / (m * L) - noise) / g.sum()
            for _ in range(iterations):
                covariance = ifft2(g, norm="forward").ravel()[lags] + max(noise, 1e-8 * g.sum()) * np.eye(m)
                factor = cholesky(covariance, lower=True, check_finite=False)
                whitened = lapack.zpotrs(factor, y, lower=True)[0]
                seen = quadratic_forms(whitened @ whitened.conj().T, lags, shape) / L
                half = lapack.zpotri(factor, lower=True)[0]  # the lower triangle of Σ⁻¹
                g *= np.maximum(seen, 0) / (2 * quadratic_forms(half, lags, shape) - half.trace().real)
    for _ in range(smoothing):
        spectrum = _smoothed(spectrum, centre=4)
    spectrum = spectrum.reshape(K, -1)
    floor = np.minimum(noise / (m * np.sqrt(L)), _WEAK * spectrum.max(axis=1, keepdims=True))
    return np.where(spectrum > floor, spectrum, 0.0)


def _smoothed(g: np.ndarray, centre: float) -> np.ndarray:
    for axis in (1, 2):
        if g.shape[axis] > 1:
            g = (np.roll(g, 1, axis) + centre * g + np.roll(g, -1, axis)) / (centre + 2)
    return g


def quadratic_forms(matrix: np.ndarray, lags: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Re G_ℓᴴ·matrix·G_ℓ for every ℓ: the DFT of the matrix's sums over each antenna lag."""
    sums = np.zeros(shape, complex)
    np.add.at(sums.reshape(-1), lags.ravel(), matrix.ravel())
    return fftn(sums).real
