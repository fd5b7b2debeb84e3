"""Pilots chosen by rehearsal: each candidate is tried on channels imagined from the estimated covariances."""

from collections.abc import Callable, Sequence

import numpy as np

from fddsim.arrays.covariance import Spectrum
from fddsim.downlink.lmmse import lmmse
from fddsim.downlink.pilots import Pilots
from fddsim.downlink.precoding import greedy_zero_forcing, robust_loading, scheduled_beams, served_power
from fddsim.downlink.rates import user_rates
from fddsim.downlink.selection import power_shares
from fddsim.streams import complex_normal

REHEARSALS = 8  # imagined draws of all users' channels
_MISSED = 3e-4  # the share of its power that a channel is imagined to have outside its estimated covariance
_WIDE = 0.9  # good covariances come out too wide, so a rehearsal underrates the pilots that are designed for them
_DOUBT = 0.07  # how quickly it overrates those pilots as the covariances grow uncertain

# From the pilots, LMMSE estimates [draws, K, M], their error covariance and P, to beams that carry their power.
Serving = Callable[[Pilots, np.ndarray, np.ndarray, float], np.ndarray]


def robustly(pilots: Pilots, H: np.ndarray, error: np.ndarray, P: float) -> np.ndarray:
    """As `scheduled` serves. On chosen beams it is worked out in their few coordinates."""
    array, chosen, K = pilots.array, pilots.chosen, H.shape[1]
    if chosen is None:
        return served_power(scheduled_beams(H, error, robust_loading(K, error, P), P), P)
    error = array.to_beams(array.to_beams(error.T)[:, chosen].T.conj())[:, chosen].conj()
    loading, beams = robust_loading(K, error * chosen.mean(), P), np.zeros_like(H)
    beams[..., chosen] = scheduled_beams(array.to_beams(H)[..., chosen], error, loading, P)
    return served_power(array.from_beams(beams), P)


def greedily(pilots: Pilots, H: np.ndarray, error: np.ndarray, P: float) -> np.ndarray:
    return served_power(greedy_zero_forcing(pilots.on_chosen_beams(H), P), P)


def trust_in_design(power: np.ndarray, uncertainty: float) -> float:
    """The weight of designed pilots' rehearsed rate, against that of measuring T beams outright.

    A rehearsal takes the covariances for true, and designed pilots depend on that most. `uncertainty` counts once for
    each direction that a user's `power` [K, directions] fills, since a few paths are found even from a poor sketch.
    """
    concentration = float(np.mean(np.sum(power_shares(power[power.any(axis=1)]) ** 2, axis=1))) if power.any() else 1.0
    return 1 / (_WIDE * (1 + _DOUBT * uncertainty / concentration))


def rehearsed_rates(
    candidates: Sequence[Pilots], serve: Serving, spectrum: Spectrum, energy: float, P: float, rng: np.random.Generator
) -> np.ndarray:
    """Each candidate's mean sum-rate, with pilots of that `energy` and data of power P.

    All meet the same imagined channels and noise. No true channel is used.
    """
    K, T, draws = len(spectrum.power), candidates[0].count, REHEARSALS
    H = (complex_normal(rng, draws, *spectrum.power.shape) * np.sqrt(spectrum.power)) @ spectrum.atoms
    noise = complex_normal(rng, draws, K, T)
    H += complex_normal(rng, *H.shape) * np.sqrt(_MISSED * spectrum.power.sum(axis=1, keepdims=True))

    def rate(pilots: Pilots) -> float:
        Phi = np.sqrt(energy) * pilots.matrix
        beams = serve(pilots, *lmmse(Phi, H @ Phi.T + noise, np.ones(K), spectrum), P)
        return float(user_rates(H, beams).sum()) / draws

    return np.array([rate(pilots) for pilots in candidates])
