"""From a file to a study on a real server."""

import pytest
from click.testing import CliRunner

from druthers.cli.main import main
from druthers.client import Alternative, Criterion
from tests.calls import failure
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


def test_given_criteria_keep_a_tables_details_back_in_later_files_too(client, read):
    table = read(FILMS)
    study = client.create_study(table, {"length": "min"})
    assert not any(each.details for each in study.alternatives())
    study.update_alternatives(table)
    study.patch_alternatives(
        read("\n".join(["title,length,memo", *(f"{id_},91,secret" for id_ in table.alternatives)]))
    )
    assert not any(each.details for each in study.alternatives())


DISKS = "disk,size,price\na,256GB,€40\nb,512GB,€70\nc,128GB,€30"


def test_a_later_file_is_converted_to_the_studys_units(client, read):
    study = client.create_study(read(DISKS, maximize=["size"]))
    feed = read("disk,size,price\na,1TB,€0.1k\nb,2TB,€0.2k\nc,512GB,€0.05k")
    right = [{"size": 1024, "price": 100}, {"size": 2048, "price": 200}, {"size": 512, "price": 50}]
    scores = study.start_session().score(feed)
    assert [each.values for each in sorted(scores, key=lambda each: each.id)] == right
    for change in (study.patch_alternatives, study.update_alternatives):
        study.update_alternatives(read(DISKS))
        change(feed)
        assert [each.values for each in study.alternatives()] == right


def test_a_unit_that_does_not_convert_is_refused(client, read):
    study, dollars = client.create_study(read(DISKS)), read(DISKS.replace("€", "$"))
    for _ in range(3):
        study.start_session().record([("a", "b")])
    market = study.fit_population().simulate_market
    for call in (study.update_alternatives, study.patch_alternatives, study.start_session().score, market):
        assert "'price' is in $, which does not convert to the study's €" in failure(call, dollars).message


@pytest.mark.parametrize("unit", ["EUR", "euros a piece", "€/disk"])
def test_a_caller_may_word_a_files_unit(client, read, unit):
    study = client.create_study(read(DISKS), {"price": Criterion("min", unit=unit)})
    study.update_alternatives(read(DISKS))
    assert [each.values["price"] for each in study.alternatives()] == [40, 70, 30]


def test_a_patch_file_keeps_blanks_and_gives_truth_to_criteria_but_text_to_details(client, read):
    cars = [Alternative(name, {"price": 9, "tow": name == "b"}, details={"stocked": True}) for name in "ab"]
    study = client.create_study(cars, {"price": "min", "tow": "max"})
    study.patch_alternatives(read("name,price,tow,stocked\na,,true,true\nb,8,false,false"))
    assert [(each.values, each.details) for each in study.alternatives()] == [
        ({"price": 9, "tow": True}, {"stocked": "yes"}),
        ({"price": 8, "tow": False}, {"stocked": "no"}),
    ]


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
