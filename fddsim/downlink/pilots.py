"""Pilots as sent, with the products and factorisations that schemes and SNR values share."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fddsim.downlink.least_squares import LeastSquares
from fddsim.geometry import AntennaArray, array_of


class Pilots:
    """Unit-norm pilots [T, M] from an `array`.

    They are `mixed` if each is a random mixture, so that all measurements are alike. `chosen` marks the DFT beams
    that they span, where some were selected.
    """

    def __init__(
        self,
        matrix: np.ndarray,
        array: AntennaArray | None = None,
        mixed: bool = False,
        chosen: np.ndarray | None = None,
    ) -> None:
        self.mixed, self.chosen = mixed, chosen
        self.matrix, self.array = matrix, array_of(matrix.shape[1], array)
        self._fits: dict[bytes, LeastSquares] = {}

    @property
    def count(self) -> int:
        """The symbols that they take."""
        return len(self.matrix)

    def sound(self, H: np.ndarray) -> np.ndarray:
        """What channels [..., K, M] make of them, [..., K, T]."""
        return H @ self.matrix.T

    def on_chosen_beams(self, H: np.ndarray) -> np.ndarray:
        """Channels [..., M], projected on the selected beams."""
        return self.array.from_beams(self.array.to_beams(H) * self.chosen)

    def confine(self, H: np.ndarray, error: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Estimates and their error covariance [..., M, M] on the selected beams alone, if there are any."""
        if self.chosen is None:
            return H, error
        left = self.on_chosen_beams(error.swapaxes(-1, -2)).swapaxes(-1, -2)
        return self.on_chosen_beams(H), self.on_chosen_beams(left.conj()).conj()

    @cached_property
    def beams(self) -> np.ndarray:
        """(ΦF)ᵀ, [M, T]: row j is what the pilots measure of beam j."""
        return np.ascontiguousarray(self.array.to_beams(self.matrix.conj()).conj().T)

    @cached_property
    def gram(self) -> np.ndarray:
        """(ΦF)ᴴ·ΦF, [M, M]."""
        return self.beams.conj() @ self.beams.T

    def least_squares(self, support: np.ndarray) -> LeastSquares:
        key = support.tobytes()
        if key not in self._fits:
            self._fits[key] = LeastSquares(self.beams, support, self.array)
        return self._fits[key]


class EveryAntenna(Pilots):
    """The identity matrix, which is never multiplied by."""

    def __init__(self, array: AntennaArray) -> None:
        super().__init__(scaled_identity(1 + 0j, array.M), array)

    def sound(self, H: np.ndarray) -> np.ndarray:
        return H

    def combine(self, weights: np.ndarray) -> np.ndarray:
        return weights


def scaled_identity(values: ArrayLike, M: int) -> np.ndarray:
    """value·I for each of `values`, [..., M, M], as a read-only view of 2M − 1 numbers each."""
    band = np.multiply.outer(values, np.arange(2 * M - 1) == M - 1)
    return np.lib.stride_tricks.sliding_window_view(band, M, axis=-1)[..., ::-1, :]
