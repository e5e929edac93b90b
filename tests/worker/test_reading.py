import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from druthers.client.encoding import study_request
from druthers.engine import Criterion
from druthers.service.validation.studies import new_study
from druthers.worker.reading import criteria_of

NUMBERS = st.integers(-20, 20) | st.integers(-(10**9), 10**9)


@settings(max_examples=100)
@given(st.lists(NUMBERS.map(float), min_size=2, max_size=25).filter(lambda column: len(set(column)) > 1))
def test_the_service_and_the_library_give_a_column_the_same_scale(column):
    request = study_request({row: {"x": value} for row, value in enumerate(column)}, {"x": "max"}, None, (), {})
    (served,) = criteria_of(new_study(request.study, request.alternatives)[0])
    own = Criterion.from_values("x", "max", column)
    assert vars(served) == vars(own) | {"average": pytest.approx(own.average)}
    assert len(own.knots(None, even=False)) <= 7
