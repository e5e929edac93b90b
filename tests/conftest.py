import os
import signal

import pytest
from hypothesis import HealthCheck, settings

from druthers.client import Client
from tests.stack import Stack, docker_answers

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# The tests' tensors are small, and threads would only compete with the stack's processes.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# A shell's background job ignores SIGINT, and would hand that down to the commands that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def shared_redis_url():
    """A URL from the environment, else a container where Docker answers, else None for the bundled Valkey."""
    if url := os.environ.get("DRUTHERS_TEST_REDIS_URL"):
        yield url
    elif not os.environ.get("DRUTHERS_TEST_REDIS_SERVER") and docker_answers():
        from testcontainers.redis import RedisContainer

        with RedisContainer("redis:7") as container:
            yield f"redis://{container.get_container_host_ip()}:{container.get_exposed_port(6379)}"
    else:
        yield None


@pytest.fixture(scope="session")
def stack(shared_redis_url, tmp_path_factory):
    """The Redis and the worker that most tests share. A test that breaks things uses `own_stack`."""
    with Stack(tmp_path_factory.mktemp("stack"), shared_redis_url) as running:
        running.worker()
        yield running


@pytest.fixture(scope="session")
def service(stack):
    return stack.service("--http", "127.0.0.1:0", "--metrics", "127.0.0.1:0")


@pytest.fixture(scope="session")
def client(service):
    with Client(service.address) as connected:
        yield connected


@pytest.fixture
def own_stack(tmp_path):
    """A fresh Redis, with no service or worker yet."""
    with Stack(tmp_path) as running:
        yield running
