"""The ℓ2,1 problem in other solvers."""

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
