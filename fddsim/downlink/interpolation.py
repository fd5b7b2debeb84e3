"""Carrying what the uplink shows about angles to the downlink carrier."""

import math
from functools import lru_cache

import numpy as np

from fddsim.arrays.covariance import Spectrum
from fddsim.arrays.geometry import TOUCHING, AntennaArray, grid

_WIDEST_STEP = 0.7  # between a covariance's directions, in downlink bins; what lies between wider ones is missed


def downlink_support(rows: np.ndarray, array: AntennaArray) -> np.ndarray:
    """The DFT beams [K, M] that the active `rows` [K, N] of the uplink dictionary reach at the downlink carrier.

    A row stands for every direction in the sector whose uplink u and v lie within a bin of the row's, modulo 1. On a
    line, beam i is in the support if such a direction has

        |carrier_ratio·u − (i/M − 1/2)| ≤ 1/M,    modulo 1
    """
    active = array.on_grid(rows)
    column, u = _unwrapped(active.shape[1], array.columns, array.u_max)
    users, across, down = np.nonzero(active[:, column])
    limits = _limits(active.shape[2], array)[down]
    half_width = 1 / array.columns
    pair, beam_row = np.nonzero(np.abs(u[across, None]) <= limits + half_width + 1e-12)
    limit = limits[pair, beam_row]
    low, high = array.carrier_ratio * np.clip(u[across[pair]] + [[-half_width], [half_width]], -limit, limit)
    return array.beams_touched(users[pair], beam_row, low, high, len(rows))


def downlink_spectrum(power: np.ndarray, array: AntennaArray) -> Spectrum:
    """The downlink's `Spectrum`, from the `power` [K, N] on the uplink dictionary's rows.

        R_k = Σ_ℓ power[k, ℓ]·a_ℓ·a_ℓᴴ
        a_ℓ = a(carrier_ratio·u_ℓ, carrier_ratio·v_ℓ)

    A row that stands for several azimuths is split among them. Of its elevations, that nearest `v_centre` is taken, or
    else that nearest the horizon. Two polarisations are equally strong and uncorrelated.
    """
    power = array.on_grid(power)
    column, u = _unwrapped(power.shape[1], array.columns, array.u_max)
    row, v = _unwrapped(power.shape[2], array.rows, array.row_spacing)
    is_near = np.abs(v - (array.v_centre or 0.0)) <= 0.5
    row, v = (row[is_near], v[is_near]) if array.rows > 1 else (np.zeros(1, int), np.zeros(1))
    shared = power[:, column][:, :, row] / np.outer(np.bincount(column)[column], np.bincount(row)[row])
    across, down = np.nonzero(shared.any(axis=0))
    ratio = array.carrier_ratio
    return Spectrum.unpolarized(array, ratio * u[across], ratio * v[down], shared[:, across, down])


def dense_enough(power: np.ndarray, array: AntennaArray) -> np.ndarray:
    """`power` [K, N], interpolated onto a finer grid if its directions would lie too far apart on the downlink."""
    fine = array.on_grid(power)
    q = max(size // count for size, count in zip(fine.shape[1:], array.shape[1:], strict=True))
    factor = math.ceil(array.carrier_ratio / q / _WIDEST_STEP)
    if factor == 1 or array.positions == 1:
        return power
    for axis in (axis for axis in (1, 2) if array.shape[axis] > 1):
        steps = [(1 - n / factor) * fine + n / factor * np.roll(fine, -1, axis) for n in range(factor)]
        fine = np.stack(steps, axis + 1).reshape(*fine.shape[:axis], -1, *fine.shape[axis + 1 :]) / factor
    return fine.reshape(len(power), -1)


def _unwrapped(N: int, antennas: int, largest: float) -> tuple[np.ndarray, np.ndarray]:
    """Along one axis, every pair of a grid point and an alias of it that is within a bin of ±`largest`."""
    turns = math.ceil(largest + 1)
    aliases = grid(N) + np.arange(-turns, turns + 1)[:, None]
    visible = np.abs(aliases) <= largest + 1 / antennas + 1e-12
    return np.nonzero(visible)[1], aliases[visible]


@lru_cache(maxsize=8)
def _limits(N: int, array: AntennaArray) -> np.ndarray:
    """The largest |u| in the sector among the directions that join a grid point of v to a row of beams, [N, rows].

    The sector is the ellipse (u/u_max)² + (v/row_spacing)² ≤ 1, so the v nearest 0 counts. It is −∞ if there is none.
    """
    R, ratio = array.rows, array.carrier_ratio
    point, v = _unwrapped(N, R, array.row_spacing)
    if array.v_centre is not None and R > 1:  # the ports' own pattern shuts out the other aliases
        point, v = (each[np.abs(v - array.v_centre) <= 0.5 + 1 / R] for each in (point, v))
    first = np.ceil((ratio * (v - 1 / R) + 0.5) * R - 1 - TOUCHING)
    bins = first[:, None] + np.arange(math.ceil(2 * ratio) + 3)  # unwrapped, and more than can be reached
    low = np.maximum(v[:, None] - 1 / R, ((bins - 1) / R - 0.5) / ratio)
    high = np.minimum(v[:, None] + 1 / R, ((bins + 1) / R - 0.5) / ratio)
    nearest = np.abs(np.clip(0, low, high)) / array.row_spacing
    pair, step = np.nonzero((low <= high + TOUCHING / R) & (nearest <= 1 + TOUCHING))
    limits = np.full((N, R), -np.inf)
    widths = array.u_max * np.sqrt(np.maximum(0, 1 - nearest[pair, step] ** 2))
    np.maximum.at(limits, (point[pair], bins[pair, step].astype(int) % R), widths)
    return limits
