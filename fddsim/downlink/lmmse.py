"""Linear minimum mean squared error estimation from a covariance. Not in the paper."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from fddsim.arrays.covariance import Spectrum
from fddsim.kernels.hermitian import grams, inverses, mirrored, precision_for
from fddsim.kernels.packets import LANES

_FLOORS = np.r_[0, np.logspace(-4, 0, 17)]  # in units of a user's power per antenna

_SMALL = 64  # antennas; up to here, single precision would save little


class _User(NamedTuple):
    number: int
    rays: np.ndarray  # those with power
    roots: np.ndarray  # [rays, 1] the square roots of their powers
    heard: np.ndarray  # [rays, T] the conjugate of what each ray's gain adds to the measurements
    whitener: np.ndarray  # [T, T] makes those uncorrelated, of variance 1


def lmmse(
    pilots: np.ndarray, y: np.ndarray, noise: np.ndarray, spectrum: Spectrum, floors: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The linear MMSE estimates [K, M], and the sum of their error covariances, [M, M].

        ĥ_k = W_k·y_k
        error = Σ_k (R_k − W_k·Φ·R_k)
        W_k = R_kΦᴴ(ΦR_kΦᴴ + noise_k·I)⁻¹

    `pilots` is Φ [T, M] as sent, y is [K, T] and `noise` holds the variances [K]. For y [subbands, K, T] the estimates
    are [subbands, K, M]. With `noise` [subbands, K] too, the errors are [subbands, M, M]. With `floors` [K], R_k +
    floor_k·I stands for R_k.

        >>> one_ray = methods.Spectrum(4, u=np.array([0.0]), power=np.array([[1.0]]))
        >>> H, error = methods.lmmse(np.eye(4, dtype=complex)[:1], np.array([[2 + 0j]]), np.ones(1), one_ray)
        >>> np.allclose(H, 1), np.allclose(error, 0.5)
        (True, True)
    """
    return lmmse_with_powers(pilots, y, noise, spectrum, floors)[:2]


