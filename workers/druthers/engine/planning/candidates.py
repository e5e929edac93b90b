"""A bounded set of questions worth considering."""

import math
from functools import lru_cache
from itertools import combinations

import torch
from torch import Tensor
from torch.nn.functional import pad

from druthers.engine.planning.situation import Situation

# Above twice the limit on a session's answers, so that a sample can never consist of asked questions only.
LISTED_IN_FULL = 2048
SAMPLED = 768


def unasked(situation: Situation, *, uniform: bool) -> Tensor:
    """[C, options] sets of different items. Unless `uniform`, a sample leans to close calls and front runners."""
    count = len(situation.items)
    size = min(situation.study.settings.options_per_question, count)
    if size < 2:
        return torch.empty(0, 2, dtype=torch.long, device=situation.study.device)
    if math.comb(count, size) <= LISTED_IN_FULL:
        sets = _every_set(count, size, situation.study.device)
    else:
        sets = _sample(situation, size, uniform=uniform).sort(1).values
        sets = sets[(sets.diff(dim=1) > 0).all(1)]
    # Each set becomes one number, whose digits in base `count` are its items.
    place_values = count ** torch.arange(size, device=sets.device)
    codes = (sets * place_values).sum(1).unique()
    asked_codes = (_asked(situation, size) * place_values).sum(1)
    codes = codes[~torch.isin(codes, asked_codes)]
    return codes[:, None] // place_values % count


def undominated(situation: Situation, candidates: Tensor) -> Tensor:
    """The candidates that are trade-offs, or all of them if there are none."""
    open_ = trade_offs(situation, candidates)
    return candidates[open_] if open_.any() else candidates


def trade_offs(situation: Situation, candidates: Tensor) -> Tensor:
    """[C] whether no option beats another on every count."""
    positions = situation.items.positions
    directions = situation.particles.basis.directions
    directions = pad(directions, (0, positions.shape[1] - len(directions)))
    first, second = _every_set(candidates.shape[1], 2, candidates.device).T
    left, right = positions[candidates[:, first]], positions[candidates[:, second]]
    differs = (left != right) & ~(left.isnan() & right.isnan())
    lead = (left - right) * directions
    # A difference without a known direction, or with an unknown value, could go either way.
    may_win, may_lose = (differs & ~(lead < 0)).any(2), (differs & ~(lead > 0)).any(2)
    return (may_win & may_lose).all(1)


@lru_cache(maxsize=64)
def _every_set(count: int, size: int, device: torch.device) -> Tensor:
    return torch.tensor(list(combinations(range(count), size)), device=device)


def _sample(situation: Situation, size: int, *, uniform: bool) -> Tensor:
    random, count = situation.random, len(situation.items)
    anywhere = random.integers(count, SAMPLED // 3, size)
    if uniform:
        return anywhere
    by_value = situation.values.mean(1).argsort(descending=True)
    reach = max(count // 8, 2 * size)
    centres = random.integers(max(count - reach, 1), SAMPLED // 3, 1)
    neighbours = by_value[(centres + random.integers(reach, SAMPLED // 3, size)) % count]
    winners = situation.values[:, :128].argmax(0)
    front_runners = winners[random.integers(len(winners), SAMPLED // 3, size)]
    front_runners[::3, 0] = by_value[0]
    return torch.cat([anywhere, neighbours, front_runners])


def _asked(situation: Situation, size: int) -> Tensor:
    """[asked, size] the earlier questions that could come up again. Items are the same if their values are."""
    index = {row: position for position, row in enumerate(situation.items.rows)}
    alike = (answer.options for answer in situation.answers if len(answer.options) == size)
    found = (sorted(index.get(row, -1) for row in options) for options in alike)
    sets = [options for options in found if options[0] >= 0]
    return torch.tensor(sets, dtype=torch.long, device=situation.study.device).view(-1, size)
