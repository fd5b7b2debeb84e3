"""One fig7 trial in plain NumPy, sharing no code with fddsim: the speed baseline, and the tests' oracle."""

import numpy as np


def normal(rng: np.random.Generator, *shape: int) -> np.ndarray:
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def dictionary(M: int, N: int) -> np.ndarray:
    return np.exp(2j * np.pi * np.outer(np.arange(M), np.arange(N) / N - 0.5)) / np.sqrt(M)


def fista(G: np.ndarray, Y: np.ndarray, bound: float, q: int, iterations: int = 100) -> np.ndarray:
    GH = G.conj().T
    X = Z = np.zeros((G.shape[1], Y.shape[1]), complex)
    weight, t = 0.3 * np.linalg.norm(GH @ Y, axis=1).max(), 1.0
    for _ in range(iterations):
        R = Y - G @ Z
        V = Z + GH @ R / q
        new = V * np.maximum(0, 1 - weight / q / np.linalg.norm(V, axis=1, keepdims=True))
        t, before = (1 + np.sqrt(1 + 4 * t * t)) / 2, t
        X, Z = new, new + (before - 1) / t * (new - X)
        weight *= np.clip(bound / np.linalg.norm(R), 0.5, 2) ** 0.15
    return X


def near(u: np.ndarray, centres: np.ndarray, half_width: float) -> np.ndarray:
    """Which `centres` lie within `half_width` of some u, modulo 1."""
    return (np.abs((u[:, None] - centres + 0.5) % 1 - 0.5) <= half_width).any(axis=0)


def fit(A: np.ndarray, y: np.ndarray, columns: list[int] | np.ndarray) -> np.ndarray:
    x = np.zeros(A.shape[1], complex)
    if len(columns):
        x[columns] = np.linalg.lstsq(A[:, columns], y)[0]
    return x


def jomp(A: np.ndarray, y: np.ndarray, sizes: np.ndarray, common: int, P: float) -> np.ndarray:
    """Beam coefficients [K, M] from A = ΦF and y [K, T]."""
    T, M = A.shape
    A, y = A * np.sqrt(M / (P * T)), y * np.sqrt(M / (P * T))
    AH, shared, residuals = A.conj().T, [], y
    for _ in range(min(common, T)):
        scores = np.abs(residuals @ AH.T) ** 2
        scores[:, shared] = 0
        votes = np.zeros(M)
        for score, size in zip(scores, sizes, strict=True):
            best = np.argsort(-score)[: size - len(shared)]
            votes[best[score[best] >= 0.2]] += 1
        if not votes.any():
            break
        shared.append(int(np.lexsort((scores.sum(axis=0), votes))[-1]))
        Q = np.linalg.qr(A[:, shared])[0]
        residuals = y - (y @ Q.conj()) @ Q.T
    estimates = []
    for measured, r, size in zip(y, residuals, sizes, strict=True):
        columns, Q = list(shared), np.linalg.qr(A[:, shared])[0]
        while len(columns) < min(size, T) and np.linalg.norm(r) ** 2 > 2 * M / P:
            columns.append(int(np.argmax(np.abs(AH @ r))))
            new = A[:, columns[-1]] - Q @ (Q.conj().T @ A[:, columns[-1]])
            Q = np.column_stack([Q, new / np.linalg.norm(new)])
            r = r - Q[:, -1] * np.vdot(Q[:, -1], r)
        estimates.append(fit(A, measured, columns))
    return np.array(estimates)


def sum_rate(H: np.ndarray, estimate: np.ndarray, P: float) -> float:
    Q = np.linalg.pinv(estimate.conj())
    gains = P / len(H) * np.abs(H.conj() @ (Q / np.linalg.norm(Q, axis=0))) ** 2
    return float(np.log2(1 + gains.diagonal() / (1 + gains.sum(axis=1) - gains.diagonal())).sum())


def trial(rng: np.random.Generator) -> dict[str, float]:
    M, m, K, L, q, T, P, sigma, ratio = 256, 64, 20, 10, 2, 80, 100.0, 10**-0.75, 1.1
    sector, spacing = np.pi / 3, 1 / np.sqrt(3)
    width, bins, rows = sector / 8, np.arange(M) / M - 0.5, np.arange(q * M) / (q * M) - 0.5
    F, antennas = dictionary(M, M), rng.permutation(M)[:m]
    G = dictionary(M, q * M)[antennas]
    shared = rng.uniform(-sector, sector - width)
    channels, true, found = [], [], []
    for _ in range(K):
        while abs((own := rng.uniform(-sector, sector - width)) - shared) < width:
            pass
        u = spacing * np.sin(np.add.outer([shared, own], width * (np.arange(128) + 0.5) / 128).ravel())
        uplink = np.exp(2j * np.pi * np.outer(antennas, u)) @ normal(rng, 256, L) / 16
        channels.append(np.exp(2j * np.pi * np.outer(np.arange(M), ratio * u)) @ normal(rng, 256) / 16)
        norms = np.linalg.norm(fista(G, uplink + sigma * normal(rng, m, L), np.sqrt(m * L) * sigma, q), axis=1)
        active = (np.add.outer(rows[norms >= 0.2 * norms.max()], [-0.999 / M, 0, 0.999 / M]).ravel() + 0.5) % 1 - 0.5
        found.append(near(ratio * active, bins, 1 / M))
        true.append(near(ratio * u, bins, 1 / M))
    H, noise = np.array(channels), normal(rng, K, T)
    gaussian, beams = normal(rng, T, M), F[:, np.all(found, axis=0)].conj().T
    designs = {
        "antenna": np.eye(M)[rng.permutation(M)[:T]],
        "hybrid": np.vstack([beams, gaussian[len(beams) :]]),
        "gaussian": gaussian,
    }
    estimates = {"full_csit": H + normal(rng, K, M) / np.sqrt(P), "perfect_csit": H}
    for name, design in designs.items():
        Phi = np.sqrt(P) * design / np.linalg.norm(design, axis=1, keepdims=True)
        A, y = Phi @ F, H @ Phi.T + noise
        estimates[name] = np.array([fit(A, y[k], np.flatnonzero(found[k])) for k in range(K)]) @ F.T
    estimates["jomp"] = jomp(A, y, np.sum(true, axis=1), int(np.all(true, axis=0).sum()), P) @ F.T
    return {name: sum_rate(H, estimate, P) for name, estimate in estimates.items()}
