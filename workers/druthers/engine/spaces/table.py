"""A catalogue's rows as tensors, which can be changed in time proportional to the change."""

import math
import zlib
from collections.abc import Iterable, Sequence
from weakref import WeakKeyDictionary

import torch
from torch import Tensor

from druthers.engine.model.answers import Row, Value
from druthers.engine.model.basis import Basis
from druthers.engine.model.criteria import Criterion

ROWS_AT_ONCE = 4096


class Table:
    """Each alternative has a slot, from 0 to N - 1. Slots depend on the order of past changes, so no result may."""

    def __init__(self, criteria: Sequence[Criterion], ids: Sequence[str], positions: Tensor) -> None:
        self.criteria, self.device = tuple(criteria), positions.device
        self.ids = list(ids)
        self._slots = dict(zip(self.ids, range(len(ids)), strict=True))
        self._known_rows: dict[int, int] = {}
        # These may be longer than the table, to leave room for more.
        self._positions = positions
        self._keys = self._keys_of(ids)
        self._row_numbers = self._numbered(positions)
        self._features: WeakKeyDictionary[Basis, Tensor] = WeakKeyDictionary()

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def positions(self) -> Tensor:
        """[N, J]"""
        return self._positions[: len(self)]

    @property
    def keys(self) -> Tensor:
        """[N] a 32-bit digest of each id."""
        return self._keys[: len(self)]

    @property
    def row_numbers(self) -> Tensor:
        """[N] small numbers, equal for alternatives with equal values."""
        return self._row_numbers[: len(self)]

    def features(self, basis: Basis) -> Tensor:
        """[N, K]"""
        if basis not in self._features:
            features = torch.empty(len(self._positions), basis.size, device=self.device)
            for part, target in zip(self._positions.split(ROWS_AT_ONCE), features.split(ROWS_AT_ONCE), strict=True):
                target.copy_(basis.features(part))
            self._features[basis] = features
        return self._features[basis][: len(self)]

    def rows(self, slots: Sequence[int]) -> list[Row]:
        positions = self._positions[self._indices(slots)].tolist()
        return [tuple(map(_value_at, self.criteria, row)) for row in positions]

    def put(self, ids: Sequence[str], positions: Tensor) -> None:
        """Adds or replaces alternatives, each of which is there once."""
        for name in ids:
            if name not in self._slots:
                self._slots[name] = len(self.ids)
                self.ids.append(name)
        self._make_room()
        slots = self._indices([self._slots[name] for name in ids])
        self._positions[slots], self._keys[slots] = positions, self._keys_of(ids)
        self._row_numbers[slots] = self._numbered(positions)
        for basis, features in self._features.items():
            features[slots] = basis.features(positions)
        if len(self._known_rows) > 2 * len(self):  # Most are of rows that have since changed.
            self._known_rows.clear()
            self.row_numbers[:] = self._numbered(self.positions)

    def remove(self, ids: Iterable[str]) -> None:
        """The last alternative moves into each slot that is freed. An id that is not there is passed over."""
        moved_from: dict[int, int] = {}
        for name in ids:
            if (slot := self._slots.pop(name, None)) is None:
                continue
            last = self.ids.pop()
            origin = moved_from.pop(len(self.ids), len(self.ids))
            if last != name:
                self.ids[slot], self._slots[last], moved_from[slot] = last, slot, origin
        targets, origins = self._indices(list(moved_from)), self._indices(list(moved_from.values()))
        for tensor in (self._positions, self._keys, self._row_numbers, *self._features.values()):
            tensor[targets] = tensor[origins]

    def _make_room(self) -> None:
        if (lacking := len(self) - len(self._positions)) <= 0:
            return

        def longer(tensor: Tensor) -> Tensor:
            return torch.cat([tensor, tensor.new_zeros(lacking + len(self) // 8, *tensor.shape[1:])])

        self._positions, self._keys, self._row_numbers = map(longer, (self._positions, self._keys, self._row_numbers))
        for basis, features in list(self._features.items()):
            self._features[basis] = longer(features)

    def _numbered(self, positions: Tensor) -> Tensor:
        # Adding zero turns -0.0, which has other bytes, into 0.0.
        rows = (positions + 0.0).contiguous().cpu().numpy().view(f"V{8 * len(self.criteria)}").ravel().tolist()
        known = self._known_rows
        return self._indices([known.setdefault(digest, len(known)) for digest in map(hash, rows)])

    def _keys_of(self, ids: Sequence[str]) -> Tensor:
        return self._indices([zlib.crc32(str(name).encode()) for name in ids])

    def _indices(self, values: Sequence[int]) -> Tensor:
        return torch.tensor(values, dtype=torch.long, device=self.device)


def _value_at(criterion: Criterion, position: float) -> Value | None:
    if math.isnan(position):
        return None
    return criterion.levels[int(position)] if criterion.labelled else position
