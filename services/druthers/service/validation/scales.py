"""The scale that a criterion takes from its first values."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence

from druthers.service.validation.settings import MOST_SEGMENTS
from druthers.service.validation.values import is_labelled, levels_of
from druthers.store.rows import Value
from druthers.v1.study_pb2 import Criterion, Scale

VECTORS_SAMPLED = 2000


def scale_of(criterion: Criterion, counts: dict[Value, int]) -> Scale:
    """`counts` says how often each value occurs."""
    levels = levels_of(criterion)
    if is_labelled(criterion):
        positions = {level: float(index) for index, level in enumerate(levels)}
    else:
        positions = {value: float(value) for value in (*levels, *counts)}
    if criterion.HasField("scale") and not levels:
        low, high = criterion.scale.low, criterion.scale.high
        scale = Scale(low=low, high=high, distinct_values=MOST_SEGMENTS + 1 if low < high else 1)
    else:
        spanned = sorted(positions[value] for value in levels or counts)
        scale = Scale(low=spanned[0], high=spanned[-1], distinct_values=len(spanned))
        low, high = (scale.low, scale.high) if levels else _typical_range(spanned)
        if (low, high) != (scale.low, scale.high):
            scale.typical_low, scale.typical_high = low, high
    weights = counts or dict.fromkeys(levels, 1)
    total = math.fsum(min(max(positions[value], low), high) * count for value, count in weights.items())
    scale.average = min(max(total / sum(weights.values()), low), high) if weights else (low + high) / 2
    return scale


def scale_of_vectors(vectors: Sequence[Sequence[float]]) -> Scale:
    sample = [tuple(vector) for vector in vectors[:: math.ceil(len(vectors) / VECTORS_SAMPLED)]]
    centre = [math.fsum(numbers) / len(sample) for numbers in zip(*sample, strict=True)]
    radius = math.sqrt(math.fsum(math.dist(vector, centre) ** 2 for vector in sample) / len(sample))
    return Scale(high=radius, centre=centre)


def _typical_range(distinct: Sequence[float]) -> tuple[float, float]:
    """Of ascending numbers, the range without far outliers.

    Those lie past Tukey's outer fences, and so far that they would take over half of the scale.
    """
    lower, upper = distinct[len(distinct) // 4], distinct[-1 - len(distinct) // 4]
    reach = 3 * (upper - lower)
    low = distinct[bisect_left(distinct, lower - reach)]
    high = distinct[bisect_right(distinct, upper + reach) - 1]
    far_below, far_above = low - distinct[0] > high - low, distinct[-1] - high > high - low
    return low if far_below else distinct[0], high if far_above else distinct[-1]
