import csv
import json

import pytest
from click.testing import CliRunner

from druthers.cli.main import main
from druthers.client import TIE, Choice

ITEMS = {"=SUM(A1)": {"time": -1.5, "+kind": "@x"}, 'café, "au" lait': {"time": 2, "+kind": "plain"}}


@pytest.fixture(scope="module")
def study(client):
    study = client.create_study(ITEMS, {"time": "min", "+kind": "category"})
    study.start_session("a").record([list(ITEMS), Choice(list(ITEMS), TIE)])
    study.start_session("b").record([list(ITEMS)])
    return study


def export(service, *arguments):
    result = CliRunner().invoke(main, ["export", *map(str, arguments), "--server", service.address])
    assert result.exit_code == 0, result.output
    return result.stdout


def test_csv_has_a_row_for_each_option_and_no_formula(service, study, tmp_path):
    export(service, study.name, "-o", tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    with (tmp_path / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [(row["session"][-1], row["answer"], row["chosen"], row["outcome"]) for row in rows] == [
        ("a", "1", "True", "choice"),
        ("a", "1", "False", "choice"),
        ("a", "2", "False", "tie"),
        ("a", "2", "False", "tie"),
        ("b", "1", "True", "choice"),
        ("b", "1", "False", "choice"),
    ]
    assert (rows[0]["option"], rows[0]["'+kind"], rows[0]["time_"]) == ("'=SUM(A1)", "'@x", "-1.5")
    assert rows[1]["option"] == 'café, "au" lait'


def test_json_keeps_text_as_it_is(service, study):
    rows = json.loads(export(service, f"{study.name}/sessions/b", "--format", "json"))
    assert [(row["option"], row["+kind"], row["chosen"]) for row in rows] == [
        (name, values["+kind"], name.startswith("=")) for name, values in ITEMS.items()
    ]


def test_part_worths_come_from_sessions_or_from_a_population(service, study):
    for name in (study.name, study.fit_population().name):
        rows = json.loads(export(service, name, "part-worths", "--format", "json"))
        points = [("time", -1.5), ("time", 2), ("+kind", "@x"), ("+kind", "plain")]
        assert [(row["session"][-1], row["criterion"], row["at"]) for row in rows] == [
            (s, *p) for s in "ab" for p in points
        ]
        assert rows[0]["worth"] == pytest.approx(rows[0]["importance"], abs=1e-4)
        assert ("p_random" in rows[0]) == (name != study.name)
