"""The README's and the guides' Python, and the examples, run as a reader would run them."""

import random
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from druthers.cli.main import main
from tests.samples import cheapest, go_through

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "examples" / "README.md"]


@pytest.mark.parametrize(
    "page", ["README", "docs/python", "docs/recommender", "docs/conjoint", "docs/development", "docs/tables"]
)
def test_a_pages_python_runs(page, service, capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    monkeypatch.setattr("builtins.input", lambda _="": "1")
    blocks = re.findall(r"^```python\n(.*?)^```", (ROOT / f"{page}.md").read_text(encoding="utf-8"), re.M | re.S)
    exec("\n".join(blocks).replace("127.0.0.1:50051", service.address), {})
    assert capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize("guide", ["tables", "recommender", "conjoint"])
def test_a_guides_commands_run(guide, service, client, tmp_path, monkeypatch):
    """But for those that wait for a browser or serve for ever, which have tests of their own."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    write_survey(tmp_path / "survey.csv")
    blocks = re.findall(r"^```sh\n(.*?)^```", (ROOT / "docs" / f"{guide}.md").read_text("utf-8"), re.M | re.S)
    commands = [shlex.split(line, comments=True) for line in "".join(blocks).splitlines()]
    runnable = [words[1:] for words in commands if not {"serve", "--web"} & set(words)]
    assert runnable
    for words in runnable:
        result = CliRunner().invoke(main, words, input="1\nq\n", env={"DRUTHERS_SERVER": service.address})
        assert result.exit_code == 0, (words, result.output)
        for _ in range(3 if words[0] == "create" else 0):
            go_through(client.get_study(result.stdout.split()[0]).start_session(), cheapest, most=4)


def write_survey(path):
    generator, lines = random.Random(0), ["person,task,chosen,powertrain,price,weight"]
    for person in range(20):
        for task in range(8):
            cars = [(generator.choice(["gasoline", "electric"]), generator.randrange(15, 40)) for _ in range(3)]
            best = min(cars, key=lambda car: car[1] - 5 * (car[0] == "electric") + generator.gauss(0, 3))
            lines += [f"{person},{task},{int(car is best)},{car[0]},{car[1]},{1 + person % 2}" for car in cars]
    path.write_text("\n".join(lines))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("example", "expected"),
    [
        ("recommender", r"passed over \[.edsel.\]\nCoupes, re-ranked: .+\nNow recommended: "),
        ("conjoint", r"256 in place of 64 is worth \+[12]\d\d\b"),
    ],
)
def test_an_example_runs(example, expected, service):
    command = [sys.executable, ROOT / "examples" / f"{example}.py", service.address]
    assert re.search(expected, subprocess.run(command, capture_output=True, text=True, check=True).stdout)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    prose = re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
