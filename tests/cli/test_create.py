"""`druthers create` and `druthers link`."""

from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import pytest
from click.testing import CliRunner

from druthers.cli.main import main
from druthers.client import Client
from tests.calls import failure
from tests.samples import go_through
from tests.web.calls import call

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def run(service):
    return lambda *words: CliRunner().invoke(main, [*map(str, words), "--server", service.address])


@pytest.fixture
def create(run, tmp_path):
    def create(content, *flags):
        (tmp_path / "study.toml").write_bytes(content.encode() if isinstance(content, str) else content)
        return run("create", tmp_path / "study.toml", *flags)

    return create


def join(service, link, panel_id):
    given = {name: value for name, (value,) in parse_qs(urlsplit(link).fragment).items()}
    request = {"name": given["study"], "visitorKey": "k" * 16, "panelId": panel_id}
    return call(service, "SessionService/JoinStudy", request, authorization=f"Bearer {given['link']}").json


def test_a_table_becomes_a_study_with_a_link(run, client):
    flags = ["--ignore", "country", "--goal", "best", "--web-url", "https://shop.example/finder"]
    name, link = run("create", EXAMPLES / "cars.csv", *flags).stdout.splitlines()
    study = client.get_study(name)
    assert (study.title, study.settings["goal"], study.alternative_count) == ("cars", "best", 47)
    assert list(study.criteria) == ["price", "horsepower", "mpg", "body"]
    assert link == study.link("https://shop.example/finder")


def test_numbers_without_a_direction_are_pointed_out(run, tmp_path):
    (tmp_path / "shop.csv").write_text("name,price,weight\nA,9,3\nB,12,2")
    assert "better for weight. Giving a direction" in run("create", tmp_path / "shop.csv", "--min", "price").stderr


def test_the_example_survey_is_fielded_exported_and_withdrawn(run, client, service, tmp_path):
    name, link = run("create", EXAMPLES / "survey.toml", "--questions", 2).stdout.splitlines()
    study, joined = client.get_study(name), join(service, link, "=1+1")
    assert (study.criteria["price"].unit, study.page.skip, study.settings["none_option"]) == ("€", False, True)
    with Client(service.address, api_key=joined["token"]) as visitor:
        assert len(go_through(visitor.get_session(joined["session"]))) == 2
    run("export", name, "-o", tmp_path / "answers.csv")
    assert (tmp_path / "answers.csv").read_text("utf-8-sig").splitlines()[1].endswith(',"\'=1+1"')
    assert set(client.get_study(run("import", tmp_path / "answers.csv").stdout.split()[-1]).criteria) == {
        *study.criteria
    }

    assert run("link", name, "--max-sessions", 1).stdout == f"{link}\n"
    assert join(service, link, "2")["code"] == "failed_precondition"
    run("link", name, "--withdraw")
    assert join(service, link, "=1+1")["message"] == "This study is closed"


def test_a_study_file_can_name_a_table_and_adjust_its_criteria(create, client, tmp_path):
    (tmp_path / "shop.csv").write_text("name;price;sales;note\nA;9,50 €;3;x\nB;12,00 €;8;y")
    file = 'table = "shop.csv"\n[attributes]\nprice = "min"\nsales = { kind = "max", weight = 5, hidden = true }'
    criteria = client.get_study(create(file, "--ignore", "note").stdout.split()[0]).criteria
    assert [(each.kind, each.unit, each.weight, each.hidden) for each in criteria.values()] == [
        ("min", "€", 1, False),
        ("max", "", 5, True),
    ]


def test_the_command_sends_a_tables_details_with_or_without_a_study_file(run, create, client, tmp_path):
    (tmp_path / "shop.csv").write_text("name,price,blurb\nA,9,long\nB,12,short\nC,7,odd")
    for result in (run("create", tmp_path / "shop.csv"), create('table = "shop.csv"\n[attributes]\nprice = "min"')):
        assert client.get_study(result.stdout.split()[0]).alternatives()[0].details == {"blurb": "long"}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_list_of_names_in_a_language_without_built_in_words(create, client, encoding):
    result = create('names = ["Äes", "Aura"]\r\n[page]\r\nlanguage = "fi"\r\nwords.start = "Aloita"'.encode(encoding))
    assert [each.id for each in client.get_study(result.stdout.split()[0]).alternatives()] == ["Aura", "Äes"]
    assert "stay English unless [page.words] has them: progress, question," in result.stderr


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("title = Phones", "is not TOML: Invalid value (at line 1"),
        ('\ntitle = "Käse"'.encode("cp1252"), "line 2 is not UTF-8"),
        ('title = "Phones"', "needs [attributes], or table"),
        ('names = ["a", "b"]\n[setings]', "Did you mean 'settings'?"),
        ('names = ["a", "b"]\n[page]\nskipp = false', "[page] has 'skipp'"),
        ('names = ["a", "b"]\n[page]\nskip = "no"', "page.skip: 'no' has the wrong type"),
        ('names = "a, b"', "names must be a list"),
        ('[attributes]\nprice = "min"', "'price' needs levels"),
        ("[attributes]\nday = [2026-01-01, 2026-02-01]", "each level of 'day' must be a number or a text"),
        ('[attributes]\nprice = { levels = [1, 2], kind = "low" }', "'low' is not one of max, min"),
        ("[attributes]\nprice = { level = [1, 2] }", "Did you mean 'levels'?"),
        ('table = "absent.csv"', "Cannot read"),
        ('names = ["a", "b"]\n[link]\nredirect = "panel.example"', "is not an http or https URL"),
        ('names = ["a", "b"]\n[link]\nmax_sessions = 99999999999', "out of range"),
    ],
)
def test_a_fault_is_named_and_leaves_no_study(create, client, content, message):
    result = create(content, "--study-id", "faulty")
    assert (result.exit_code, message in result.stderr) == (1, True), result.stderr
    assert failure(client.get_study, "studies/faulty").reason == "NOT_FOUND"
