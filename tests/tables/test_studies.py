"""From a file to a study on a real server."""

import pytest
from click.testing import CliRunner

from druthers.cli.main import main
from druthers.client import Alternative
from tests.tables.samples import FILMS


def test_a_study_gets_all_that_the_table_shows(client, read):
    study = client.create_study(read(FILMS))
    assert study.criteria["released"].unit == "date"
    assert study.alternatives()[0] == Alternative(
        "Dawn",
        {"company": "Owl", "released": 18017, "genres": ["drama", "crime"], "length": 95},
        "https://example.com/1.jpg",
        title="Owl Dawn",
        url="https://example.com/1",
        details={"fee": "4 €", "plot": "Early"},
    )


def test_a_later_file_is_taken_as_the_study_has_its_columns(client, read):
    study = client.create_study(read(FILMS))
    rows = [
        f"{name},Fox,2025-01-01,{genre},90 min,€5" for name, genre in [("A", "war"), ("B", "drama"), ("C", "sport")]
    ]
    study.update_alternatives(read("\n".join(["title,company,released,genres,length,fee", *rows])))
    added = next(each for each in study.alternatives() if each.id == "A")
    assert added.values == {"company": "Fox", "released": 20089, "genres": ["war"], "length": 90}
    assert (added.title, added.details) == ("Fox A", {"fee": "5 €"})


def test_a_patch_file_may_give_all_of_its_rows_one_value(client, read):
    study = client.create_study(read("car,price,doors\nGolf,28,5\nPolo,21,3\nUp,14,3"))
    study.patch_alternatives(read("car,price\nGolf,9\nPolo,9\nUp,9"))
    assert [(each.values["price"], each.values["doors"]) for each in study.alternatives()] == [(9, 5), (9, 3), (9, 3)]


def test_names_with_details_are_a_plain_list(client, read):
    study = client.create_study(read("title,blurb\nAda,long\nBo,short\nCy,odd"))
    assert [each.details for each in study.alternatives()] == [{"blurb": word} for word in ("long", "short", "odd")]


@pytest.fixture
def films(tmp_path):
    (tmp_path / "films.csv").write_text(FILMS, encoding="utf-8")
    return str(tmp_path / "films.csv")


def test_an_interview_and_its_report_show_titles_details_and_dates(service, films, tmp_path):
    flags = ["--server", service.address, "--report", str(tmp_path / "report.html")]
    result = CliRunner().invoke(main, ["ask", films, *flags], input="1\n2\nq\n", catch_exceptions=False)
    assert result.exit_code == 0, result.output
    assert all(text in result.stdout for text in ("Owl Dawn", "4 €"))
    assert any(date in result.stdout for date in ("2019-05-01", "2021-03-01", "2023-09-15"))
    report = (tmp_path / "report.html").read_text("utf-8")
    assert all(text in report for text in ("at 2019-05-01", ">2021-09-10</text>"))


@pytest.mark.slow
def test_a_dry_run_takes_tags_and_details(films):
    result = CliRunner().invoke(main, ["simulate", films, "--people", "1", "--questions", "2"], catch_exceptions=False)
    assert "Questions needed" in result.stdout
