"""A table of alternatives."""

from collections.abc import Mapping, Sequence
from typing import Self
from weakref import WeakKeyDictionary

import torch
from torch import Tensor

from druthers.engine.model.answers import Row, Value
from druthers.engine.model.basis import Basis, positions_of
from druthers.engine.model.criteria import Criterion
from druthers.engine.model.particles import Particles
from druthers.engine.randomness import Randomness
from druthers.engine.spaces.space import SHORTLIST, Items

# Scoring a whole catalogue for every particle is the one cost that would grow with it, so only these do.
SCOUTS = 16
ROWS_AT_ONCE = 4096


class Catalogue:
    """Alternatives with equal values are kept as one item, so they are never asked against each other."""

    def __init__(
        self, criteria: Sequence[Criterion], rows: Mapping[str, Row], device: torch.device | str = "cpu"
    ) -> None:
        self.criteria = tuple(criteria)
        self.device = torch.device(device)
        groups: dict[Row, list[str]] = {}
        for name, row in rows.items():
            groups.setdefault(row, []).append(name)
        self.twins = list(groups.values())
        """For each item, the ids of all the alternatives that have its values."""
        self._rows = list(groups)
        self._positions = positions_of(self.criteria, self._rows, self.device)
        self._encoded: WeakKeyDictionary[Basis, Items] = WeakKeyDictionary()

    @classmethod
    def from_table(
        cls,
        alternatives: Mapping[str, Mapping[str, Value]],
        kinds: Mapping[str, str],
        device: torch.device | str = "cpu",
    ) -> Self:
        """A catalogue whose scales span its own values."""
        criteria = [
            Criterion.from_values(name, kind, (values.get(name) for values in alternatives.values()))
            for name, kind in kinds.items()
        ]
        rows = {name: tuple(map(values.get, kinds)) for name, values in alternatives.items()}
        return cls(criteria, rows, device)

    def items(self, basis: Basis) -> Items:
        if basis not in self._encoded:
            features = torch.cat([basis.features(part) for part in self._positions.split(ROWS_AT_ONCE)])
            ids = [twins[0] for twins in self.twins]
            self._encoded[basis] = Items(ids, self._rows, self._positions, features)
        return self._encoded[basis]

    def shortlist(self, particles: Particles, random: Randomness, *, contenders: bool) -> Items:
        items = self.items(particles.basis)
        if len(items) <= SHORTLIST:
            return items
        if not contenders:
            return items.select(random.integers(len(items), SHORTLIST).unique())
        scouts = particles.coefficients[:, :SCOUTS]
        values = torch.cat([particles.coefficients.mean(1, keepdim=True), scouts], dim=1).T @ items.features.T
        by_mean = values[0].topk(SHORTLIST // 4).indices
        by_scouts = values[1:].topk(3 * SHORTLIST // 4 // SCOUTS).indices.flatten()
        return items.select(torch.cat([by_mean, by_scouts]).unique())

    def best_values(self, particles: Particles) -> Tensor:
        parts = self.items(particles.basis).features.split(ROWS_AT_ONCE)
        return torch.stack([particles.values(part).amax(0) for part in parts]).amax(0)
