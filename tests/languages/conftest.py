import os
import re
import subprocess

import pytest

from druthers.client import Client

API_KEY = "key-of-the-languages"
CHEAPEST_FIRST = ["Up", "Polo", "Golf", "Passat"]


@pytest.fixture(scope="session")
def guarded(stack):
    """A service that needs a key, and makes its clients reconnect in the middle of an interview."""
    flags = ["--http", "127.0.0.1:0", "--cors-origins", "*", "--connection-age", "1"]
    return stack.service(*flags, environment={"DRUTHERS_API_KEYS": f"languages:{API_KEY}"})


@pytest.fixture(scope="session")
def environment(guarded):
    url = f"http://{guarded.addresses['http']}"
    return os.environ | {"DRUTHERS_SERVER": guarded.address, "DRUTHERS_URL": url, "DRUTHERS_API_KEY": API_KEY}


@pytest.fixture
def owner(guarded):
    """A Python client with the same key, on a namespace that it has emptied."""
    with Client(guarded.address, api_key=API_KEY) as client:
        for study in client.studies():
            study.delete()
        yield client


@pytest.fixture
def take_interview(environment, owner):
    """Answers an example program as someone who wants the cheapest car, and checks what it prints and stores."""

    def take(*command):
        shown, chosen = [], []
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen(command, env=environment, text=True, **pipes) as program:
            for line in program.stdout:
                shown += re.findall(r"^\d\) (\w+)", line)
                if line.startswith("Which"):
                    chosen.append(min(shown, key=CHEAPEST_FIRST.index))
                    print(shown.index(chosen[-1]) + 1, file=program.stdin, flush=True)
                    shown = []
        assert (program.returncode, len(chosen), line) == (0, 5, "Best for you: Up\n")
        (study,) = owner.studies()
        (session,) = study.sessions()
        assert [answer.chosen for answer in session.answers] == chosen

    return take
