"""The spreads by which 3GPP calibrates, of rays [K, R] with powers of any scale."""

import numpy as np

from fddsim.channels.antenna import wrapped


def rms_spread(values: np.ndarray, power: np.ndarray) -> np.ndarray:
    mean = np.average(values, axis=1, weights=power, keepdims=True)
    return np.sqrt(np.average((values - mean) ** 2, axis=1, weights=power))


def circular_spread(degrees: np.ndarray, power: np.ndarray) -> np.ndarray:
    """TR 25.996, annex A: the least RMS spread, over all the places at which the circle can be cut open."""
    angles = wrapped(degrees)
    order = np.argsort(angles)
    angles, share = np.take_along_axis(angles, order, 1), np.take_along_axis(power, order, 1)
    share = share / share.sum(axis=1, keepdims=True)
    angles -= np.sum(share * angles, axis=1, keepdims=True)
    # A cut after a ray adds 360° to it and to all before it.
    moved, moved_mean = share.cumsum(axis=1), (share * angles).cumsum(axis=1)
    change = 2 * 360 * moved_mean + 360**2 * moved * (1 - moved)
    return np.sqrt(np.maximum(np.sum(share * angles**2, axis=1) + change.min(axis=1), 0))
