"""A user's search for the delay at which its ports add up best."""

import numpy as np

_OVERSAMPLING = 16  # delays that are tried for each that the band resolves


def best_turns(heard: np.ndarray) -> np.ndarray:
    """The phases [subbands, K] that give the most energy to the sums over the band of `heard` [subbands, K, ...]."""
    N, K = heard.shape[:2]
    spectra = np.fft.fft(heard.reshape(N, K, -1), 2 * N, axis=0)
    lags = np.fft.ifft(np.vecdot(spectra, spectra), axis=0)[:N]  # the energy at each delay follows from these
    delays = np.fft.fft(lags, _OVERSAMPLING * N, axis=0).real.argmax(axis=0) / (_OVERSAMPLING * N)
    return np.exp(-2j * np.pi * np.outer(np.arange(N) - (N - 1) / 2, delays - np.rint(delays)))
