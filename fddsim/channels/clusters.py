"""Continuous angular clusters: the paper's randomly placed boxes, or clusters given one by one.

A cluster's rays are Gauss-Legendre nodes, three per DFT bin of spatial frequency and eight more. The channel is
Gaussian, so it is fixed by its covariance, which that rule integrates to about 1e-9. They spread in azimuth alone,
and share the cluster's elevation and delay.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import roots_legendre

from fddsim.arrays.geometry import AntennaArray
from fddsim.channels.rays import Extent, Scattering

# For each shape, in units of `width` from the centre: the density, where it is cut off, and the
# half-width of the support (the whole box, or the interval that holds 99% of the power).
_SHAPES: dict[str, tuple[Callable[[np.ndarray], np.ndarray], float, float]] = {
    "uniform": (np.ones_like, 0.5, 0.5),
    "gaussian": (lambda x: np.exp(-(x**2) / 2), 5.0, 2.576),
    "laplacian": (lambda x: np.exp(-math.sqrt(2) * np.abs(x)), 10.0, 3.256),
}


class Cluster(NamedTuple):
    centre: float  # radians
    width: float  # radians: the full width of a uniform cluster, else the standard deviation
    power: float
    shape: str  # uniform, gaussian, laplacian or specular
    elevation: float = 0.0  # radians above the horizon
    delay: float = 0.0  # seconds


def random_boxes(
    array: AntennaArray, elevation: np.ndarray, delay: np.ndarray, spread: float, common: bool, rng: np.random.Generator
) -> Scattering:
    """Equal boxes at elevations and delays [K, count]. A user's are disjoint, and cover `spread` of the sector."""
    K, count = elevation.shape
    edges = (2 * place_boxes(K, count, spread / count, common, rng) - 1) * array.theta_max
    width = 2 * array.theta_max * spread / count
    nodes, weights = _quadrature(array, width)
    azimuth = (edges[..., None] + width * nodes).reshape(K, -1)
    u, v = _spatial(array, azimuth, elevation.repeat(len(nodes), axis=1))
    power = np.broadcast_to(np.tile(weights / count, count), u.shape)
    extent = _extent(array, edges, edges + width, elevation)
    return Scattering(u, v, delay.repeat(len(nodes), axis=1), power, np.zeros(u.shape, bool), extent)


def _spatial(array: AntennaArray, azimuth: np.ndarray, elevation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return array.spacing * np.cos(elevation) * np.sin(azimuth), -array.row_spacing * np.sin(elevation)


def _extent(array: AntennaArray, first: np.ndarray, last: np.ndarray, elevation: np.ndarray) -> Extent:
    return Extent(_spatial(array, first, elevation)[0], *_spatial(array, last, elevation))


def place_boxes(K: int, count: int, width: float, common: bool, rng: np.random.Generator) -> np.ndarray:
    """Left edges [K, count] in [0, 1], uniform over the arrangements without overlap.

    Such an arrangement is `count` uniform points in the free length, each pushed right by the boxes before
    it. With `common`, all users share box 0 and the others are drawn given its place.
    """
    free = max(0.0, 1 - count * width)
    points = rng.random((K + 1, count))
    shared, points = points[0], points[1:]
    if common:
        shared_edge = free * shared[0] + width * np.sum(shared < shared[0])
        points = _points_around(shared_edge, count - 1, width, points)
        return np.column_stack([np.full(K, shared_edge), points])
    return free * points + width * points.argsort(axis=1).argsort(axis=1)


def _points_around(edge: float, others: int, width: float, uniform: np.ndarray) -> np.ndarray:
    """Left edges [K, others] of boxes around one at `edge`, from uniform draws [K, others + 1]."""
    left = np.arange(others + 1)
    room = np.array([edge - left * width, 1 - edge - width - (others - left) * width])
    fits = (room > -1e-12).all(axis=0)
    room = np.maximum(room, 1e-300)
    log_volume = left * np.log(room[0]) + (others - left) * np.log(room[1])
    log_volume += [math.log(math.comb(others, n)) for n in left]
    odds = np.cumsum(np.exp(np.where(fits, log_volume - log_volume[fits].max(), -np.inf)))
    on_left = np.searchsorted(odds, uniform[:, :1] * odds[-1], side="right")
    is_right = np.arange(others) >= on_left
    points = np.sort(uniform[:, 1:] + is_right, axis=1) - is_right
    pushed = width * (np.arange(others) - is_right * on_left)
    return np.where(is_right, edge + width + points * room[1][on_left], points * room[0][on_left]) + pushed


def given_clusters(array: AntennaArray, users: Sequence[Sequence[Cluster]]) -> Scattering:
    """Each user's own clusters, cut off at the sector's edges, at the uplink carrier."""
    rays = [np.hstack([_rays(array, cluster) for cluster in clusters]) for clusters in users]
    table = np.zeros((5, len(users), max(columns.shape[1] for columns in rays)))
    spans = np.full((3, len(users), max(map(len, users))), np.nan)
    for k, clusters in enumerate(users):
        table[:, k, : rays[k].shape[1]] = rays[k]
        for c, cluster in enumerate(clusters):
            reach = 0 if cluster.shape == "specular" else _SHAPES[cluster.shape][2]
            spans[:, k, c] = *_span(array, cluster, reach), cluster.elevation
    azimuth, power, specular, elevation, delay = table
    power /= power.sum(axis=1, keepdims=True)
    return Scattering(*_spatial(array, azimuth, elevation), delay, power, specular > 0, _extent(array, *spans))


def _rays(array: AntennaArray, cluster: Cluster) -> np.ndarray:
    """Rows of azimuth, power, specular flag, elevation and delay, [5, R]."""
    if cluster.shape == "specular":
        return np.array([[cluster.centre], [cluster.power], [1.0], [cluster.elevation], [cluster.delay]])
    density, reach, _ = _SHAPES[cluster.shape]
    halves = []
    for end in _span(array, cluster, reach):  # each side apart, as the Laplacian has a corner at its centre
        nodes, weights = _quadrature(array, abs(end - cluster.centre), at_least=16)
        offset = nodes * (end - cluster.centre)
        mass = weights * abs(end - cluster.centre) * density(offset / cluster.width)
        halves.append(np.broadcast_arrays(cluster.centre + offset, mass, 0.0, cluster.elevation, cluster.delay))
    rays = np.hstack(halves)
    rays[1] *= cluster.power / rays[1].sum()
    return rays


def _span(array: AntennaArray, cluster: Cluster, widths: float) -> np.ndarray:
    ends = cluster.centre + widths * cluster.width * np.array([-1, 1])
    return np.clip(ends, -array.theta_max, array.theta_max)


def _quadrature(array: AntennaArray, width: float, at_least: int = 8) -> tuple[np.ndarray, np.ndarray]:
    """Nodes in [0, 1] and weights summing to 1, enough for `width` radians at either carrier."""
    bins = array.columns * array.spacing * max(1.0, array.carrier_ratio) * width
    return _gauss_legendre(math.ceil(3 * bins) + at_least)


@cache
def _gauss_legendre(count: int) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = roots_legendre(count)
    return (nodes + 1) / 2, weights / 2
