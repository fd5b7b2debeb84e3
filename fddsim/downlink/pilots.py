"""Pilots as sent, with the products and factorisations that schemes and SNR values share."""

from functools import cached_property

import numpy as np

from fddsim.downlink.least_squares import LeastSquares
from fddsim.geometry import LinearArray, to_beams


class Pilots:
    """Unit-norm pilots [T, M] from an `array`."""

    def __init__(self, matrix: np.ndarray, array: LinearArray | None = None) -> None:
        self.matrix, self.array = matrix, array
        self._fits: dict[bytes, LeastSquares] = {}

    @property
    def count(self) -> int:
        """The symbols that they take."""
        return len(self.matrix)

    def sound(self, H: np.ndarray) -> np.ndarray:
        """What channels [K, M] make of them, [K, T]."""
        return H @ self.matrix.T

    @cached_property
    def beams(self) -> np.ndarray:
        """(ΦF)ᵀ, [M, T]: row j is what the pilots measure of beam j."""
        return np.ascontiguousarray(to_beams(self.matrix.conj(), self.array).conj().T)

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

    def __init__(self, array: LinearArray) -> None:
        super().__init__(scaled_identity(1 + 0j, array.M), array)

    def sound(self, H: np.ndarray) -> np.ndarray:
        return H


def scaled_identity(value: complex, M: int) -> np.ndarray:
    """value·I as a read-only [M, M] view of 2M − 1 numbers."""
    band = np.zeros(2 * M - 1, type(value))
    band[M - 1] = value
    return np.lib.stride_tricks.sliding_window_view(band, M)[::-1]
