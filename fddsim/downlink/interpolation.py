"""Carrying what the uplink shows about angles to the downlink carrier."""

import math

import numpy as np

from fddsim.geometry import LinearArray, Spectrum, bins_touched, grid


def downlink_support(rows: np.ndarray, array: LinearArray) -> np.ndarray:
    """The DFT bins [K, M] that the active uplink `rows` [K, qM] reach at the downlink carrier.

    Row ℓ stands for every angle in the sector whose uplink u lies within 1/M of the row's, modulo 1.
    """
    row, u = _directions(rows.shape[1], array)
    users, active = np.nonzero(rows[:, row])
    low, high = array.carrier_ratio * np.clip(u[active] + [[-1 / array.M], [1 / array.M]], -array.u_max, array.u_max)
    return bins_touched(users, low, high, len(rows), array.M)


def downlink_spectrum(power: np.ndarray, array: LinearArray) -> Spectrum:
    """Downlink covariances from `power` [K, qM]. A row that stands for several angles is split among them."""
    row, u = _directions(power.shape[1], array)
    shared = power[:, row] / np.bincount(row)[row]
    used = shared.any(axis=0)
    return Spectrum(array.M, array.carrier_ratio * u[used], shared[:, used])


def _directions(N: int, array: LinearArray) -> tuple[np.ndarray, np.ndarray]:
    """Every pair of a row and an unwrapped uplink u whose interval meets the sector."""
    turns = math.ceil(array.u_max + 1)
    u = grid(N) + np.arange(-turns, turns + 1)[:, None]
    visible = np.abs(u) <= array.u_max + 1 / array.M + 1e-12
    return np.nonzero(visible)[1], u[visible]
