"""An FFT of a power of two, for kernels. Each point is a `run` of packets, which are all transformed alike.

It works in place and depth first, to stay in the cache, and leaves its outputs in the order of `fft_places`.
"""

from functools import cache

import numpy as np

from fddsim.kernels.compiled import inner
from fddsim.kernels.packets import load, spread, store, times_conjugate, times_j


@cache
def fft_steps(size: int) -> np.ndarray:
    """[steps, 2]: the first point and the length of each transform that is split into four, or of a last pair."""
    later = [fft_steps(size // 4) + [n * size // 4, 0] for n in range(4)] if size > 4 else []  # noqa: RUF005
    return np.concatenate([np.array([[0, size]]), *later])


@cache
def fft_places(size: int) -> np.ndarray:
    """Where each output is left."""
    outputs = np.arange(size)
    return outputs if size <= 4 else outputs % 4 * (size // 4) + fft_places(size // 4)[outputs // 4]


@inner
def fft(steps: np.ndarray, roots: np.ndarray, x: np.ndarray, y: np.ndarray, run: int) -> None:
    """y_k = Σ_n x_n·exp(j2π·n·k/size). x may be y."""
    for step in range(len(steps)):
        start, length = steps[step, 0] * run, steps[step, 1]
        gap, stride = (length >> 2) * run, len(roots) // length
        if length == 2:
            for j in range(start, start + run):
                a, b = load(x, j), load(x, j + run)
                store(y, j, a + b)
                store(y, j + run, a - b)
        for p in range(length >> 2):
            w1, w2, w3 = (
                spread(y, roots[p * stride]),
                spread(y, roots[2 * p * stride]),
                spread(y, roots[3 * p * stride]),
            )
            for j in range(start + p * run, start + p * run + run):
                a, b, c, d = load(x, j), load(x, j + gap), load(x, j + 2 * gap), load(x, j + 3 * gap)
                even, odd, across, turned = a + c, b + d, a - c, times_j(b - d)
                b, c, d = across + turned, even - odd, across - turned
                if p:
                    b, c, d = w1 * b, w2 * c, w3 * d
                store(y, j, even + odd)
                store(y, j + gap, b)
                store(y, j + 2 * gap, c)
                store(y, j + 3 * gap, d)
        x = y


@inner
def fft_adjoint(steps: np.ndarray, roots: np.ndarray, y: np.ndarray, run: int) -> None:
    """The same steps, conjugated and backwards."""
    for step in range(len(steps) - 1, -1, -1):
        start, length = steps[step, 0] * run, steps[step, 1]
        gap, stride = (length >> 2) * run, len(roots) // length
        if length == 2:
            for j in range(start, start + run):
                a, b = load(y, j), load(y, j + run)
                store(y, j, a + b)
                store(y, j + run, a - b)
        for p in range(length >> 2):
            w1, w2, w3 = (
                spread(y, roots[p * stride]),
                spread(y, roots[2 * p * stride]),
                spread(y, roots[3 * p * stride]),
            )
            for j in range(start + p * run, start + p * run + run):
                a, b, c, d = load(y, j), load(y, j + gap), load(y, j + 2 * gap), load(y, j + 3 * gap)
                if p:
                    b, c, d = times_conjugate(b, w1), times_conjugate(c, w2), times_conjugate(d, w3)
                even, odd, across, turned = a + c, b + d, a - c, times_j(b - d)
                store(y, j, even + odd)
                store(y, j + gap, across - turned)
                store(y, j + 2 * gap, even - odd)
                store(y, j + 3 * gap, across + turned)
