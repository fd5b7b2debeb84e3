"""Likelihood steps for the power on a grid of delays and directions. Not in the paper."""

import numpy as np
from scipy import fft

from fddsim.kernels.hermitian import add_by_lag, adjoint, inverses, precision_for

MIRRORED_FROM = 64  # positions. There `mirrored_sums` saves a sixth of a trial of `informed`, and at 16 only 3%.


def likelier(g: np.ndarray, y: np.ndarray, count: int, noise: np.ndarray, lags: np.ndarray, steps: int) -> np.ndarray:
    """Powers g [K, delays, across, down] after those steps, for y [K, subbands, m, ·] with `count` vectors' energy.

    `estimate_spectrum` gives a step's equation. The noise has the variances [K], and `lags` [m, m] numbers the point
    of the directions' DFT between every two positions.
    """
    noise = noise[:, None, None, None]
    y, g = y / np.sqrt(noise), g / noise
    dtype = precision_for(5 * y.shape[1] * y.shape[2] * g.sum(axis=(1, 2, 3)).max())
    try:
        return noise * _stepped(g, y.astype(dtype), count, lags, steps)
    except np.linalg.LinAlgError:  # many steps can gather a ray's power beyond the reach of single precision
        return noise * _stepped(g, y.astype(complex), count, lags, steps)


def _stepped(g: np.ndarray, y: np.ndarray, count: int, lags: np.ndarray, steps: int) -> np.ndarray:
    """The same at unit noise, in the precision of y."""
    (K, N, m, _), (delays, *directions), dtype = y.shape, g.shape[1:], y.dtype
    axes = [axis for axis in (-2, -1) if g.shape[axis] > 1] or [-1]
    is_mirrored = N > 1 and m >= MIRRORED_FROM and np.array_equal(lags, lags[::-1, ::-1].T)
    for _ in range(steps):
        by_subband = g.astype(y.real.dtype)
        if delays > 1:
            by_subband = fft.rfft(by_subband, axis=1)[:, :N].conj()
        correlations = fft.ifftn(by_subband, axes=axes, norm="forward").reshape(K, N, -1)
        blocks = correlations.take(lags, axis=2)
        blocks.reshape(K, N, -1)[:, 0, :: m + 1] += 1
        sums = np.zeros((2, *correlations.shape), dtype)
        for matrices, total in zip((mirrored_sums if is_mirrored else diagonal_sums)(blocks, y), sums, strict=True):
            add_by_lag(matrices, lags, total)
        # A quadratic form G_ℓᴴ·A·G_ℓ, for every ℓ, is the DFT of A's sums over each lag.
        forms = fft.fftn(sums.reshape(2, K, N, *directions), axes=axes, overwrite_x=True)
        seen, expected = fft.hfft(forms, delays, axis=2) if delays > 1 else forms.real
        g = g * (np.maximum(seen, 0) / (count * expected))
    return g


