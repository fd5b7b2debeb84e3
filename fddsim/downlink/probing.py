"""Pilot matrices [T, M] with unit-norm rows. The transmitted Φ is √P times one of these."""

import numpy as np
from scipy.linalg import get_lapack_funcs, qr

from fddsim.covariance import Spectrum
from fddsim.geometry import AntennaArray, array_of
from fddsim.streams import complex_normal


def unit_rows(matrix: np.ndarray) -> np.ndarray:
    return matrix / np.linalg.norm(matrix, axis=1, keepdims=True)


def gaussian_pilots(T: int, M: int, rng: np.random.Generator) -> np.ndarray:
    """Independent complex Gaussian rows."""
    return unit_rows(complex_normal(rng, T, M))


def antenna_pilots(T: int, M: int, rng: np.random.Generator) -> np.ndarray:
    """One antenna per pilot, T ≤ M distinct ones at random."""
    return (rng.permutation(M)[:T, None] == np.arange(M)).astype(complex)


def hybrid_pilots(
    T: int, support: np.ndarray, spectrum: Spectrum | None, rng: np.random.Generator, array: AntennaArray | None = None
) -> np.ndarray:
    """The DFT beams common to all rows of `support` [K, M], the strongest if over T; then Gaussian rows."""
    M = support.shape[1]
    array = array_of(M, array)
    common = np.flatnonzero(support.all(axis=0))
    if len(common) > T and spectrum is not None:
        strength = np.bincount(spectrum.nearest_beams(), spectrum.power.sum(axis=0), array.positions)
        strength = np.tile(strength, array.polarizations)
        common = np.sort(common[np.argsort(-strength[common], kind="stable")[:T]])
    pilots = gaussian_pilots(T, M, rng)
    pilots[: len(common)] = array.from_beams(common[:T, None] == np.arange(M)).conj()
    return pilots


def designed_pilots(
    T: int, spectrum: Spectrum, P: float, iterations: int, rng: np.random.Generator, beams: np.ndarray | None = None
) -> np.ndarray:
    """T ≤ M orthonormal pilots that raise Σ_k log det(I + P·ΦR_kΦᴴ). Not in the paper.

    From a random start shaped by Σ_k R_k, each iteration moves to the row space of the gradient,
    Σ_k (I + P·ΦR_kΦᴴ)⁻¹ΦR_k. The objective depends on that space alone, so a QR basis serves.
    With a mask of `beams` [M], the covariances are projected on those, and the pilots lie in their span.
    """
    if beams is None:
        return _design(T, spectrum.atoms, spectrum.power, P, iterations, rng)
    array = array_of(spectrum.M, spectrum.array)
    if beams.sum() <= T:
        return beam_mixtures(T, beams, array, rng)
    return _from_beams(
        _design(T, array.to_beams(spectrum.atoms)[:, beams], spectrum.power, P, iterations, rng), beams, array
    )


def beam_mixtures(T: int, beams: np.ndarray, array: AntennaArray, rng: np.random.Generator) -> np.ndarray:
    """Random orthonormal mixtures of the `beams` [M]. With fewer beams than T, they still get all the energy."""
    count = int(beams.sum())
    mixtures = _orthonormal(complex_normal(rng, min(T, count), max(T, count)))
    return _from_beams(unit_rows(mixtures if count >= T else mixtures.T), beams, array)


def _from_beams(weights: np.ndarray, beams: np.ndarray, array: AntennaArray) -> np.ndarray:
    """The pilots that measure the channel's coefficients on those beams with these weights."""
    everywhere = np.zeros((len(weights), array.M), complex)
    everywhere[:, beams] = weights.conj()
    return array.from_beams(everywhere).conj()


def _design(
    T: int, atoms: np.ndarray, power: np.ndarray, P: float, iterations: int, rng: np.random.Generator
) -> np.ndarray:
    M = atoms.shape[1]
    start = gaussian_pilots(T, M, rng)
    if not power.any():
        return _orthonormal(start)
    # The identity must survive rounding beside P·ΦR_kΦᴴ, which sets the precision and a cap on P.
    strongest = (power @ np.vecdot(atoms, atoms).real).max()
    dtype: type = np.complex64 if P * strongest < 1e5 else np.complex128
    atoms = atoms.astype(dtype)
    conjugate, identity = atoms.conj(), np.eye(T, dtype=atoms.dtype)
    power = (min(P, 1e11 / strongest) * power).astype(atoms.real.dtype)
    pilots = _orthonormal(((start.astype(dtype) @ atoms.T) * power.sum(axis=0)) @ conjugate)
    solve = get_lapack_funcs("posv", [atoms])
    for _ in range(iterations):
        seen = pilots @ atoms.T
        gradient = np.zeros_like(seen)
        for weights in power:
            used = np.flatnonzero(weights)
            weighted = seen[:, used] * weights[used]
            gradient[:, used] += solve(identity + weighted @ seen[:, used].conj().T, weighted)[1]
        pilots = _orthonormal(gradient @ conjugate)
    # Mixing the rows evens out the measurements' variances, so that quantised feedback need not.
    return unit_rows(np.fft.fft(pilots.astype(complex), axis=0))


def _orthonormal(rows: np.ndarray) -> np.ndarray:
    return qr(rows.T, mode="economic", check_finite=False)[0].T
