"""A small network, in NumPy alone, that learns each beam's power from a user's support and measurements.

fddsim dataset examples/learned.yaml --scheme hybrid --trials 400 -o train.h5
python examples/learned.py train.h5 weights.npz
fddsim run examples/learned.yaml
"""

import sys

import h5py
import numpy as np

from fddsim import methods

REACH, HIDDEN = 4, 24  # the neighbours that a beam sees on each side, and the width of the one hidden layer


def features(Phi: np.ndarray, y: np.ndarray, support: np.ndarray) -> np.ndarray:
    """[K, M, inputs]: around each beam, the support and the logarithm of a first estimate's power."""
    first = gaussian_estimate(Phi, y, np.ones(len(y)), np.where(support, 4.0, 0.05))
    planes = [support.astype(float), np.log(np.abs(first) ** 2 + 1e-2) / 3]
    return np.stack([np.roll(plane, n, axis=1) for plane in planes for n in range(-REACH, REACH + 1)], axis=-1)


def gaussian_estimate(Phi: np.ndarray, y: np.ndarray, noise: np.ndarray, power: np.ndarray) -> np.ndarray:
    """The conditional means of the DFT coefficients [K, M], if they are independent with that `power`."""
    A = methods.to_beams(Phi.conj()).conj()  # Φ·F
    covariances = (A * power[:, None]) @ A.conj().T + noise[:, None, None] * np.eye(len(A))
    return power * (np.linalg.solve(covariances, y[..., None])[..., 0] @ A.conj())


def forward(weights: dict, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The hidden layer, and the logarithm of the power."""
    hidden = np.tanh(inputs @ weights["W"] + weights["b"])
    return hidden, hidden @ weights["v"] + weights["c"]


def estimator(x: methods.EstimatorInputs, weights: str) -> np.ndarray:
    with np.load(weights) as stored:
        log_power = forward(stored, features(x.Phi, x.y, x.prior.support))[1]
    return methods.from_beams(gaussian_estimate(x.Phi, x.y, x.noise, np.exp(log_power)))


def train(path: str, steps: int = 2000) -> dict:
    """Adam on the Gaussian likelihood of the true coefficients. The files' axis of subbands has length 1 here."""
    with h5py.File(path) as file:
        trials = zip(file["Phi"], file["y"][:, 0], file["support"], strict=True)
        inputs = np.concatenate([features(*trial) for trial in trials]).reshape(-1, 4 * REACH + 2)
        targets = np.abs(methods.to_beams(file["H"][:, 0]).ravel()) ** 2
    rng = np.random.default_rng(0)
    weights = {"W": rng.normal(0, 0.2, (inputs.shape[1], HIDDEN)), "b": np.zeros(HIDDEN), "v": np.zeros(HIDDEN)}
    weights["c"] = np.zeros(())
    mean, square = dict.fromkeys(weights, 0.0), dict.fromkeys(weights, 0.0)
    for step in range(1, steps + 1):
        batch = rng.integers(len(inputs), size=512)
        hidden, log_power = forward(weights, inputs[batch])
        slope = (1 - targets[batch] * np.exp(-log_power)) / len(batch)
        inner = np.outer(slope, weights["v"]) * (1 - hidden**2)
        gradients = {"W": inputs[batch].T @ inner, "b": inner.sum(axis=0), "v": slope @ hidden, "c": slope.sum()}
        for name, gradient in gradients.items():
            mean[name] = 0.9 * mean[name] + 0.1 * gradient
            square[name] = 0.999 * square[name] + 0.001 * gradient**2
            weights[name] -= 0.01 * (1 - step / steps) * mean[name] / (np.sqrt(square[name] / (1 - 0.999**step)) + 1e-8)
    return weights


if __name__ == "__main__":
    np.savez(sys.argv[2], **train(sys.argv[1]))
