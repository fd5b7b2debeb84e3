"""The fate of a block of data, from its streams' SINRs and its modulation and coding scheme (MCS). Not in the paper.

A block of n bits at r bits per symbol fails with probability Q((I − r)/√(V·r/n)). This is the normal approximation of
Polyanskiy, Poor and Verdú (2010). I and V are the mean and the variance of the information in the bits of one symbol.
"""

from functools import cache

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ndtr

# TS 38.214, table 5.1.3.1-2: for each number of bits in a symbol, the code rates times 1024.
_CODE_RATES = {
    2: (120, 193, 308, 449, 602),
    4: (378, 434, 490, 553, 616, 658),
    6: (466, 517, 567, 616, 666, 719, 772, 822, 873),
    8: (682.5, 711, 754, 797, 841, 885, 916.5, 948),
}
RATES = np.array([bits * rate / 1024 for bits, rates in _CODE_RATES.items() for rate in rates])  # by MCS, in bits
_MODULATION = np.array([n for n, rates in enumerate(_CODE_RATES.values()) for _ in rates])

_BLOCK_BITS = 4000  # about half of NR's longest code block
_LOWEST_DB, _STEP_DB, _STEPS = -30.0, 0.25, 300  # of the tables; outside them every block fails, or none does
_NODES = 24  # of the quadrature over the noise; with the steps, it places a 10% point within 0.01 dB


def block_errors(sinrs: np.ndarray, weights: np.ndarray, gap_db: float) -> np.ndarray:
    """[K, MCS]: the chance that each user's block fails.

    `sinrs` [cells] are those of all subbands and streams. A row of `weights` [K, cells] averages one user's.
    """
    place = (10 * np.log10(np.maximum(sinrs, 1e-30)) - gap_db - _LOWEST_DB) / _STEP_DB
    below, part = np.divmod(place.clip(0, _STEPS - 1), 1)
    low, high = (_tables().take(below.astype(int) + step, axis=0) for step in (0, 1))
    mean, variance = np.split(weights @ (low + part[:, None] * (high - low)), 2, axis=1)
    spread = np.sqrt(np.maximum(variance, 1e-12)[:, _MODULATION] * RATES / _BLOCK_BITS)
    return ndtr((RATES - mean[:, _MODULATION]) / spread)


@cache
def _tables() -> np.ndarray:
    """[steps, 2·modulations]: I of each modulation, and then V. A QAM symbol is two independent real ones."""
    snrs = 10 ** ((_LOWEST_DB + _STEP_DB * np.arange(_STEPS + 1)) / 10)
    means, variances = zip(*(_information(bits // 2, snrs) for bits in _CODE_RATES), strict=True)
    return 2 * np.column_stack([*means, *variances])


def _information(bits: int, snrs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For Gray-coded real symbols, the mean and the variance of Σ log₂(2·P(bit | y)) over a symbol's bits."""
    index = np.arange(2**bits)
    levels = (index - index.mean()) / index.std()
    labels = ((index ^ index >> 1)[:, None] >> np.arange(bits)) & 1
    noise, chances = hermegauss(_NODES)
    apart = np.sqrt(snrs)[:, None, None, None] * (levels[:, None] - levels)[:, None]  # [SNRs, sent, 1, other]
    likelihoods = np.exp(-((apart + noise[:, None]) ** 2) / 2)
    alike = likelihoods @ (labels[:, None] == labels).astype(float)  # [SNRs, sent, noise, bits]
    information = np.log2(2 * alike / likelihoods.sum(axis=3, keepdims=True)).sum(axis=3)
    mean, square = ((information**n @ chances).mean(axis=1) / chances.sum() for n in (1, 2))
    return mean, np.maximum(square - mean**2, 0)
