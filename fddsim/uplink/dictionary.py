"""Products with G = B·F̃, the qM-point dictionary at m antennas, by an FFT that skips unneeded outputs.

With N = qM = N1·N2 and row ℓ = ℓ1 + N1·ℓ2,

    (G·x)_i = Σ_ℓ1 tail[i, ℓ1] · (Σ_ℓ2 x_ℓ·exp(j2π·i·ℓ2/N2)),   tail[i, ℓ1] = exp(j2π·i·(ℓ1/N − 1/2))/√M.

The inner sums are FFTs of length N2. The outer sum is taken at the m sampled antennas alone. X is stored as
packets [N2, L, groups], where the `groups` packets hold the N1 values of ℓ1, padded with zeros.

A panel's dictionary is the Kronecker product of this one along its rows and another down its columns. That only
lengthens the tail: ℓ1 then runs over the vertical directions too.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from fddsim.compiled import kernel
from fddsim.geometry import AntennaArray
from fddsim.uplink.packets import LANES, conjugate, load, spread, store, times_j, total


class Dictionary(NamedTuple):
    radices: np.ndarray  # whose product is N2
    roots: np.ndarray  # [N2] exp(j2π·n/N2)
    bins: np.ndarray  # [m] each antenna's column modulo N2
    tail: np.ndarray  # packets [m, groups]
    groups: int


def dictionary(antennas: np.ndarray, array: AntennaArray, q: int, real: type) -> Dictionary:
    """The tables for G, at the precision `real`."""
    N, vertical = array.grid_shape(q)
    columns, rows = np.divmod(antennas, array.rows)
    N2 = _fft_length(N, vertical, len(antennas))
    width = N // N2 * vertical
    groups = -(-width // LANES)
    across, down = _phases(columns, N // N2, N), _phases(rows, vertical, vertical)
    tail = np.zeros((len(antennas), groups * LANES), complex)
    tail[:, :width] = (across[:, :, None] * down[:, None]).reshape(-1, width) / np.sqrt(array.positions)
    packed = packets(len(antennas) * groups, real)
    packed[:, 0], packed[:, 1] = tail.real.reshape(-1, LANES), tail.imag.reshape(-1, LANES)
    return Dictionary(np.array(_radices(N2), np.int64), _unit_roots(N2), columns % N2, packed, groups)


def _phases(elements: np.ndarray, count: int, N: int) -> np.ndarray:
    """exp(j2π·i·(ℓ/N − 1/2)) for the first `count` values of ℓ."""
    return _unit_roots(2 * N)[np.outer(elements, 2 * np.arange(count) - N) % (2 * N)]


def packets(count: int, real: type) -> np.ndarray:
    """Zeroed packets that start on a cache line."""
    size = count * 2 * LANES * np.dtype(real).itemsize
    memory = np.zeros(size + 64, np.uint8)
    start = -memory.ctypes.data % 64
    return memory[start : start + size].view(real).reshape(count, 2, LANES)


def unpack(X: np.ndarray, G: Dictionary, N: int) -> np.ndarray:
    """Packets [K, N2·L·groups] as complex matrices [K, N, L]."""
    K, N2 = len(X), len(G.roots)
    parts = X.reshape(K, N2, -1, G.groups, 2, LANES).transpose(0, 1, 3, 5, 2, 4)
    rows = parts.reshape(K, N2, G.groups * LANES, -1)[:, :, : N // N2]
    return np.ascontiguousarray(rows).view(np.result_type(X, np.complex64)).reshape(K, N, -1)


@cache
def _unit_roots(n: int) -> np.ndarray:
    return np.exp(2j * np.pi * np.arange(n) / n)


def _radices(n: int) -> list[int]:
    radices = []
    for radix in (4, *range(2, n + 1)):
        while n % radix == 0:
            radices.append(radix)
            n //= radix
    return radices


@cache
def _fft_length(N: int, vertical: int, m: int) -> int:
    """The divisor N2 of N that needs the fewest packet operations, padding included."""

    def cost(N2: int) -> float:
        passes = sum(2 if radix == 4 else radix + 0.5 for radix in _radices(N2))
        return -(-N // N2 * vertical // LANES) * (N2 * (passes + 3) + m) + 2 * m

    return min((n for n in range(1, N + 1) if N % n == 0), key=cost)


@kernel
def forward(G: Dictionary, X: np.ndarray, work: np.ndarray, out: np.ndarray) -> None:
    """out [m, L] = G·X. `work` is two scratch arrays like X."""
    m, L = out.shape
    spectrum = _fft(G, X, work[0], work[1], 1)
    for i in range(m):
        for column in range(L):
            start = (G.bins[i] * L + column) * G.groups
            sums = spread(X, 0.0)
            for group in range(G.groups):
                sums = sums + load(G.tail, i * G.groups + group) * load(spectrum, start + group)
            out[i, column] = total(sums)


@kernel
def adjoint(G: Dictionary, R: np.ndarray, work: np.ndarray) -> np.ndarray:
    """Gᴴ·R for R [m, L], as packets in one of the two `work` arrays."""
    m, L = R.shape
    spectrum = work[1]
    for index in range(len(spectrum)):
        store(spectrum, index, spread(work, 0.0))
    for i in range(m):
        for column in range(L):
            start = (G.bins[i] * L + column) * G.groups
            value = spread(work, R[i, column])
            for group in range(G.groups):
                term = conjugate(load(G.tail, i * G.groups + group)) * value
                store(spectrum, start + group, load(spectrum, start + group) + term)
    return _fft(G, spectrum, work[0], work[1], -1)


@kernel
def _fft(G: Dictionary, source: np.ndarray, target: np.ndarray, spare: np.ndarray, sign: int) -> np.ndarray:
    """Stockham FFT along the leading axis, with kernel exp(sign·j2π·n·k/N2). Returns the array that holds it."""
    roots = G.roots if sign > 0 else G.roots.conj()
    length, run = len(roots), len(source) // len(roots)
    for radix in G.radices:
        if radix == 4:
            _radix_4_pass(source, target, roots, length, run, sign)
        else:
            _general_pass(source, target, roots, length, run, radix)
        length, run = length // radix, run * radix
        source, target, spare = target, spare, target
    return source


@kernel
def _radix_4_pass(x: np.ndarray, y: np.ndarray, roots: np.ndarray, length: int, run: int, sign: int) -> None:
    """Split transforms of `length` points, each point `run` packets long, into four of a quarter the length."""
    quarter, step = len(x) // 4, len(roots) // length
    second, fourth = (quarter, 3 * quarter) if sign > 0 else (3 * quarter, quarter)
    for p in range(length // 4):
        w1, w2, w3 = (
            spread(x, roots[p * step]),
            spread(x, roots[2 * p * step]),
            spread(x, roots[3 * p * step]),
        )
        for j in range(p * run, (p + 1) * run):
            a, b, c, d = load(x, j), load(x, j + second), load(x, j + 2 * quarter), load(x, j + fourth)
            out, turned = j + 3 * p * run, times_j(b - d)
            store(y, out, (a + c) + (b + d))
            store(y, out + run, w1 * ((a - c) + turned))
            store(y, out + 2 * run, w2 * ((a + c) - (b + d)))
            store(y, out + 3 * run, w3 * ((a - c) - turned))


@kernel
def _general_pass(x: np.ndarray, y: np.ndarray, roots: np.ndarray, length: int, run: int, radix: int) -> None:
    """The same split for any radix, each small transform written out as a sum."""
    N2, part = len(roots), len(x) // radix
    for p in range(length // radix):
        for k in range(radix):
            twiddle, turn = spread(x, roots[p * k * (N2 // length)]), k * (N2 // radix)
            for j in range(run):
                sums, root = load(x, p * run + j), 0
                for term in range(1, radix):
                    root += turn if root + turn < N2 else turn - N2
                    sums = sums + spread(x, roots[root]) * load(x, p * run + j + term * part)
                store(y, (radix * p + k) * run + j, twiddle * sums)
