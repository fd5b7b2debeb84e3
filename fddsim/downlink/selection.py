"""Active channel sparsification: which DFT beams to use, so that T pilots suffice for the users served.

A reconstruction of Khalilsarai, Haghighatshoar, Yi and Caire (arXiv 1803.05754) from its abstract.
"""

import numpy as np
from scipy import sparse

_LEAST_SHARE = 0.02  # of its power, that a served user keeps on the chosen beams
_STOP = {"mip_rel_gap": 0.01, "node_limit": 50}  # never a time, so that results repeat


def power_shares(power: np.ndarray) -> np.ndarray:
    """Each user's powers [K, M] as fractions of their sum; zeros for one with no power."""
    return power / np.maximum(power.sum(axis=1, keepdims=True), np.finfo(float).tiny)


def select_beams(power: np.ndarray, T: int, threshold: float) -> np.ndarray:
    """The mask [M] of the beams that `acs` uses, from the users' powers in them, [K, M], as `Spectrum.beam_powers`
    gives.

        user k sees beam i  if  power[k, i] > threshold·max(power[k])

    As many users as possible are matched to beams of their own, while none of them sees more than T chosen beams; then
    as many beams as possible are chosen.
    """
    from scipy.optimize import Bounds, LinearConstraint, milp  # it would add a tenth to every command's start

    K, M = power.shape
    sees = power > threshold * power.max(axis=1, keepdims=True)
    if sees.sum(axis=1).max() <= T:
        return sees.any(axis=0) if sees.any() else np.ones(M, bool)
    shares = sees * power_shares(power)
    A, (user, beam) = sparse.csr_array(sees.astype(float)), np.nonzero(sees)
    edges, each_beam, each_user = np.arange(len(user)), sparse.eye_array(M), sparse.eye_array(K)
    at_beam, at_user = (
        sparse.csr_array((np.ones(len(edges)), (end, edges)), (n, len(edges))) for end, n in ((beam, M), (user, K))
    )
    excess = np.maximum(sees.sum(axis=1) - T, 0)
    # The variables are the beams x, the users y and the matching z; each row of blocks is at most its limit.
    rows, limits = zip(
        ([-each_beam, None, at_beam], np.zeros(M)),
        ([None, -each_user, at_user], np.zeros(K)),
        ([A, sparse.diags_array(excess.astype(float)), None], T + excess),
        ([sparse.csr_array(-shares), _LEAST_SHARE * each_user, None], np.zeros(K)),
        ([each_beam, -A.T, None], np.zeros(M)),
        strict=True,
    )
    gains = np.r_[np.full(M, 0.5 / M), np.zeros(K), np.ones(len(edges))]
    constraint = LinearConstraint(sparse.block_array(rows, format="csr"), ub=np.r_[limits])
    found = milp(
        -gains,
        integrality=np.arange(len(gains)) < M + K,
        bounds=Bounds(0, 1),
        constraints=constraint,
        options=dict(_STOP),
    )
    if found.x is not None and (chosen := found.x[:M] > 0.5).any():
        return chosen
    return strongest_beams(power, T)  # nobody can be served so


def strongest_beams(power: np.ndarray, count: int) -> np.ndarray:
    """A mask [M] of `count` beams, taken one by one to raise the product of the users' powers on them."""
    shares = power_shares(power)
    chosen = np.zeros(power.shape[1], bool)
    for _ in range(min(count, len(chosen))):
        gains = np.log1p(shares / (_LEAST_SHARE + shares @ chosen)[:, None]).sum(axis=0)
        chosen[np.where(chosen, -1, gains).argmax()] = True
    return chosen
