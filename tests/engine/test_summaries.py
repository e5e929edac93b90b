import numpy as np
import pytest
import torch

from druthers.engine import Catalogue, Study, infer
from druthers.engine.summaries import ranking
from druthers.engine.summaries.estimates import estimates
from druthers.engine.summaries.predictions import trade_off
from tests.samples import random_table


def test_an_estimate_is_the_mean_and_the_90_percent_interval():
    assert estimates(torch.arange(101.0).flip(0)[None]) == [(50, 5, 95)]


def test_a_ranking_made_in_pieces_matches_sorting_every_particle(monkeypatch):
    monkeypatch.setattr(ranking, "ITEMS_AT_ONCE", 32)
    catalogue = Catalogue.from_table(*random_table(150, 3))
    study = Study(catalogue)
    particles, items = infer(study, []).particles, catalogue.items(study.basis)
    values = particles.values(items.features).numpy()
    order, places = np.argsort(-values.mean(1)), (-values).argsort(0).argsort(0)

    found = ranking.rank(catalogue, particles, start=3, size=70)
    assert [entry.id for entry in found.page] == [items.ids[item] for item in order[3:73]]
    assert found.total == 150
    assert found.expected_regret == pytest.approx(values.max(0).mean() - values.mean(1).max(), abs=1e-6)
    assert [entry.details is not None for entry in found.page] == [True] * 50 + [False] * 20
    for entry, item in zip(found.page[:50], order[3:], strict=False):
        assert entry.p_best == pytest.approx((places[item] == 0).mean(), abs=1e-3)
        assert entry.details.rank_acceptabilities == pytest.approx(
            [(places[item] == k).mean() for k in range(50)], abs=2e-3
        )
        assert entry.details.winning_indices[0] == pytest.approx(
            0.5 + np.sign(values[item] - values[order[3]]).mean() / 2, abs=1e-3
        )


def test_twins_share_the_ranks_that_they_fill():
    catalogue = Catalogue.from_table({"a": {"x": 2}, "b": {"x": 1}, "twin": {"x": 2}}, {"x": "max"})
    page = ranking.rank(catalogue, infer(Study(catalogue), []).particles).page
    found = {entry.id: entry.details.rank_acceptabilities for entry in page}
    assert found == {"a": [0.5, 0.5, 0], "twin": [0.5, 0.5, 0], "b": [0, 0, 1]}


def test_a_trade_off_names_what_speaks_for_each_side():
    study = Study(Catalogue.from_table(*random_table(30, 3)))
    particles = infer(study, []).particles
    assert trade_off(particles, [(0.5, 0.1, 0.9), (0.55, 0.9, 0.1)]) == [2, 1]
    assert trade_off(particles, [(0.1, 0.5, 0.5), (0.9, 0.5, 0.5)]) == [None, 0]
