"""Programs that were written against the release keep working."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.release.tree import Release

pytestmark = [pytest.mark.slow, pytest.mark.timeout(600)]


def test_the_releases_client_passes_its_own_contract_tests(service, tmp_path):
    release = Release.extract(tmp_path)
    shutil.copy(Path(__file__).with_name("contract_fixtures.py"), release.folder / "tests/conftest.py")
    command = [*release.python(), "-m", "pytest", "-q", "tests/client/test_contract.py"]
    environment = os.environ | {"DRUTHERS_SERVER": service.address}
    done = subprocess.run(command, cwd=release.folder, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "28 passed" in done.stdout
