"""The angular power spectrum, refined by likelihood from the same uplink pilots. Not in the paper."""

import numpy as np

from fddsim.geometry import grid

_FLOOR = 1e-4  # directions weaker than this fraction of the strongest are dropped


def estimate_spectrum(
    Y: np.ndarray, antennas: np.ndarray, noise: float, row_norms: np.ndarray, iterations: int, smoothing: int
) -> np.ndarray:
    """Power per antenna g [K, qM] on the uplink grid, from sketches Y [K, m, L] with noise variance `noise`.

    With unit-modulus G and Σ = G·diag(g)·Gᴴ + noise·I, each iteration multiplies g_ℓ by
    mean_t|G_ℓᴴΣ⁻¹y_t|² / (G_ℓᴴΣ⁻¹G_ℓ). The result is smoothed `smoothing` times over three neighbours.
    """
    _, m, L = Y.shape
    G = np.exp(2j * np.pi * np.outer(antennas, grid(row_norms.shape[1])))
    spectrum = _smoothed(row_norms**2)
    for y, g in zip(Y, spectrum, strict=True):
        used = np.flatnonzero(g)
        if not len(used):
            continue
        g *= (np.mean(np.abs(y) ** 2) - noise) / g.sum()
        atoms, conjugate = G[:, used], G[:, used].conj()
        for _ in range(iterations):
            covariance = (atoms * g[used]) @ conjugate.T + max(noise, 1e-12 * g.sum()) * np.eye(m)
            whitened = np.linalg.solve(covariance, atoms)
            seen = np.sum(np.abs(y.conj().T @ whitened) ** 2, axis=0) / L
            g[used] *= seen / np.einsum("ia,ia->a", conjugate, whitened).real
    for _ in range(smoothing):
        spectrum = _smoothed(spectrum)
    return np.where(spectrum > _FLOOR * spectrum.max(axis=1, keepdims=True), spectrum, 0.0)


def _smoothed(g: np.ndarray) -> np.ndarray:
    return (np.roll(g, 1, axis=1) + g + np.roll(g, -1, axis=1)) / 3
