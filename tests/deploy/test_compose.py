import re
import subprocess

import pytest

from druthers.store.connection import connect
from tests.deploy import images
from tests.deploy.interview import interview
from tests.deploy.machine import Container
from tests.stack import wait_until

pytestmark = [pytest.mark.slow, pytest.mark.timeout(300)]

COMPOSE = images.ROOT / "deploy/compose.yaml"
API_KEY, PASSWORD = "key-of-the-shop-tests", "password-of-the-tests"
SHELL = {"DRUTHERS_API_KEYS": f"shop:{API_KEY}", "REDIS_PASSWORD": PASSWORD, "DRUTHERS_PROCESSES": "1"}


@pytest.fixture
def services():
    """With the variables filled in as Compose does it."""
    import yaml

    def fill(found):
        return "$" if found[0] == "$$" else SHELL[found[1]] if found[2] is None else SHELL.get(found[1], found[2])

    return yaml.safe_load(re.sub(r"\$\$|\$\{(\w+)(?::-(.*?)|:\?.*?)?\}", fill, COMPOSE.read_text()))["services"]


def test_the_file_follows_the_compose_specification():
    subprocess.run([images.BIN / "check-jsonschema", "--builtin-schema", "vendor.compose-spec", COMPOSE], check=True)


def test_only_the_service_is_published_and_only_on_loopback(services):
    assert [name for name, service in services.items() if "ports" in service] == ["service"]
    assert all(port.startswith("127.0.0.1:") for port in services["service"]["ports"])


def test_the_commands_become_healthy_and_serve_an_interview(services, machine):
    for name, service in services.items():
        if "profiles" in service:
            continue
        build, command = service.get("build"), service["command"]
        container = Container(images.command(build["target"], command) if build else command, service["environment"])
        machine.start(name, container, "redis")
        how, *check = service["healthcheck"]["test"]
        check = ["sh", "-c", *check] if how == "CMD-SHELL" else check
        wait_until(lambda name=name, check=check: machine.succeeds(name, check), f"{name}; see {machine.folder}")

    interview(machine.address(50051), API_KEY)
    with connect(f"redis://:{PASSWORD}@{machine.address(6379)}") as redis:
        settings = redis.config_get("appendonly", "appendfsync", "maxmemory-policy")
    assert settings == {"appendonly": "yes", "appendfsync": "always", "maxmemory-policy": "noeviction"}
