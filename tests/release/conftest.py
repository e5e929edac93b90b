import pytest

from tests.release.tree import Release


@pytest.fixture(scope="session")
def release(tmp_path_factory):
    return Release.extract(tmp_path_factory.mktemp("release"))
