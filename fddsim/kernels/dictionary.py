"""Products with G = B·F̃, the qM-point dictionary at m antennas, by an FFT that skips unneeded outputs.

With N = qM and row ℓ = ℓ1 + N1·ℓ2,

    (G·x)_i = Σ_ℓ1 tail[i, ℓ1] · (Σ_ℓ2 x_ℓ·exp(j2π·i·ℓ2·N1/N)),   tail[i, ℓ1] = exp(j2π·i·(ℓ1/N − 1/2))/√M.

Where N/N1 is a power of two, the inner sums are an FFT's outputs. For any other N they lie between those of a longer
FFT, and are interpolated to within rounding, by a Kaiser-Bessel window. The outer sum is taken at the m sampled
antennas alone.

X is stored as packets [ℓ2, L, groups], where the `groups` packets hold the N1 values of ℓ1, padded with zeros.

A panel's dictionary is the Kronecker product of this one along its rows and another down its columns. That only
lengthens the tail: ℓ1 then runs over the vertical directions too.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from fddsim.arrays.geometry import AntennaArray
from fddsim.kernels.compiled import inner
from fddsim.kernels.fft import fft, fft_adjoint, fft_places, fft_steps
from fddsim.kernels.packets import LANES, load, packed, scaled, spread, store, times_conjugate, total


class Dictionary(NamedTuple):
    steps: np.ndarray  # of the FFT
    roots: np.ndarray  # [size] exp(j2π·n/size), for its size
    places: np.ndarray  # [m, taps] the FFT's outputs that each antenna takes
    window: np.ndarray  # [m, taps] and their weights
    gains: np.ndarray  # packets [ℓ2, groups] that make up for the window, and are 0 past the last row
    tail: np.ndarray  # packets [m, groups]
    groups: int
    width: int  # the values of ℓ1


def dictionary(antennas: np.ndarray, array: AntennaArray, q: int, real: type) -> Dictionary:
    """The tables for G, at the precision `real`."""
    N, vertical = array.grid_shape(q)
    columns, rows = np.divmod(antennas, array.rows)
    N1, size, taps = _split(N, vertical, len(antennas), real)
    N2, width = -(-N // N1), N1 * vertical
    groups = -(-width // LANES)
    across, down = _phases(columns, N1, N), _phases(rows, vertical, vertical)
    tail = np.zeros((len(antennas), groups * LANES), complex)
    tail[:, :width] = (across[:, :, None] * down[:, None]).reshape(-1, width) / np.sqrt(array.positions)

    centres = columns * N1 % N * size / N
    places = np.ceil(centres - taps / 2).astype(int)[:, None] + np.arange(taps)
    window, gains = np.ones(places.shape), np.ones(N2)
    if taps > 1:  # ℓ2 is counted from its middle, where the window's transform is flattest
        beta, reach = np.pi * (2 - N2 / size), np.sqrt(taps**2 / 4 - (centres[:, None] - places) ** 2) + 1e-30
        transform = np.i0(taps / 2 * np.sqrt(beta**2 - (2 * np.pi * (np.arange(N2) - N2 // 2) / size) ** 2))
        window, gains = np.sinh(beta * reach) / (np.pi * reach * transform.max()), transform.max() / transform
        tail *= _unit_roots(N)[columns * N1 * (N2 // 2) % N, None]
    exists = np.add.outer(width * np.arange(N2), np.arange(groups * LANES)) < N * vertical
    return Dictionary(
        fft_steps(size),
        _unit_roots(size).astype(np.result_type(real, np.complex64)),
        fft_places(size)[places % size],
        window.astype(real),
        packed(gains[:, None] * exists, real),
        packed(tail, real),
        groups,
        width,
    )


def _phases(elements: np.ndarray, count: int, N: int) -> np.ndarray:
    """exp(j2π·i·(ℓ/N − 1/2)) for the first `count` values of ℓ."""
    return _unit_roots(2 * N)[np.outer(elements, 2 * np.arange(count) - N) % (2 * N)]


def unpack(X: np.ndarray, G: Dictionary, N: int) -> np.ndarray:
    """Packets [K, ℓ2·L·groups] as complex matrices [K, N, L]."""
    K, N2 = len(X), len(G.gains) // G.groups
    parts = X.reshape(K, N2, -1, G.groups, 2, LANES).transpose(4, 0, 1, 3, 5, 2)
    rows = np.empty(parts.shape[1:], np.result_type(X, np.complex64))
    rows.real, rows.imag = parts
    return rows.reshape(K, N2, G.groups * LANES, -1)[:, :, : G.width].reshape(K, N2 * G.width, -1)[:, :N]


@cache
def _unit_roots(n: int) -> np.ndarray:
    return np.exp(2j * np.pi * np.arange(n) / n)


@cache
def _split(N: int, vertical: int, m: int, real: type) -> tuple[int, int, int]:
    """N1, the FFT's size and the window's taps that need the fewest packet operations, padding included."""
    options = [(N // size, size, 1) for size in (2**n for n in range(1, N.bit_length())) if N % size == 0]
    nats = 15 if real is np.float32 else 35  # the window's error falls exponentially with its length
    for N1 in range(1, min(N, 8 * LANES) + 1):
        N2 = -(-N // N1)
        size = 2 ** math.ceil(math.log2(1.5 * N2))
        options.append((N1, size, math.ceil(nats / (np.pi * math.sqrt(1 - N2 / size)))))

    def cost(N1: int, size: int, taps: int) -> float:
        return -(-N1 * vertical // LANES) * (
            size * (size.bit_length() // 2 + (taps > 1)) + N / N1 + m * (0.5 + taps / 2)
        )

    return min(options, key=lambda option: cost(*option))


@inner
def forward(G: Dictionary, X: np.ndarray, work: np.ndarray, out: np.ndarray) -> None:
    """out [m, L] = G·X. `work` holds the FFT's packets."""
    (m, L), groups, taps = out.shape, G.groups, G.places.shape[1]
    run = L * groups
    if taps > 1:
        _clear(work)
        _rescale(G, X, work, L, True)
    fft(G.steps, G.roots, work if taps > 1 else X, work, run)
    if taps == groups == 1:  # as below, without the loops that would take most of the time
        for i in range(m):
            tail, start = load(G.tail, i), G.places[i, 0] * L
            for column in range(L):
                out[i, column] = total(tail * load(work, start + column))
        return
    for i in range(m):
        for column in range(L):
            sums = spread(X, 0.0)
            for group in range(groups):
                value = spread(X, 0.0)
                for tap in range(taps):
                    term = load(work, G.places[i, tap] * run + column * groups + group)
                    value = value + scaled(term, spread(X, G.window[i, tap]))
                sums = sums + load(G.tail, i * groups + group) * value
            out[i, column] = total(sums)


