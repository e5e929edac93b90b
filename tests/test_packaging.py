"""Installs outside the checkout, into empty environments, where a missing dependency or file would show."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
pytestmark = [pytest.mark.slow, pytest.mark.timeout(900)]


def run(*command, folder, typed=None):
    done = subprocess.run(command, cwd=folder, input=typed, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_a_wheel_and_a_git_url_both_run_an_interview(tmp_path):
    run(sys.executable, "-m", "venv", "env", folder=tmp_path)
    pip = [tmp_path / "env/bin/pip", "-q"]
    run(*pip, "wheel", "--no-deps", ROOT, folder=tmp_path)
    (tmp_path / "flats.csv").write_text("flat,rent,rooms\nnorth,900,2\nsouth,1200,3\neast,1500,4\n")
    for source in (next(tmp_path.glob("druthers-*.whl")), f"git+{ROOT.as_uri()}"):
        run(*pip, "install", "--no-compile", "-c", ROOT / "constraints.txt", source, folder=tmp_path)
        shown = run("env/bin/druthers", "ask", "flats.csv", "--report", "report.html", folder=tmp_path, typed="1\n2\n")
        assert "Question 3 of 15" in shown
        assert "Your ranking" in shown
        assert "north" in (tmp_path / "report.html").read_text()
        run(*pip, "uninstall", "-y", "druthers", folder=tmp_path)


def test_the_client_installs_alone(tmp_path, service):
    run(sys.executable, "-m", "venv", "env", folder=tmp_path)
    run("env/bin/pip", "install", "-q", ROOT / "clients/python", folder=tmp_path)
    program = f"""
from importlib.util import find_spec
from druthers.client import Client, read_table
study = Client({service.address!r}).create_study(read_table({str(ROOT / "examples/cars.csv")!r}))
print(len(study.start_session().next_question().options), *map(find_spec, ["torch", "redis", "celery"]))
"""
    assert run("env/bin/python", "-c", program, folder=tmp_path) == "2 None None None\n"
