"""What the NR codebooks share at any rank."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Generic, TypeVar, cast

import numpy as np

from fddsim.errors import InputError

Layer = TypeVar("Layer", bound=tuple)
Value = TypeVar("Value")

_NOTHING = 1e-12  # of a unit power: far above rounding, and far below any coefficient


class LayeredCodebook(ABC, Generic[Layer]):
    """At rank 1 a report is that of its one layer. Above, it is a plain tuple of its layers' reports.

    Each of those repeats what the layers share, which is packed and counted once.
    """

    layers: int

    def rebuild(self, report: Layer | tuple[Layer, ...]) -> np.ndarray:
        """One user's precoder, of norm 1 along its last axis, the ports. Above rank 1, the layers come before that."""
        rows = self._rows(self._split(report))
        return rows[..., 0, :] if self.layers == 1 else rows

    def rebuild_all(self, reports: Sequence[Layer | tuple[Layer, ...]]) -> np.ndarray:
        """All users' precoders, in the shape that `choose` takes: row k·layers + l is user k's layer l."""
        return self._rows([layer for report in reports for layer in self._split(report)])

    @abstractmethod
    def _rows(self, layers: Sequence[Layer]) -> np.ndarray:
        """The precoder of each, [..., layers, ports]."""

    def _split(self, report: Layer | tuple[Layer, ...]) -> tuple[Layer, ...]:
        layers = (report,) if hasattr(report, "_fields") else report
        if len(layers) != self.layers:
            raise InputError(f"this report is of rank {len(layers)}, and the codebook of rank {self.layers}")
        return cast("tuple[Layer, ...]", layers)

    def _join(self, layers: Sequence[Layer]) -> Layer | tuple[Layer, ...]:
        return layers[0] if self.layers == 1 else tuple(layers)

    def _by_user(self, layers: Sequence[Layer]) -> list[Layer | tuple[Layer, ...]]:
        return [self._join(layers[first : first + self.layers]) for first in range(0, len(layers), self.layers)]

    def _check_rows(self, count: int) -> None:
        if count % self.layers:
            raise InputError(f"each user needs a row for each of its {self.layers} layers, and there are {count} rows")


def shared(values: Sequence[Value]) -> Value:
    """The fields that are packed once, given each layer's."""
    if len(set(values)) > 1:
        raise InputError("the layers of this report differ in what they must share")
    return values[0]


def replacements(rebuilt: np.ndarray, exact: np.ndarray, layers: int) -> dict[int, int]:
    """For each row that its user's earlier layers already span, the beam or port to report instead.

    With few coefficients two layers can come out alike, and could not carry two streams. The replacement is the one
    that adds most of the true layer to that span. Both arrays are weights, [K·layers, subbands, beams or ports].
    """
    _, subbands, size = exact.shape
    spanning: list[np.ndarray] = []  # orthonormal, each [K, subbands, size]
    found: dict[int, int] = {}

    def beyond(rows: np.ndarray) -> np.ndarray:
        for earlier in spanning:
            rows = rows - np.vecdot(earlier, rows)[..., None] * earlier
        return rows

    for layer in range(layers):
        new = beyond(unit_rows(rebuilt[layer::layers]))
        spanned = np.flatnonzero(np.vecdot(new, new).real.max(axis=1) < _NOTHING)
        if len(spanned):
            room = 1 - sum(np.abs(earlier) ** 2 for earlier in spanning)
            added = (np.abs(beyond(exact[layer::layers])) ** 2 + _NOTHING) * room
            places = added.sum(axis=1).argmax(axis=1)
            new[spanned] = beyond(np.eye(size)[places, None].repeat(subbands, axis=1))[spanned]
            found |= {int(user) * layers + layer: int(places[user]) for user in spanned}
        spanning.append(unit_rows(new) * (np.vecdot(new, new).real >= _NOTHING)[..., None])
    return found


def unit_rows(rows: np.ndarray) -> np.ndarray:
    """Of norm 1 along the last axis. A row of zeros stays."""
    norms = np.linalg.norm(rows, axis=-1, keepdims=True)
    return rows / np.where(norms > 0, norms, 1)
