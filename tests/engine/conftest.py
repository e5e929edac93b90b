import pytest
import torch

from druthers.engine.randomness import Randomness


@pytest.fixture
def random():
    return Randomness(torch.device("cpu"), "test")
