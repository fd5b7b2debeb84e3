"""Pilots chosen by rehearsal: each candidate is tried on channels imagined from the estimated covariances."""

from collections.abc import Callable, Sequence

import numpy as np

from fddsim.covariance import Spectrum
from fddsim.downlink.lmmse import lmmse
from fddsim.downlink.pilots import Pilots
from fddsim.downlink.precoding import greedy_zero_forcing, robust_loading, scheduled_beams, served_power
from fddsim.downlink.rates import user_rates
from fddsim.streams import complex_normal

_MISSED = 3e-4  # the share of its power that a channel is imagined to have outside its estimated covariance
_CONFINED = 0.93  # estimated covariances are too wide, so a rehearsal overrates serving on a few beams alone

# From the pilots, LMMSE estimates [draws, K, M], their error covariance and P, to beams that carry their power.
Serving = Callable[[Pilots, np.ndarray, np.ndarray, float], np.ndarray]


def robustly(pilots: Pilots, H: np.ndarray, error: np.ndarray, P: float) -> np.ndarray:
    H, error = pilots.confine(H, error)
    return served_power(scheduled_beams(H, error, robust_loading(H.shape[1], error, P), P), P)


def greedily(pilots: Pilots, H: np.ndarray, error: np.ndarray, P: float) -> np.ndarray:
    return served_power(greedy_zero_forcing(pilots.on_chosen_beams(H), P), P)


def best_rehearsed(
    candidates: Sequence[Pilots], serve: Serving, spectrum: Spectrum, P: float, draws: int, rng: np.random.Generator
) -> Pilots:
    """The candidate with the highest sum-rate, all on the same imagined channels and noise. No true channel is used."""
    if len(candidates) == 1:
        return candidates[0]
    K, T = len(spectrum.power), candidates[0].count
    H = (complex_normal(rng, draws, *spectrum.power.shape) * np.sqrt(spectrum.power)) @ spectrum.atoms
    noise = complex_normal(rng, draws, K, T)
    H += complex_normal(rng, *H.shape) * np.sqrt(_MISSED * spectrum.power.sum(axis=1, keepdims=True))

    def rate(pilots: Pilots) -> float:
        Phi = np.sqrt(P) * pilots.matrix
        beams = serve(pilots, *lmmse(Phi, H @ Phi.T + noise, np.ones(K), spectrum), P)
        return float(user_rates(H, beams).sum()) * (1 if pilots.chosen is None else _CONFINED)

    return max(candidates, key=rate)
