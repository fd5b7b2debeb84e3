"""The angular power spectrum, refined by likelihood from the same uplink pilots. Not in the paper."""

import numpy as np

from fddsim.arrays.geometry import AntennaArray, array_in_use
from fddsim.uplink.likelihood import likelier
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

    It starts from the squares of the solver's `row_norms` [K, N]. G is the solver's dictionary, with entries of modulus
    1. Each of the `iterations` is this step toward the likeliest g:

        g_ℓ ← g_ℓ·mean_t |G_ℓᴴΣ⁻¹y_t|² / (G_ℓᴴΣ⁻¹G_ℓ),    Σ = G·diag(g)·Gᴴ + noise·I

    The result is smoothed `smoothing` times with weights 1, 4, 1 along each axis. Very weak directions become zero.
    """
    K, m, L = Y.shape
    array = array or array_in_use()
    spectrum = array.on_grid(row_norms**2) if array and array.rows > 1 else row_norms[..., None] ** 2
    shape = spectrum.shape[1:]
    columns, rows = np.divmod(antennas, array.rows if array else 1)
    lags = (columns[:, None] - columns) % shape[0] * shape[1] + (rows[:, None] - rows) % shape[1]
    spectrum = _smoothed(spectrum, centre=1)
    # Rows sit at ℓ/N − 1/2: this sign moves the 1/2 into the data, and leaves G a plain DFT.
    y, heard = condensed(Y) * (-1.0) ** (columns + rows)[:, None], spectrum.any(axis=(1, 2))
    powers = np.sum(np.abs(y[heard]) ** 2, axis=(1, 2)) / (m * L) - noise
    spectrum[heard] *= (powers / spectrum[heard].sum(axis=(1, 2)))[:, None, None]
    if heard.any():
        noises = np.maximum(noise, 1e-8 * powers)
        spectrum[heard, None] = likelier(spectrum[heard, None], y[heard, None], L, noises, lags, iterations)
    for _ in range(smoothing):
        spectrum = _smoothed(spectrum, centre=4)
    spectrum = spectrum.reshape(K, -1)
    floor = np.minimum(noise / (m * np.sqrt(L)), _WEAK * spectrum.max(axis=1, keepdims=True))
    return np.where(spectrum > floor, spectrum, 0.0)


def uncertainty(Y: np.ndarray, noise: float, beams: int, subbands: int = 1) -> float:
    """How little sketches Y [K, m, L] tell of the shares of power in so many beams, at the users' mean power.

    For power p per antenna, spread evenly, a periodogram finds a beam's with variance (p + noise)²/(m²·L). This is the
    sum of those variances over p². Subbands may well repeat the channel, so they count only against the noise.
    """
    _, m, L = Y.shape
    signal_share = max(1 - noise / max(float(np.mean(np.abs(Y) ** 2)), noise), 1e-3)
    return beams * (subbands - 1 + signal_share**-2) / (m**2 * L)


def _smoothed(g: np.ndarray, centre: float) -> np.ndarray:
    for axis in (1, 2):
        if g.shape[axis] > 1:
            g = (np.roll(g, 1, axis) + centre * g + np.roll(g, -1, axis)) / (centre + 2)
    return g
