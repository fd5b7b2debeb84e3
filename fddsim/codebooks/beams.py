"""The oversampled DFT beams of the Type I and Type II codebooks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fddsim.codebooks.layers import Layer, LayeredCodebook, unit_rows
from fddsim.codebooks.standard import check_panel, oversampling
from fddsim.errors import InputError


@dataclass(frozen=True)
class PanelCodebook(LayeredCodebook[Layer]):
    """For a dual-polarised panel of N1 = `columns` and N2 = `rows`, and N3 = `subbands`."""

    columns: int
    rows: int
    subbands: int

    def __post_init__(self) -> None:
        if min(self.columns, self.rows, self.subbands) < 1:
            raise InputError("columns, rows and subbands must be at least 1")
        check_panel(self.columns, self.rows)

    @property
    def ports(self) -> int:
        return 2 * self.columns * self.rows

    @property
    def oversampling(self) -> tuple[int, int]:
        """O1 and O2."""
        return oversampling(self.rows)

    @property
    def _grid(self) -> tuple[int, int]:
        """How many values l and m have."""
        O1, O2 = self.oversampling
        return O1 * self.columns, O2 * self.rows

    @cached_property
    def _to_all_beams(self) -> np.ndarray:
        return self._beams(*np.indices(self._grid).reshape(2, -1)).conj().T

    def _beams(self, across: np.ndarray, down: np.ndarray) -> np.ndarray:
        """v(l, m) for indices of one shape, [..., columns·rows]."""
        O1, O2 = self.oversampling
        n1, n2 = np.divmod(np.arange(self.columns * self.rows), self.rows)
        turns = across[..., None] * n1 / (O1 * self.columns) + down[..., None] * n2 / (O2 * self.rows)
        return np.exp(2j * np.pi * turns)

    def _on_all_beams(self, H: np.ndarray) -> np.ndarray:
        """v(l, m)ᴴ·h/‖h‖ for channels [subbands, K·layers, ports], as [K·layers, subbands, 2, l, m]."""
        H = np.asarray(H, complex)
        if H.ndim != 3 or (len(H), H.shape[2]) != (self.subbands, self.ports) or not np.isfinite(H).all():
            raise InputError(f"channels must be finite and [{self.subbands} subbands, users, {self.ports} ports]")
        self._check_rows(H.shape[1])
        unit = unit_rows(H).swapaxes(0, 1).reshape(-1, self.ports // 2)
        if self.ports <= 32:  # a product is quicker than so many short transforms
            products = unit @ self._to_all_beams
        else:
            products = np.fft.fft2(unit.reshape(-1, self.columns, self.rows), self._grid)
        return products.reshape(-1, self.subbands, 2, *self._grid)
