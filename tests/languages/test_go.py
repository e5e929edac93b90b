import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = [pytest.mark.slow, pytest.mark.timeout(300)]

ROOT = Path(__file__).parents[2]


def test_the_go_example_holds_an_interview(tmp_path, take_interview):
    """Built in a GOPATH with Debian's gRPC, so that no module has to be fetched."""
    source = tmp_path / "src/example.com/interview"
    shutil.copytree(ROOT / "clients/go", source)
    shutil.copytree(ROOT / "proto", source.parents[1] / "proto")
    with_buf = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    environment = os.environ | {"GO111MODULE": "off", "GOPATH": f"{tmp_path}:/usr/share/gocode", "PATH": with_buf}
    assert subprocess.check_output(["gofmt", "-d", "main.go"], cwd=source) == b""
    for step in ("generate", "build"):
        subprocess.run(["go", step], cwd=source, env=environment, check=True)

    take_interview(source / "interview")
