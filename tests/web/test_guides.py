"""The guides' code, run as it is written."""

import json
import os
import re
import subprocess
from pathlib import Path

import pytest

from tests.web.calls import base_url, call

ROOT = Path(__file__).parents[2]


def blocks(guide, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / "docs" / guide).read_text("utf-8"), re.M | re.S)


@pytest.mark.slow
def test_the_curl_walk_through_runs(service):
    environment = {"PATH": os.environ["PATH"], "URL": base_url(service)}
    output = subprocess.check_output(["sh", "-euc", "".join(blocks("http.md", "sh"))], env=environment)
    study, _, asked, answered, summary, token, deleted = map(json.loads, output.splitlines())

    assert study["study"]["alternativeCount"] == 3
    assert answered["progress"]["answered"] == 1
    ranking = [each["alternative"]["id"] for each in summary["summary"]["ranking"]]
    chosen, other = (each["id"] for each in asked["progress"]["question"]["options"])
    assert ranking.index(chosen) < ranking.index(other)
    assert token["token"].startswith("session~")
    assert deleted == {}
    assert call(service, "StudyService/GetStudy", {"name": "studies/flats"}).json == json.loads(
        *blocks("http.md", "json")
    )


def test_the_link_example_prints_both_links(service, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec("".join(blocks("respondents.md", "python")).replace("127.0.0.1:50051", service.address), {})
    everyone, personal = capsys.readouterr().out.split()
    assert re.fullmatch(r"http://127.0.0.1:8080/#link=\S+&study=studies/\w+", everyone)
    assert re.fullmatch(r"http://127.0.0.1:8080/#token=\S+&session=studies/\w+/sessions/\w+", personal)
