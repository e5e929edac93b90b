"""Questions that vary: items rest once they have been shown enough or skipped, and oddities are passed over."""

from collections import Counter
from dataclasses import replace

import torch
from torch import Tensor

from druthers.engine.model.answers import Outcome, Row
from druthers.engine.planning.candidates import trade_offs, unasked
from druthers.engine.planning.goals import GOALS
from druthers.engine.planning.situation import Situation
from druthers.engine.spaces.catalogue import Catalogue

MOST_SHOWINGS = 3
# With fewer fresh items on the shortlist, the rest of the catalogue is searched for more.
FEWEST_FRESH = 24
# Among fewer items, quartiles say too little about what is odd.
FEWEST_FOR_ODDITIES = 32
# Tukey's outer fences, in interquartile ranges.
FENCE = 3


def varied(situation: Situation, catalogue: Catalogue) -> tuple[Situation, Tensor]:
    """The candidates among the least worn items that leave any, and the situation whose items they index.

    Resting items stay in the situation, since the questions are still meant to find out about them.
    """
    by_id, by_row = _showings(situation)

    def wear_of(situation: Situation) -> Tensor:
        items = situation.items
        counts = [max(by_id[name], by_row[row]) for name, row in zip(items.ids, items.rows, strict=True)]
        return torch.tensor(counts, device=catalogue.device)

    resting = wear_of(situation) >= MOST_SHOWINGS
    if (~resting).sum() < FEWEST_FRESH and len(situation.items) < len(catalogue.distinct):
        rest = catalogue.without(
            [name for name, count in by_id.items() if count >= MOST_SHOWINGS],
            [row for row, count in by_row.items() if count >= MOST_SHOWINGS],
        )
        contenders = GOALS[situation.study.settings.goal].contenders
        fresh = rest.shortlist(situation.particles, situation.random, contenders=contenders)
        situation = replace(situation, items=situation.items.select(resting.nonzero()[:, 0]) + fresh)

    wear = wear_of(situation)
    reluctance = wear.where(wear >= MOST_SHOWINGS, _oddities(situation, catalogue).long())
    settings = situation.study.settings
    needed = min(settings.options_per_question, len(situation.items))
    # Where items have to come back anyway, that is better than a question with an obvious answer.
    too_small = MOST_SHOWINGS * len(catalogue.distinct) < settings.max_questions * needed
    for most in reluctance.unique().tolist()[:-1]:
        among = (reluctance <= most).nonzero()[:, 0]
        if len(among) >= needed:
            candidates = among[unasked(replace(situation, items=situation.items.select(among)), uniform=False)]
            if trade_offs(situation, candidates).any() if too_small else len(candidates):
                return situation, candidates
    return situation, unasked(situation, uniform=False)


def _showings(situation: Situation) -> tuple[Counter[str], Counter[Row]]:
    """In how many questions each id and each row of values has been. A skip counts as all that an item may have."""
    by_id: Counter[str] = Counter()
    by_row: Counter[Row] = Counter()
    for answer in situation.answers:
        if not answer.recorded:
            count = MOST_SHOWINGS if answer.outcome is Outcome.SKIP else 1
            by_id.update(dict.fromkeys(answer.ids, count))
            by_row.update(dict.fromkeys(answer.options, count))
    return by_id, by_row


def _oddities(situation: Situation, catalogue: Catalogue) -> Tensor:
    """[N] whether an item shows a number far from the others', and not on the side that is known to be better.

    Such items promise the most information, but say little about the ones that a person would consider. The
    favourite is never one, since a recommendation has to be put to the test.
    """
    positions = situation.items.positions[:, : len(catalogue.criteria)]
    if len(catalogue.distinct) < FEWEST_FOR_ODDITIES:
        return positions.new_zeros(len(positions), dtype=torch.bool)
    _, lower, _, upper, _ = catalogue.quartiles
    reach, directions = FENCE * (upper - lower), situation.particles.basis.directions
    far = (positions < lower - reach) & (directions >= 0) | (positions > upper + reach) & (directions <= 0)
    shown_numbers = far.new_tensor([not (c.labelled or c.hidden) for c in catalogue.criteria])
    odd = (far & shown_numbers & (reach > 0)).any(1)
    odd[situation.favourite] = False
    return odd
