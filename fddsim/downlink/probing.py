"""Pilot matrices [T, M] with unit-norm rows. The transmitted Φ is √P times one of these."""

import warnings

import numpy as np
from scipy.linalg import lapack, qr
from scipy.sparse import csr_array

from fddsim.arrays.covariance import Spectrum
from fddsim.arrays.geometry import AntennaArray, array_of, ranking_in_use
from fddsim.errors import InputWarning
from fddsim.kernels.hermitian import grams, inverses, precision_for
from fddsim.streams import complex_normal


def unit_rows(matrix: np.ndarray) -> np.ndarray:
    return matrix * (1 / np.sqrt(np.vecdot(matrix, matrix).real))[:, None]


def gaussian_pilots(T: int, M: int, rng: np.random.Generator) -> np.ndarray:
    """Random pilots [T, M] with rows of norm 1.

        row t = g_t/‖g_t‖,    g_t ~ CN(0, I)

    The transmitted Φ is √P times these.

        >>> pilots = methods.gaussian_pilots(3, 8, np.random.default_rng(0))
        >>> pilots.shape, np.allclose(np.linalg.norm(pilots, axis=1), 1)
        ((3, 8), True)
    """
    parts = rng.standard_normal((T, 2 * M))  # as `complex_normal` draws them
    parts /= np.sqrt(np.vecdot(parts, parts))[:, None]
    return parts.view(complex)


def antenna_pilots(T: int, M: int, rng: np.random.Generator) -> np.ndarray:
    """Pilots [T, M] that each sound one antenna.

        row t = row π(t) of the identity matrix

    π is a random permutation of the antennas, so T ≤ M.
    """
    antennas = rng.permutation(M)[:T]
    pilots = np.zeros((len(antennas), M), complex)
    pilots[np.arange(len(antennas)), antennas] = 1
    return pilots


def hybrid_pilots(
    T: int, support: np.ndarray, spectrum: Spectrum | None, rng: np.random.Generator, array: AntennaArray | None = None
) -> np.ndarray:
    """Pilots [T, M]: first the DFT beams that are common to all rows of `support` [K, M], and then Gaussian rows.

        row t = F[:, c_t]ᴴ for the t-th common beam c_t; the other rows are those of gaussian_pilots

    If over T beams are common, the `spectrum` ranks them, and the strongest are sent. With False in its place, the
    first T are sent.

        >>> support = np.array([[1, 1, 0, 0], [0, 1, 1, 0]], bool)
        >>> pilots = methods.hybrid_pilots(2, support, None, np.random.default_rng(0))
        >>> abs(methods.to_beams(pilots[0].conj())).round(6).tolist()
        [0.0, 1.0, 0.0, 0.0]
    """
    M = support.shape[1]
    array, common = array_of(M, array), np.flatnonzero(support.all(axis=0))
    if len(common) > T and spectrum is None and (spectrum := ranking_in_use()):
        warnings.warn("hybrid_pilots got None, and takes x.prior.ranking; pass that, or False", InputWarning, 2)
    if len(common) > T and spectrum:
        strength = np.bincount(spectrum.nearest_beams(), spectrum.power.sum(axis=0), array.positions)
        strength = np.tile(strength, array.polarizations)
        common = np.sort(common[np.argsort(-strength[common], kind="stable")[:T]])
    pilots = gaussian_pilots(T, M, rng)
    pilots[: len(common)] = array.from_beams(1.0 * (common[:T, None] == np.arange(M))).conj()
    return pilots


def designed_pilots(
    T: int, spectrum: Spectrum, P: float, iterations: int, rng: np.random.Generator, beams: np.ndarray | None = None
) -> np.ndarray:
    """Orthonormal pilots [T, M] that suit the users' covariances R_k, for T ≤ M. Not in the paper.

        maximise Σ_k log det(I + P·ΦR_kΦᴴ)
        Φ ← the row space of Σ_k (I + P·ΦR_kΦᴴ)⁻¹ΦR_k

    From a random start shaped by Σ_k R_k, each iteration moves to the row space of that gradient. The objective depends
    on that space alone, so a QR basis serves. With a mask of `beams` [M], the covariances are projected on those, and
    the pilots lie in their span.
    """
    array = array_of(spectrum.M, spectrum.array)
    if beams is not None and (beams.sum() <= T or not spectrum.power.any()):
        return beam_mixtures(T, beams, array, rng)
    beams = np.ones(array.M, bool) if beams is None else beams
    pilots, phases = gaussian_pilots(T, array.M, rng), array.beam_phases[beams]
    if not spectrum.power.any():
        return _orthonormal(pilots)
    start = array.from_rows(pilots)[:, beams] * phases.conj()
    weights = _design(start, spectrum.real_atoms.compress(beams, axis=1), spectrum.power, P, iterations)
    pilots = _orthonormal(_from_beams(weights * phases, beams, array).astype(weights.dtype))
    # Mixing the rows evens out the measurements' variances, so that quantised feedback need not.
    return unit_rows(np.fft.fft(pilots.astype(complex), axis=0))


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


def _design(start: np.ndarray, atoms: np.ndarray, power: np.ndarray, P: float, iterations: int) -> np.ndarray:
    """The last gradient, from the pilots `start`, in a basis where the atoms are real, which halves their products."""
    # The identity must survive rounding beside P·ΦR_kΦᴴ, which sets the precision and a cap on P.
    strongest = (power @ np.vecdot(atoms, atoms)).max()
    columns: np.ndarray = np.ascontiguousarray(start.T, precision_for(P * strongest))
    atoms, power = (each.astype(columns.real.dtype) for each in (atoms, min(P, 1e11 / strongest) * power))
    user, ray = np.nonzero(power)  # each user's rays are consecutive rows below
    roots, ends = np.sqrt(power[user, ray]), np.flatnonzero(np.diff(user)) + 1
    to_rows = csr_array((roots, (np.arange(len(ray)), ray)), (len(ray), len(atoms)))
    to_rays, solved = to_rows.T, np.empty((len(ray), len(start)), columns.dtype)

    def times(real: np.ndarray | csr_array, matrix: np.ndarray) -> np.ndarray:
        return (real @ np.ascontiguousarray(matrix).view(real.dtype)).view(matrix.dtype)

    columns = times(atoms.T, times(atoms, columns) * power.sum(axis=0)[:, None])
    for _ in range(iterations):
        heard = np.split(times(to_rows, times(atoms, _orthonormal_columns(columns))), ends)
        for own, inverse, out in zip(heard, inverses(grams(heard, 1)), np.split(solved, ends), strict=True):
            np.matmul(own, inverse, out=out)
        columns = times(atoms.T, times(to_rays, solved))
    return columns.T


def _orthonormal(rows: np.ndarray) -> np.ndarray:
    return qr(rows.T, mode="economic", check_finite=False)[0].T


def _orthonormal_columns(columns: np.ndarray) -> np.ndarray:
    """The same for columns, up to signs, by a Cholesky factor where that is accurate."""
    potrf, trtri = lapack.get_lapack_funcs(("potrf", "trtri"), [columns])
    scaled = columns * (1 / (np.abs(columns[:, 0]).max() or 1))
    factor, failed = potrf(scaled.conj().T @ scaled)
    if failed or factor.diagonal().real.min() < 0.05 * factor.diagonal().real.max():
        return _orthonormal(columns.T).T
    return scaled @ trtri(factor)[0]
