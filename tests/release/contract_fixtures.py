"""Takes the place of the release's conftest.py, so that its tests call a service that is already running."""

import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from druthers.client import Client


@pytest.fixture(scope="session")
def service():
    return SimpleNamespace(address=os.environ["DRUTHERS_SERVER"])


@pytest.fixture(scope="session")
def client(service):
    with Client(service.address) as connected:
        yield connected


@pytest.fixture(scope="session", autouse=True)
def only_the_releases_code_runs(pytestconfig):
    yield
    files = {name: Path(module.__file__) for name, module in sys.modules.items() if name.startswith("druthers.")}
    assert {"druthers.client", "druthers.tables", "druthers.v1"} <= files.keys()
    assert [file for file in files.values() if not file.is_relative_to(pytestconfig.rootpath)] == []