def lmmse_with_powers(
    pilots: np.ndarray, y: np.ndarray, noise: np.ndarray, spectrum: Spectrum, floors: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`lmmse`, and the trace of each user's own error covariance, shaped as `noise`."""
    if noise.ndim > 1:
        if (noise == noise[0]).all():  # one filter serves all subbands
            estimates, error, missed = lmmse_with_powers(pilots, y, noise[0], spectrum, floors)
            return estimates, np.broadcast_to(error, (len(y), *error.shape)), np.broadcast_to(missed, noise.shape)
        each = [lmmse_with_powers(pilots, *subband, spectrum, floors) for subband in zip(y, noise, strict=True)]
        estimates, error, missed = map(np.stack, zip(*each, strict=True))
        return estimates, error, missed
    floors = np.zeros(len(noise)) if floors is None else floors
    if not len(pilots):  # as one that measures nothing
        return lmmse_with_powers(np.zeros((1, spectrum.M)), np.zeros((*y.shape[:-1], 1)), noise, spectrum, floors)
    pilots, y, noise, unit = _normalized(pilots, y, noise, spectrum)
    # A bound on the eigenvalues of any ΦRΦᴴ over the noise, with a margin for the cancellation in the error.
    loudest = np.abs(pilots @ pilots.conj().T).sum(axis=1).max()
    strongest = 3 * loudest * (spectrum.M + floors.max() / unit) / max(noise.min(), 1e-300)
    atoms: np.ndarray = spectrum.atoms.astype(precision_for(strongest) if spectrum.M > _SMALL else complex, copy=False)
    herk, explained = blas.get_blas_funcs("herk", [atoms]), np.zeros((spectrum.M,) * 2, atoms.dtype, order="F")
    gains, floored = np.zeros((*y.shape[:-1], len(atoms)), atoms.dtype), np.zeros(y.shape, complex)
    y, pilots, shares = y.astype(atoms.dtype), pilots.astype(atoms.dtype), (floors / unit).tolist()
    missed = spectrum.M * (spectrum.power.sum(axis=1) + floors)
    for k, rays, roots, heard, whitener in _users(pilots, noise, atoms, spectrum.power / unit, shares):
        conjugate = whitener.conj()
        innovations, weights = y[..., k, :] @ whitener.T, conjugate @ (heard * roots).T
        gains[..., k, rays], spread = innovations @ weights, weights @ atoms.take(rays, axis=0)
        if shares[k]:
            floored[..., k, :] = shares[k] * innovations @ conjugate
            spread += shares[k] * conjugate @ pilots.conj()
        explained = herk(1.0, spread.T, 1.0, explained, overwrite_c=True)
        missed[k] -= unit * float(np.vdot(spread, spread).real)
    error = spectrum.total_covariance() - unit * mirrored(explained).astype(complex)
    error[np.diag_indices(spectrum.M)] += floors.sum()
    estimates = _times(gains, atoms).astype(complex) + (_times(floored, pilots.conj()) if floors.any() else 0)
    return math.sqrt(unit) * estimates, error, np.maximum(missed, 0)


def _normalized(
    pilots: np.ndarray, y: np.ndarray, noise: np.ndarray, spectrum: Spectrum
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """For powers in a `unit` of the strongest user's, and noise of at most 1, so that single precision holds them."""
    unit, level = float(spectrum.power.sum(axis=1).max()) or 1.0, float(noise.max()) or 1.0
    return pilots * math.sqrt(unit / level), y / math.sqrt(level), noise / level, unit


def fitted_floors(
    pilots: np.ndarray, y: np.ndarray, noise: np.ndarray, spectrum: Spectrum, margin: float
) -> np.ndarray:
    """The floors [K] for `lmmse`, whose arguments it takes: white power that its covariances have missed.

        floor_k = s·trace(R_k)/M
        y_k ~ CN(0, c_k·(Φ(R_k + floor_k·I)Φᴴ + noise_k·I))
        c_k ≥ 1

    The share s is the least whose log-likelihood is within `margin` nats per user of the best. Subbands may well be
    correlated, so their log-likelihoods are averaged, not added.

    A faulty array spreads all users' power alike, whereas a poor sketch misjudges it where it is. So the users have one
    share, and each has a free scale c_k: a floor must explain the shape of its measurements. A user to whom all floors
    are alike, within the margin, has no say: it would only dilute the others' evidence.
    """
    if not len(pilots):
        return np.zeros(len(spectrum.power))
    overlaps, powers, likelihoods = pilots @ pilots.conj().T, spectrum.power.sum(axis=1), []
    for k, _, _, _, whitener in _users(
        pilots, np.atleast_2d(noise).mean(axis=0), spectrum.atoms, spectrum.power, [0.0] * len(powers)
    ):
        # In this basis the measurements are independent, with variances 1 + floor·gains, whatever the floor.
        gains, basis = np.linalg.eigh(whitener @ overlaps @ whitener.conj().T)
        energies = np.mean(np.abs(np.atleast_2d(y[..., k, :]) @ whitener.T @ basis.conj()) ** 2, axis=0)
        variances = 1 + np.outer(_FLOORS * powers[k], np.maximum(gains, 0))
        variances *= np.maximum(np.mean(energies / variances, axis=1, keepdims=True), 1)
        likelihoods.append(-np.sum(np.log(variances) + energies / variances, axis=1))
    mean = np.mean([own for own in likelihoods if np.ptp(own) > margin] or [np.zeros(len(_FLOORS))], axis=0)
    return _FLOORS[np.argmax(mean >= mean.max() - margin)] * powers


def _users(
    pilots: np.ndarray, noise: np.ndarray, atoms: np.ndarray, power: np.ndarray, floors: list[float]
) -> Iterator[_User]:
    """Those with a covariance, in the precision of the atoms. Their noise is kept above the rounding errors."""
    seen, numbers = (atoms @ pilots.T).conj(), np.flatnonzero(power.any(axis=1)).tolist()
    for batch in (numbers[first : first + LANES] for first in range(0, len(numbers), LANES)):
        rays = [np.flatnonzero(power[k]) for k in batch]
        roots = [np.sqrt(power[k, own, None]).astype(seen.real.dtype) for k, own in zip(batch, rays, strict=True)]
        heard = [seen.take(own, axis=0) * root for own, root in zip(rays, roots, strict=True)]
        covariances = grams(heard, np.maximum(noise[batch], [1e-13 * np.vdot(own, own).real for own in heard]))
        if any(own := [floors[k] for k in batch]):
            covariances += np.multiply.outer(own, pilots @ pilots.conj().T)
        yield from map(_User, batch, rays, roots, heard, inverses(covariances, root=True))


def _times(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """As one product, whatever the leading axes."""
    return (rows.reshape(math.prod(rows.shape[:-1]), len(matrix)) @ matrix).reshape(*rows.shape[:-1], matrix.shape[1])
