"""Channel covariances as sums over rays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fddsim.arrays.geometry import AntennaArray, array_of, line_response, require_line


@dataclass(frozen=True)
class Spectrum:
    """K covariances as sums over shared rays.

        R_k = Σ_a power[k, a]·atoms[a]·atoms[a]ᴴ

    Without an `array` it is a line's, and is refused on a panel; there, make it with `unpolarized`. `covariance` gives
    one R_k as a matrix, and `beam_powers` the diagonals of all FᴴR_kF.

        >>> spectrum = methods.Spectrum(4, u=np.array([0.0, 0.25]), power=np.array([[0.75, 0.25]]))
        >>> spectrum.beam_powers().round(6).tolist()
        [[0.0, 0.0, 3.0, 1.0]]
    """

    M: int
    u: np.ndarray  # [A] the rays' spatial frequencies along a row
    power: np.ndarray  # [K, A], mostly zero; a row sums to that user's mean power per antenna
    array: AntennaArray | None = None
    v: np.ndarray | float = 0.0  # [A] and down a column
    polarity: np.ndarray | float = 1.0  # [A] 1 or −1, as in `AntennaArray.response`

    def __post_init__(self) -> None:
        if self.array is None:
            require_line(self.M, "this spectrum", "Spectrum.unpolarized(x.array, u, v, power)")

    @classmethod
    def unpolarized(cls, array: AntennaArray, u: np.ndarray, v: np.ndarray | float, power: np.ndarray) -> "Spectrum":
        """Of directions [A] in which the array's polarisations are equally strong and uncorrelated."""
        count = array.polarizations
        polarity, v = np.repeat([1.0, -1.0][:count], len(u)), np.broadcast_to(v, np.shape(u))
        return cls(array.M, np.tile(u, count), np.tile(power, count) / count, array, np.tile(v, count), polarity)

    @cached_property
    def atoms(self) -> np.ndarray:
        """The array's response to every ray, [A, M]."""
        return array_of(self.M, self.array).response(self.u, self.v, self.polarity)

    @cached_property
    def real_atoms(self) -> np.ndarray:
        """The atoms in the DFT beams, [A, M], made real by `array.beam_phases` and by a phase for each ray."""
        array = array_of(self.M, self.array)
        turns = np.exp(-1j * np.pi * ((array.columns - 1) * self.u + (array.rows - 1) * self.v))
        atoms = array.to_beams(self.atoms)
        atoms *= array.beam_phases
        atoms *= turns[:, None]
        return atoms.real.copy()

    def covariance(self, user: int) -> np.ndarray:
        """One user's R_k, [M, M]."""
        used = np.flatnonzero(self.power[user])
        return (self.atoms[used].T * self.power[user, used]) @ self.atoms[used].conj()

    def total_covariance(self) -> np.ndarray:
        """Σ_k R_k, [M, M]. An entry depends only on the lags between its two antennas, so each lag is summed once."""
        pols, columns, rows = array_of(self.M, self.array).shape
        down = np.exp(2j * np.pi * np.outer(np.arange(1 - rows, rows), np.broadcast_to(self.v, self.u.shape)))
        weights = np.stack([self.power.sum(axis=0) * self.polarity**lag for lag in range(pols)])
        ahead = (weights[:, None] * down) @ line_response(self.u, columns)  # [pol lag, row lag, column lag ≥ 0]
        lags = np.concatenate([ahead[:, ::-1, :0:-1].conj(), ahead], axis=2)
        windows = np.lib.stride_tricks.sliding_window_view(lags, (rows, columns), axis=(1, 2))
        blocks = windows[..., ::-1, ::-1].transpose(0, 2, 1, 4, 3).reshape(pols, columns * rows, columns * rows)
        return np.block([[blocks[abs(p - r)] for r in range(pols)] for p in range(pols)])

    def beam_powers(self) -> np.ndarray:
        """Each user's mean power in each DFT beam, [K, M]."""
        return self.power @ self.real_atoms**2

    def nearest_beams(self) -> np.ndarray:
        """The DFT beam of the first polarisation that is nearest to each ray, [A]."""
        _, columns, rows = array_of(self.M, self.array).shape
        column = np.rint((self.u + 0.5) * columns).astype(int) % columns
        return column * rows + np.rint((self.v + 0.5) * rows).astype(int) % rows
