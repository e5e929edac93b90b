"""Tags and large categories, at a cost that follows the answers.

Each label adds a worth of its own to an item. Only the labels that a person has seen, or that a population models, have
latent coordinates. All others are still at their prior, so their worths can be read from a fixed table of noise.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import accumulate
from typing import Self

import torch
from torch import Tensor
from torch.nn.functional import embedding_bag

from druthers.engine.model.answers import Value
from druthers.engine.model.criteria import Criterion
from druthers.engine.model.kinds import expected_range
from druthers.engine.model.positions import vector_columns
from druthers.engine.randomness import Randomness

NOISE_ROWS = 2**17


class Labels:
    """The L labels of all sparse criteria, numbered one criterion after another.

    An item's labels are *pairs* [..., 2 T] of a number and an amount. An amount of 0 is padding.
    """

    def __init__(self, criteria: Sequence[Criterion], device: torch.device) -> None:
        self.criteria = tuple(criteria)
        counts = [len(criterion.levels) if criterion.sparse else 0 for criterion in criteria]
        *self.starts, self.count = accumulate(counts, initial=0)
        """For each criterion, the number of its first label."""
        self.owner = torch.repeat_interleave(torch.tensor(counts, device=device))
        """[L] the criterion that each label belongs to."""
        deviations = [criterion.weight / expected_range(max(len(criterion.levels), 2)) for criterion in criteria]
        self.deviations = torch.tensor(deviations, device=device)[self.owner]
        """[L] of the worths under the default prior."""
        self._categories = [j for j, c in enumerate(criteria) if c.sparse and c.kind == "category"]
        self._starts = torch.tensor(self.starts, device=device)

    def pairs(self, positions: Tensor) -> Tensor:
        """An item's n tags count 1 / sqrt(n) each, so that having many does not make it extreme."""
        count, levels = len(self.criteria), positions[:, self._categories]
        tags = positions[:, vector_columns(self.criteria).stop :]
        present, tags = (~tags.isnan()).float(), tags.nan_to_num(0).long()
        owners = tags % count
        totals = present.new_zeros(len(tags), count).scatter_add_(1, owners, present).gather(1, owners)
        numbers = torch.cat([levels + self._starts[self._categories], tags // count + self._starts[owners]], dim=1)
        amounts = torch.cat([(~levels.isnan()).float(), present * totals.clamp_min(1).rsqrt()], dim=1)
        return torch.stack([numbers.float().where(amounts > 0, 0), amounts], dim=2).flatten(1)

    def places(self, modelled: Tensor) -> Tensor:
        """[L] where each label is in `modelled` [M], or M if it is not."""
        places = torch.full_like(self.owner, len(modelled))
        places[modelled] = torch.arange(len(modelled), device=modelled.device)
        return places

    def spread(self, pairs: Tensor, modelled: Tensor) -> Tensor:
        """[N, M] each item's amount of each of the `modelled` labels."""
        numbers, amounts = split(pairs)
        columns = amounts.new_zeros(len(pairs), len(modelled) + 1)
        return columns.scatter_add_(1, self.places(modelled)[numbers], amounts)[:, :-1]

    def most_seen(self, pairs: Tensor, most: int) -> Tensor:
        """The numbers of up to `most` labels that turn up in `pairs`, ascending."""
        numbers, amounts = split(pairs)
        seen, counts = numbers[amounts != 0].unique(return_counts=True)
        return seen[counts.argsort(descending=True, stable=True)[:most]].sort().values

    def number_of(self, criterion: int, label: Value) -> int | None:
        position = self.criteria[criterion].position(label)
        return None if math.isnan(position) else self.starts[criterion] + int(position)

    def named(self, numbers: Tensor) -> list[tuple[int, Value]]:
        """The criterion and the label of each."""
        found = zip(self.owner[numbers].tolist(), numbers.tolist(), strict=True)
        return [(j, self.criteria[j].levels[number - self.starts[j]]) for j, number in found]

    def by_criterion(self) -> Iterator[tuple[int, range]]:
        """Each sparse criterion's index, and the numbers of its labels."""
        for j, (criterion, start) in enumerate(zip(self.criteria, self.starts, strict=True)):
            if criterion.sparse:
                yield j, range(start, start + len(criterion.levels))


def split(pairs: Tensor) -> tuple[Tensor, Tensor]:
    """[..., T] twice: the numbers and the amounts."""
    return pairs[..., 0::2].long(), pairs[..., 1::2]


@dataclass(frozen=True)
class LabelWorths:
    """What each label is worth to each of P people."""

    labels: Labels
    modelled: Tensor
    """[M] the numbers of the labels that have coordinates."""
    worths: Tensor
    """[M, P]"""
    unit: Tensor
    """[P] the factor on the other labels' deviations."""
    first_row: int = 0
    """Where in the table of noise their worths begin."""

    def __getitem__(self, which: slice | Tensor) -> Self:
        return replace(self, worths=self.worths[:, which], unit=self.unit[which])

    def of(self, numbers: Tensor) -> Tensor:
        """[U, P] the worths of the labels with these numbers [U]."""
        noise = _noise(numbers.device, len(self.unit)).index_select(0, (numbers + self.first_row) % NOISE_ROWS)
        worths = noise.mul_(self.labels.deviations[numbers, None]).mul_(self.unit)
        places = self._places[numbers]
        known = (places < len(self.modelled)).nonzero()[:, 0]
        return worths.index_copy_(0, known, self.worths[places[known]])

    def values(self, pairs: Tensor) -> Tensor:
        """[..., P] what each item's labels are worth together."""
        if not pairs.numel():
            return self.unit.new_zeros(*pairs.shape[:-1], len(self.unit))
        numbers, amounts = split(pairs.reshape(-1, pairs.shape[-1]))
        if numbers.numel() < self.labels.count:
            used, numbers = numbers.unique(return_inverse=True)
        else:
            used = torch.arange(self.labels.count, device=pairs.device)
        sums = embedding_bag(numbers, self.of(used), mode="sum", per_sample_weights=amounts.contiguous())
        return sums.view(*pairs.shape[:-1], -1)

    def add_parts(self, parts: Tensor, pairs: Tensor) -> None:
        """Adds the worth of each item's labels to their criteria's `parts` [N, J, P]."""
        numbers, amounts = split(pairs)
        worths = self.of(numbers.flatten()).view(*numbers.shape, len(self.unit)) * amounts[..., None]
        parts.scatter_add_(1, self.labels.owner[numbers, None].expand_as(worths), worths)

    def extremes(self) -> Iterator[tuple[int, Tensor, Tensor]]:
        """For each sparse criterion, its index and its labels' lowest and highest worth [P].

        Among the labels that are not modelled, those are the expected ones.
        """
        for j, numbers in self.labels.by_criterion():
            worths = self.worths[self.labels.owner[self.modelled] == j]
            if others := len(numbers) - len(worths):
                reach = self.unit[None] * self.labels.deviations[numbers[0]] * expected_range(others) / 2
                worths = torch.cat([worths, reach, -reach])
            if numbers:
                yield j, worths.amin(0), worths.amax(0)

    @cached_property
    def _places(self) -> Tensor:
        return self.labels.places(self.modelled)


@lru_cache(maxsize=16)
def _noise(device: torch.device, people: int) -> Tensor:
    """[NOISE_ROWS, people] Each row is the one before, moved on by one, so the table takes hardly any memory."""
    return _stream(device, NOISE_ROWS * (2 + people // NOISE_ROWS)).unfold(0, people, 1)


@lru_cache(maxsize=4)
def _stream(device: torch.device, length: int) -> Tensor:
    return Randomness(device, "labels").normal(length)