def diagonal_sums(blocks: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of Σ⁻¹yyᴴΣ⁻¹ and of Σ⁻¹, the sums [K, N, m, m] of the blocks on the diagonal and on each one below it.

    Σ is Hermitian, with `blocks` [K, N, m, m] on those diagonals, and y is [K, N, m, ·]. Whittle's form of Levinson's
    recursion gives Σ⁻¹y, and Gohberg and Heinig's formula the blocks of Σ⁻¹, in N² steps where inverting takes N³.
    """
    K, N, m, _ = blocks.shape
    if N == 1:
        whitened = (inverse := inverses(blocks[:, 0])) @ y[:, 0]
        return (whitened @ adjoint(whitened))[:, None], inverse[:, None]
    size, below, rows = N * m, adjoint(blocks[:, 1:].reshape(K, -1, m)), adjoint(y.reshape(K, N * m, -1))
    # What is left of the last block, and of the first, once the others have predicted it. Both are filters, as
    # columns. The forward one ends with I and grows upward, and the backward one starts with I and grows downward.
    forward, backward = filters = np.zeros((2, K, size, m), blocks.dtype)
    forward[:, -m:] = backward[:, :m] = np.eye(m)
    errors, whitened = np.stack([blocks[:, 0]] * 2), np.zeros((K, size, y.shape[3]), blocks.dtype)
    for n in range(m, size + 1, m):
        # An inverse is applied as two roots in turn. Formed whole, its rounding grows with the square of the SNR.
        roots = inverses(errors.reshape(-1, m, m), root=True).reshape(errors.shape)
        adjoints, ahead, behind = adjoint(roots), forward[:, size - n :], backward[:, :n]
        whitened[:, :n] += ahead @ (adjoints[0] @ (roots[0] @ adjoint(rows[..., :n] @ ahead)))
        if n < size:
            mismatch = below[..., :n] @ ahead
            halfway = roots[::-1] @ np.stack([mismatch, adjoint(mismatch)])
            reflections = adjoints[::-1] @ halfway
            errors -= adjoint(halfway) @ halfway
            changes = behind @ reflections[0], ahead @ reflections[1]
            forward[:, size - n - m : size - m] -= changes[0]
            backward[:, m : n + m] -= changes[1]
    later = np.arange(N, dtype=y.real.dtype)[::-1].repeat(m)[:, None]  # the blocks after each on its diagonal
    filters = filters @ adjoints
    weighted = filters * np.stack([-later, later + 1])[:, None]
    return _correlated(whitened[None], whitened[None], m), _correlated(weighted, filters, m)


def mirrored_sums(blocks: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same in half the work, for positions that are their own mirror image. Only the sums over each lag agree.

    Σ is then its own `_mirror` image, and the backward filter is that of the forward one.
    """
    K, N, m, _ = blocks.shape
    size, below, rows = N * m, adjoint(blocks[:, 1:].reshape(K, -1, m)), adjoint(y.reshape(K, N * m, -1))
    forward, whitened = (np.zeros((K, size, columns), blocks.dtype) for columns in (m, y.shape[3]))
    forward[:, -m:], error = np.eye(m), blocks[:, 0].copy()
    for n in range(m, size + 1, m):
        root, ahead = inverses(error, root=True), forward[:, size - n :]
        whitened[:, :n] += ahead @ (adjoint(root) @ (root @ adjoint(rows[..., :n] @ ahead)))
        if n < size:
            halfway = _mirror(root) @ (below[..., :n] @ ahead)
            error -= adjoint(halfway) @ halfway
            forward[:, size - n - m : size - m] -= _mirror(ahead @ (adjoint(root) @ _mirror(halfway)))
    columns = (forward @ adjoint(root)).reshape(K, N, m, m).swapaxes(2, 3).reshape(K, size, m)
    weights, conjugates = (2 * (np.arange(size, dtype=y.real.dtype) // m + 1) - N)[:, None], columns.conj()
    sums = [
        columns[:, n:].swapaxes(1, 2) @ ((weights[: size - n] + n // m) * conjugates[:, : size - n])
        for n in range(0, size, m)
    ]
    return _correlated(whitened[None], whitened[None], m), np.stack(sums, axis=1)


def _mirror(matrices: np.ndarray) -> np.ndarray:
    return np.conjugate(matrices[:, ::-1, ::-1], order="C")


def _correlated(left: np.ndarray, right: np.ndarray, m: int) -> np.ndarray:
    """Those sums of blocks for Σ_t left_t·right_tᴴ, from two [t, K, N·m, columns]."""
    terms, K, size, columns = left.shape
    left, right = (each.reshape(terms, K, -1, m, columns).transpose(1, 2, 0, 4, 3) for each in (left, right.conj()))
    left, right, width = left.reshape(K, -1, m).swapaxes(1, 2), right.reshape(K, -1, m), terms * columns
    shifts = range(0, size // m * width, width)
    return np.stack([left[..., shift:] @ right[:, : right.shape[1] - shift] for shift in shifts], axis=1)
