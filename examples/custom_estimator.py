"""A custom estimator: ridge regression on each user's estimated support."""

import numpy as np

from fddsim.methods import EstimatorInputs


def ridge(x: EstimatorInputs, weight: float = 1.0) -> np.ndarray:
    """The [K, M] downlink channels, from the measurements y = Φ·h + noise."""
    assert x.prior.support is not None, "ridge needs a prior with a support"
    M = x.array.M
    beams = x.array.dictionary().T  # row b is DFT beam b, over the antennas
    estimates = np.zeros((len(x.y), M), complex)
    for user, support in enumerate(x.prior.support):
        basis = beams[support]
        A = x.Phi @ basis.T
        # The channel's power M is spread over the support, which sets the noise-to-signal ratio per beam.
        loading = weight * x.noise[user] * len(basis) / M
        gram = A.conj().T @ A + loading * np.eye(len(basis))
        estimates[user] = np.linalg.solve(gram, A.conj().T @ x.y[user]) @ basis
    return estimates
