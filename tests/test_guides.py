"""The README's and the guides' Python, and the examples, run as a reader would run them."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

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
