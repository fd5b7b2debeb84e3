"""The oversampled DFT beams of the Type I and Type II codebooks."""

from dataclasses import dataclass

import numpy as np

from fddsim.codebooks.standard import check_panel
from fddsim.errors import InputError


@dataclass(frozen=True)
class PanelCodebook:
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
        return 4, 4 if self.rows > 1 else 1

    def _beams(self, across: np.ndarray, down: np.ndarray) -> np.ndarray:
        """v(l, m) for indices of one shape, [..., columns·rows]."""
        O1, O2 = self.oversampling
        n1, n2 = np.divmod(np.arange(self.columns * self.rows), self.rows)
        turns = across[..., None] * n1 / (O1 * self.columns) + down[..., None] * n2 / (O2 * self.rows)
        return np.exp(2j * np.pi * turns)

    def _on_all_beams(self, H: np.ndarray) -> np.ndarray:
        """v(l, m)ᴴ·h/‖h‖ for channels [subbands, K, ports], as [K, subbands, 2, l, m]."""
        H = np.asarray(H, complex)
        if H.ndim != 3 or (len(H), H.shape[2]) != (self.subbands, self.ports) or not np.isfinite(H).all():
            raise InputError(f"channels must be finite and [{self.subbands} subbands, users, {self.ports} ports]")
        norms = np.linalg.norm(H, axis=2, keepdims=True)
        unit = (H / np.where(norms > 0, norms, 1)).swapaxes(0, 1).reshape(-1, self.ports // 2)
        size = self.oversampling[0] * self.columns, self.oversampling[1] * self.rows
        if self.ports <= 32:  # a product is quicker than so many short transforms
            products = unit @ self._beams(*np.indices(size).reshape(2, -1)).conj().T
        else:
            products = np.fft.fft2(unit.reshape(-1, self.columns, self.rows), size)
        return products.reshape(-1, self.subbands, 2, *size)
