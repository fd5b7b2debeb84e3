"""How a file's antennas stand in the base station's panel."""

from typing import NamedTuple

import numpy as np

from fddsim.channel_files.axes import PANEL_AXES


class Panel(NamedTuple):
    """`order` runs from the slowest axis to the fastest."""

    polarizations: int
    columns: int
    rows: int
    order: tuple[str, ...] = PANEL_AXES

    @property
    def antennas(self) -> np.ndarray:
        """The file's number for each of ours, [polarizations, columns, rows]."""
        shape = [getattr(self, axis) for axis in self.order]
        return np.arange(np.prod(shape)).reshape(shape).transpose([self.order.index(axis) for axis in PANEL_AXES])

    def numbering(self, rows_upward: bool, mirrored: bool) -> np.ndarray:
        """The same as one list. To mirror all directions is to reverse both the columns and the rows."""
        antennas = self.antennas[:, :, ::-1] if rows_upward else self.antennas
        return (antennas[:, ::-1, ::-1] if mirrored else antennas).ravel()

    def lines(self, sample: np.ndarray) -> list[np.ndarray]:
        """The sample along the longer axis, and then along the other if that has several antennas."""
        h = sample[..., self.antennas]
        along = [h.swapaxes(-1, -2), h] if self.columns >= self.rows else [h, h.swapaxes(-1, -2)]
        return along if min(self.columns, self.rows) > 1 else along[:1]


def full_order(listed: tuple[str, ...]) -> tuple[str, ...]:
    """An axis that is not listed is the slowest."""
    return (*(axis for axis in PANEL_AXES if axis not in listed), *listed)
