"""The base station's choice of each user's MCS, from a guess of its SINR and from its earlier blocks."""

import numpy as np

from fddsim.downlink.blocks import RATES, block_errors

_STEP_DB = 0.5  # by which the offset rises after a failed block
# That loop needs hundreds of blocks to settle. So for a user's first blocks the offset is set from the true SINRs,
# which stand for its earlier traffic: a margin, and the mean amount by which its last guesses were too high.
START, _RECENT, _MARGIN_DB = 8, 4, 0.5
_FAINTEST = 1e-4  # an SINR far below any MCS's; a guess of nothing must not set an infinite offset


def guessed_sinrs(H: np.ndarray, missed: np.ndarray, beams: np.ndarray, P: float) -> np.ndarray:
    """[subbands, rows], from the channels that are expected and the power that they miss, spread evenly."""
    heard = np.abs(H.conj() @ beams.swapaxes(1, 2)) ** 2
    own, streams = heard.diagonal(axis1=1, axis2=2), beams.any(axis=2).sum(axis=1, keepdims=True)
    leaked = missed * P * (1 - 1 / np.maximum(streams, 1)) / max(H.shape[2] - 1, 1)
    return own / (1 + np.maximum(heard.sum(axis=2) - own, 0) + leaked)


def stream_shares(beams: np.ndarray, owner: np.ndarray, K: int) -> tuple[np.ndarray, np.ndarray]:
    """Weights [K, subbands·rows] that average over each user's streams, and its layers [K] in a mean subband."""
    own = (beams.any(axis=2) & (owner == np.arange(K)[:, None, None])).reshape(K, -1)
    count = own.sum(axis=1)
    return own / np.maximum(count, 1)[:, None], count / len(beams)


def flat_db(sinrs: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """[K], the flat SINR with the same Shannon rate as each user's streams."""
    return 10 * np.log10(np.maximum(np.expm1(weights @ np.log1p(sinrs.ravel())), _FAINTEST))


class OuterLoop:
    """Each user's offset in dB, by which its guess is lowered."""

    def __init__(self, K: int, target: float, gap_db: float) -> None:
        self._target, self._gap_db = target, gap_db
        self.offsets = np.full(K, _MARGIN_DB)
        self._blocks, self._excess = np.zeros(K, int), np.zeros((K, _RECENT))

    def choose(self, guess: np.ndarray, weights: np.ndarray, owner: np.ndarray) -> np.ndarray:
        """[K], the highest MCS that meets the target, or else the lowest. `weights` are the `stream_shares`."""
        meets = block_errors((guess * 10 ** (-self.offsets[owner] / 10)).ravel(), weights, self._gap_db) <= self._target
        self._mcs, self._guess_db = np.max(meets * np.arange(len(RATES)), axis=1), flat_db(guess, weights)
        self._is_sent = weights.any(axis=1)
        return self._mcs

    def learn(self, failed: np.ndarray, true_db: np.ndarray) -> None:
        """Of the blocks that were last chosen. An offset rests where the MCS can go no further its way."""
        rise = np.where(self._mcs > 0, _STEP_DB, 0)
        fall = np.where(self._mcs < len(RATES) - 1, _STEP_DB * self._target / (1 - self._target), 0)
        self.offsets += self._is_sent * np.where(failed, rise, -fall)
        new = np.flatnonzero(self._is_sent & (self._blocks < START))
        self._excess[new, self._blocks[new] % _RECENT] = (self._guess_db - true_db)[new]
        self._blocks += self._is_sent
        self.offsets[new] = _MARGIN_DB + self._excess[new].sum(axis=1) / np.minimum(self._blocks[new], _RECENT)
