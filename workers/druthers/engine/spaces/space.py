"""What planning and summaries need from a set of items, however large it is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import torch
from torch import Tensor

from druthers.engine.model.answers import Row
from druthers.engine.model.basis import Basis
from druthers.engine.model.criteria import Criterion
from druthers.engine.model.particles import Particles
from druthers.engine.model.positions import positions_of
from druthers.engine.randomness import Randomness

SHORTLIST = 256


@dataclass(frozen=True, eq=False)
class Items:
    """Items with different values, encoded for one basis."""

    ids: Sequence[str]
    rows: Sequence[Row]
    positions: Tensor
    """[N, columns]"""
    features: Tensor
    """[N, F]"""

    @classmethod
    def of(cls, basis: Basis, rows: Mapping[str, Row]) -> "Items":
        positions = positions_of(basis.criteria, list(rows.values()), basis.device)
        return cls(list(rows), list(rows.values()), positions, basis.features(positions))

    @cached_property
    def places(self) -> dict[Row, int]:
        return {row: place for place, row in enumerate(self.rows)}

    def __len__(self) -> int:
        return len(self.ids)

    def __add__(self, other: "Items") -> "Items":
        positions, features = torch.cat([self.positions, other.positions]), torch.cat([self.features, other.features])
        return Items([*self.ids, *other.ids], [*self.rows, *other.rows], positions, features)

    def select(self, which: Tensor) -> "Items":
        indices = which.tolist()
        ids, rows = [self.ids[i] for i in indices], [self.rows[i] for i in indices]
        return Items(ids, rows, self.positions[which], self.features[which])


class Space(Protocol):
    criteria: tuple[Criterion, ...]
    device: torch.device

    def shortlist(self, particles: Particles, random: Randomness, *, contenders: bool) -> Items:
        """Every item if there are few; else about SHORTLIST, which are either typical or likely to be best."""
        ...

    def best_values(self, particles: Particles) -> Tensor:
        """[P] the value of each particle's best item, as far as a search of the whole space finds it."""
        ...
