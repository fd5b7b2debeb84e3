"""Pilots as sent, with the products and factorisations that schemes and SNR values share."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from fddsim.arrays.geometry import AntennaArray, array_of
from fddsim.downlink.least_squares import ByUser, LeastSquares, factorised
from fddsim.kernels.hermitian import mirrored, upper_gram


class Probe(Protocol):
    """What a trial asks of whatever is sent to be measured: pilots that all users share, or each user's ports."""

    @property
    def count(self) -> int:
        """The symbols that it takes in each subband."""

    @property
    def array_gain(self) -> float:
        """The most power that a measurement can have at unit power, for a channel of unit power per antenna."""

    def sound(self, H: np.ndarray) -> np.ndarray:
        """What channels [subbands, rows, M] make of it at unit power, [subbands or 1, rows, T]. Rows go by user."""

    def for_layers(self, layers: int) -> "Probe":
        """For so many rows of each user."""

    def coordinates(self, y: np.ndarray, P: float) -> tuple[np.ndarray, float]:
        """Measurements in units of the channel, as the user judges them, and the variance of the noise that is left."""

    def combine(self, weights: np.ndarray) -> np.ndarray:
        """The channels [subbands, rows, M] with those coordinates, if it is orthonormal."""

    def confined(self, H: np.ndarray, error: np.ndarray | None) -> tuple[np.ndarray, np.ndarray | None]:
        """An estimate and its error covariance, within the directions that it lets the base station serve on."""

    def as_sent(self, P: float) -> dict[str, Any]:
        """By the names of a dataset."""


class Pilots:
    """Pilots [T, M] with rows of norm 1, from an `array`.

        y_k = √P·matrix·h_k + noise

    They are `mixed` if each is a random mixture, so that all measurements are alike. `chosen` [M] marks the DFT beams
    that they span, where some were selected. `sound` applies them, and `least_squares` estimates channels from them.

        >>> pilots = methods.Pilots(methods.gaussian_pilots(2, 8, np.random.default_rng(0)))
        >>> support = np.isin(np.arange(8), [2, 5])[None]
        >>> H = methods.from_beams(support * 1.0)
        >>> np.allclose(pilots.least_squares(support).solve(pilots.sound(H)), H)
        True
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
        self._fits: dict[bytes, tuple[ByUser, ByUser]] = {}

    @property
    def count(self) -> int:
        return len(self.matrix)

    @property
    def array_gain(self) -> float:
        return self.array.M

    @property
    def variances(self) -> np.ndarray:
        return np.ones((1, 1))

    def sound(self, H: np.ndarray) -> np.ndarray:
        """What channels [..., K, M] make of the pilots at unit power, with no noise: [..., K, T]."""
        return H @ self.matrix.T

    def hear(self, H: np.ndarray, P: float, noise: np.ndarray) -> np.ndarray:
        return np.sqrt(P) * self.sound(H) + noise

    def for_layers(self, layers: int) -> "Pilots":
        return self

    def coordinates(self, y: np.ndarray, P: float) -> tuple[np.ndarray, float]:
        return y / np.sqrt(P), 1 / P

    def combine(self, weights: np.ndarray) -> np.ndarray:
        return weights @ self.matrix.conj()

    def confined(self, H: np.ndarray, error: np.ndarray | None) -> tuple[np.ndarray, np.ndarray | None]:
        """Pilots that select beams also serve on those alone, whatever the estimator."""
        if self.chosen is None:
            return H, error
        return self.on_chosen_beams(H), None if error is None else self.error_on_chosen_beams(error)

    def as_sent(self, P: float) -> dict[str, Any]:
        return {"Phi": np.sqrt(P) * self.matrix, "T": self.count}

    def matched(self, y: np.ndarray) -> np.ndarray:
        """(ΦF)ᴴ·y for measurements [K, T], as [K, M]."""
        return self.array.to_beams((y.conj() @ self.matrix).conj())

    def on_chosen_beams(self, H: np.ndarray) -> np.ndarray:
        """Channels [..., M], projected on the selected beams."""
        return self.array.from_beams(self.array.to_beams(H) * self.chosen)

    def error_on_chosen_beams(self, error: np.ndarray) -> np.ndarray:
        """The covariances [..., M, M] of errors that are so projected."""
        left = self.on_chosen_beams(error.swapaxes(-1, -2)).swapaxes(-1, -2)
        return self.on_chosen_beams(left.conj()).conj()

    @cached_property
    def beams(self) -> np.ndarray:
        """(ΦF)ᵀ, [M, T]: row j is what the pilots measure of beam j."""
        return np.ascontiguousarray(self.array.from_rows(self.matrix).T)

    @cached_property
    def gram(self) -> np.ndarray:
        """(ΦF)ᴴ·ΦF, [M, M]."""
        return mirrored(upper_gram(self.beams))

    @cached_property
    def single_gram(self) -> np.ndarray:
        return mirrored(upper_gram(self.beams.astype(np.complex64)))

    def grams_on(self, support: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each row of a support, its beams in some order, and at least the upper triangle of `gram` there."""
        is_common = support.all(axis=0)
        common = np.flatnonzero(is_common)
        shared = self.beams @ self.beams[common].conj().T  # the rows of the beams that all have are worked out once
        for row in support & ~is_common:
            bins = np.concatenate([common, row.nonzero()[0]])
            gram = np.zeros((len(bins), len(bins)), complex)
            gram[:, : len(common)] = shared.take(bins, axis=0)
            gram[len(common) :, len(common) :] = upper_gram(self.beams.take(bins[len(common) :], axis=0)).T
            yield bins, gram.T

    def least_squares(self, support: np.ndarray) -> LeastSquares:
        """For a support [K, M], an object whose `solve(y)` takes y [..., K, T] at unit power to channels [..., K, M].

            ĥ_k = F_S·(matrix·F_S)⁺·y_k

        F_S has the DFT beams in user k's support.
        """
        key = support.tobytes()
        if key not in self._fits:
            self._fits[key] = factorised(self, support)  # with no reference back, which would delay freeing them
        return LeastSquares(self, *self._fits[key])


class SomeAntennas(Pilots):
    """One antenna for each pilot. Their Gram matrix depends only on the lags between beams."""

    def __init__(self, matrix: np.ndarray, array: AntennaArray) -> None:
        super().__init__(matrix, array)
        self._antennas = matrix.real.argmax(axis=1)
        pols, columns, rows = array.shape
        sounded = np.bincount(self._antennas, minlength=array.M).reshape(array.shape)
        # Periods enough for any lag, and zeros for those between the polarisations, which no pilot joins.
        self._lags = np.zeros((3 * pols - 2, 2 * columns, 2 * rows), complex)
        self._lags[::3] = np.tile(np.fft.fft2(sounded) / array.positions, (2, 2))
        pol, column, row = np.unravel_index(np.arange(array.M), array.shape)
        self._later = np.ravel_multi_index((2 * pol, column + columns, row + rows), self._lags.shape)
        self._earlier = np.ravel_multi_index((0, column, row), self._lags.shape) - pol * self._lags[0].size

    def sound(self, H: np.ndarray) -> np.ndarray:
        return H[..., self._antennas]

    def matched(self, y: np.ndarray) -> np.ndarray:
        spread = np.zeros((len(y), self.array.M), complex)
        spread[:, self._antennas] = y
        return self.array.to_beams(spread)

    def grams_on(self, support: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for (bins,) in map(np.nonzero, support):
            yield bins, self._lags.take(self._later[bins] - self._earlier[bins, None]).T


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
