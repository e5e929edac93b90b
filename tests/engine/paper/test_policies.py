from itertools import combinations

import pytest

from druthers.engine import Catalogue, Settings, Study, infer, next_question
from druthers.engine.paper import metrics
from druthers.engine.paper.uct import Tree

ROWS = [(0.9, 0.1, 0.4), (0.2, 0.8, 0.5), (0.5, 0.5, 0.1), (0.1, 0.3, 0.9), (0.6, 0.6, 0.45)]
PAIRS = list(combinations(range(len(ROWS)), 2))


def study_of(rows, **settings):
    alternatives = {str(i): dict(zip("xyz", row, strict=True)) for i, row in enumerate(rows)}
    catalogue = Catalogue.from_table(alternatives, dict.fromkeys("xyz", "max"))
    return Study(catalogue, Settings(inference="dirichlet", segments=1, **settings))


def first_question(study, **options):
    """The pair that is asked, and the values [N, P] that it was chosen on."""
    particles = infer(study, []).particles
    pair = sorted(map(int, next_question(study, [], particles, **options).ids))
    return tuple(pair), particles.values(study.space.items(particles.basis).features)


def expected(metric, values, pair, depth):
    """The paper's recursion, written out."""
    wins, total = values[pair[0]] > values[pair[1]], 0.0
    for part in (values[:, wins], values[:, ~wins]):
        if part.numel():
            rest = (expected(metric, part, other, depth - 1) for other in PAIRS if other != pair)
            total += part.shape[1] / values.shape[1] * (metric(part) if depth == 1 else min(rest))
    return total


@pytest.mark.parametrize(
    ("policy", "metric", "depth"),
    [("pwi", metrics.f_pwi, 1), ("rai", metrics.f_rai, 1), ("pwi-2", metrics.f_pwi, 2), ("rai-2", metrics.f_rai, 2)],
)
def test_a_heuristic_leaves_the_least_expected_entropy(policy, metric, depth):
    pair, values = first_question(study_of(ROWS, policy=policy))
    left = {other: expected(metric, values, other, depth) for other in PAIRS}
    assert left[pair] == pytest.approx(min(left.values()), abs=1e-5)


def test_dvf_asks_the_most_even_split():
    pair, values = first_question(study_of(ROWS, policy="dvf"))
    assert pair == min(PAIRS, key=lambda p: abs((values[p[0]] > values[p[1]]).float().mean() - 0.5))


def test_the_papers_search_asks_the_only_question_with_a_trade_off():
    rows = [(1.0, 0.0, 0.5), (0.0, 1.0, 0.5), (0.0, 0.0, 0.0), (1.0, 1.0, 1.0)]
    assert first_question(study_of(rows, policy="paper-mcts", max_questions=1, iterations=30))[0] == (0, 1)


def test_the_tree_tries_every_question_and_then_favours_the_rewarding_one():
    tree, sequences = Tree(questions=6, horizon=3, seed=0), []

    def rewards(batch):
        sequences.extend(batch)
        return [5.0 * (sequence[0] == 4) for sequence in batch]

    for _ in range(20):
        tree.grow(6, rewards)

    assert sorted(sequence[0] for sequence in sequences[:6]) == list(range(6))
    assert all(len(set(sequence)) == 3 for sequence in sequences)
    assert sum(sequence[0] == 4 for sequence in sequences) > 90
    assert tree.best_question() == 4


@pytest.mark.parametrize("policy", ["paper-mcts", "pwi", "rai", "pwi-2", "rai-2"])
def test_a_slow_policy_can_be_abandoned(policy):
    def abandon():
        raise TimeoutError

    with pytest.raises(TimeoutError):
        first_question(study_of(ROWS, policy=policy), checkpoint=abandon)


@pytest.mark.parametrize("settings", [{"options_per_question": 3}, {"none_option": True}])
def test_only_plain_pairs_are_asked(settings):
    with pytest.raises(ValueError, match="two options"):
        first_question(study_of(ROWS, policy="dvf", **settings))
