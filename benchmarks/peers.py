"""The same work in other libraries: the ℓ2,1 problem, and urban macro channels."""

import time
from importlib.util import find_spec

import numpy as np


def cvxpy_optimum(G: np.ndarray, Y: np.ndarray, bound: float, solver: str = "CLARABEL") -> float:
    import cvxpy

    stacked = np.block([[G.real, -G.imag], [G.imag, G.real]])
    real, imag = (cvxpy.Variable((G.shape[1], Y.shape[1])) for _ in range(2))
    residual = stacked @ cvxpy.vstack([real, imag]) - np.vstack([Y.real, Y.imag])
    objective = cvxpy.sum(cvxpy.norm(cvxpy.hstack([real, imag]), 2, axis=1))
    return float(cvxpy.Problem(cvxpy.Minimize(objective), [cvxpy.norm(residual, "fro") <= bound]).solve(solver))


def spgl1_solution(G: np.ndarray, Y: np.ndarray, bound: float, tolerance: float) -> np.ndarray:
    """spgl1's own projection drops the phase of complex rows, so it is given one that rescales them."""
    from scipy.sparse.linalg import LinearOperator
    from spgl1 import oneprojector, spgl1

    (m, N), L, GH = G.shape, Y.shape[1], G.conj().T

    def norms(x: np.ndarray) -> np.ndarray:
        return np.linalg.norm(x.reshape(N, L), axis=1)

    def project(x: np.ndarray, weights: float, tau: float) -> np.ndarray:
        sizes = norms(x)
        return (x.reshape(N, L) * (oneprojector(sizes, 1, tau) / np.maximum(sizes, 1e-300))[:, None]).ravel()

    operator = LinearOperator(
        (m * L, N * L), lambda x: (G @ x.reshape(N, L)).ravel(), lambda r: (GH @ r.reshape(m, L)).ravel(), dtype=complex
    )
    options = {"primal_norm": lambda x, w: norms(x).sum(), "dual_norm": lambda x, w: norms(x).max()}
    x = spgl1(operator, Y.ravel(), 0, bound, project=project, iscomplex=True, opt_tol=tolerance, **options)[0]
    return x.reshape(N, L)


def sionna_uma_seconds(repeats: int = 5) -> float | None:
    """One core's time for Sionna to draw an urban macro trial's downlink, or None where it is not installed.

    That is a drop of 12 users with 4 antennas, and their channels from 32 antennas in 13 subbands at 20 times.
    """
    if find_spec("sionna") is None or find_spec("sionna.phy") is None:
        return None
    import torch
    from sionna.phy.channel import cir_to_ofdm_channel, gen_single_sector_topology
    from sionna.phy.channel.tr38901 import PanelArray, UMa

    torch.set_num_threads(1)
    panel = PanelArray(2, 8, "dual", "cross", "38.901", 2e9, element_vertical_spacing=0.8)
    handset = PanelArray(1, 2, "dual", "VH", "omni", 2e9)
    model = UMa(2e9, "low", handset, panel, "downlink", device="cpu", spec_version="16.1")
    frequencies, speed, seconds = 720e3 * torch.arange(-6.0, 7.0), 10 / 3.6, []
    for _ in range(1 + repeats):  # the first warms up
        start = time.process_time()
        model.set_topology(*gen_single_sector_topology(1, 12, "uma", min_ut_velocity=speed, max_ut_velocity=speed))
        h = cir_to_ofdm_channel(frequencies, *model(20, 200.0))
        seconds.append(time.process_time() - start)
    assert h.shape == (1, 12, 4, 1, 32, 20, 13)
    return float(np.median(seconds[1:]))
