import pytest
import torch

from druthers.engine.paper import metrics

# Four particles agree that the last item is worst. Three of them put the first item on top.
VALUES = torch.tensor([[3.0, 3.0, 3.0, 2.0], [2.0, 2.0, 2.0, 3.0], [1.0, 1.0, 1.0, 1.0]])
BITS_OF_THREE_TO_ONE = 0.811278


def test_asp_and_brier_score_the_support_of_the_true_order():
    supports = metrics.supports(VALUES, truth=torch.tensor([0.9, 0.5, 0.1]))
    assert metrics.asp(supports) == pytest.approx((0.75 + 1 + 1) / 3)
    assert metrics.brier(supports) == pytest.approx(0.25**2 / 3)


def test_pairs_of_equal_true_value_are_left_out():
    assert metrics.supports(VALUES, truth=torch.tensor([0.5, 0.5, 0.9])).tolist() == [0, 0]


def test_the_entropies_are_averaged_as_printed():
    assert metrics.f_pwi(VALUES) == pytest.approx(BITS_OF_THREE_TO_ONE / 6, abs=1e-5)
    assert metrics.f_rai(VALUES) == pytest.approx(2 * BITS_OF_THREE_TO_ONE / 3, abs=1e-5)