@inner
def adjoint(G: Dictionary, R: np.ndarray, work: np.ndarray, out: np.ndarray) -> None:
    """out = Gᴴ·R, as packets like X, for R [m, L]."""
    (m, L), groups, taps = R.shape, G.groups, G.places.shape[1]
    run, spectrum = L * groups, work if taps > 1 else out
    _clear(spectrum)
    for i in range(m):
        for group in range(groups):
            for tap in range(taps):
                tail = scaled(load(G.tail, i * groups + group), spread(work, G.window[i, tap]))
                start = G.places[i, tap] * run + group
                for column in range(L):
                    j = start + column * groups
                    store(spectrum, j, load(spectrum, j) + times_conjugate(spread(work, R[i, column]), tail))
    fft_adjoint(G.steps, G.roots, spectrum, run)
    if taps > 1:
        _rescale(G, out, work, L, False)


@inner
def _clear(work: np.ndarray) -> None:
    for j in range(len(work)):
        store(work, j, spread(work, 0.0))


@inner
def _rescale(G: Dictionary, X: np.ndarray, work: np.ndarray, L: int, inward: bool) -> None:
    """Move the rows, times their gains, from X to their places in `work` or back. Their middle is at its start."""
    run, N2 = L * G.groups, len(G.gains) // G.groups
    for row in range(N2):
        shift = ((row - N2 // 2) % len(G.roots) - row) * run
        for group in range(G.groups):
            gain = load(G.gains, row * G.groups + group)
            for column in range(L):
                j = row * run + column * G.groups + group
                if inward:
                    store(work, j + shift, scaled(load(X, j), gain))
                else:
                    store(X, j, scaled(load(work, j + shift), gain))
