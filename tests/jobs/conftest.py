import asyncio

import pytest

from tests.jobs.desk import Desk


@pytest.fixture
def desk(own_stack):
    with asyncio.Runner() as runner:
        found = Desk(own_stack, runner.run)
        yield found
        runner.run(found.connection.aclose())
