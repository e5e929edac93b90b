import json

import click
import pytest
from click.testing import CliRunner

from druthers.cli.table import table
from druthers.cli.table_options import optional_table_input
from druthers.cli.terminal import format_value, plain


@pytest.fixture
def run(tmp_path):
    def run(text, *flags):
        path = tmp_path / "cars.csv"
        path.write_bytes(text.encode())
        return CliRunner().invoke(table, [str(path), *flags])

    return run


def test_json_goes_to_stdout_and_reads_back_the_same(run):
    result = run("car,price,doors,tow\nGolf,€28,5,Y\nPolo,,3,N", "--min", "price", "--category", "doors", "--json")
    assert json.loads(result.stdout) == {
        "criteria": {"price": "min", "doors": "category", "tow": "category"},
        "alternatives": {"Golf": {"price": 28, "doors": "5", "tow": "yes"}, "Polo": {"doors": "3", "tow": "no"}},
    }
    assert "Column 'car' names the alternatives" in result.stderr
    assert run(result.stdout, "--json").stdout == result.stdout


def test_the_overview_shows_ranges_and_keeps_markup_as_text(run):
    output = run("car,[red]price (min)\n[b]Golf\x1b[2J,€28000\nPolo,€21000").stdout
    assert "cars: 2 alternatives, 1 criterion" in output
    assert "€21,000 to €28,000" in output
    assert "[red]price" in output
    assert "[b]Golf\\x1b[2J" in output


def test_a_table_error_is_a_message(run):
    result = run("car,price\nGolf,1\nPolo,ask")
    assert result.exit_code == 1
    assert result.stderr.startswith("Error: Row 3, column 'price': 'ask' is not a number")


def test_an_optional_table_may_be_absent_but_then_takes_no_flags():
    @click.command()
    @optional_table_input
    def command(table):
        click.echo(repr(table))

    assert CliRunner().invoke(command).stdout == "None\n"
    assert "--min needs a TABLE" in CliRunner().invoke(command, ["--min", "price"]).stderr


def test_characters_that_steer_a_terminal_are_spelled_out():
    assert plain("é\x1b\r\n\x9b\u202e[b]").plain == "é\\x1b\\r\\n\\x9b\\u202e[b]"


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (1416362.0, "", "1,416,362"),
        (0.1 + 0.2, "", "0.3"),
        (12345.67, "$", "$12,345.67"),
        (-5.0, "€", "-€5"),
        (2016.0, "", "2016"),
        (1900, "", "1900"),
        (1848, "", "1848"),
        (899.5, "€", "€899.50"),
        (1899.5, "CHF", "1,899.50 CHF"),
        (899.5, "kg", "899.5 kg"),
        (True, "", "yes"),
        (["trail", "road"], "", "trail, road"),
        (2016.0, "kg", "2,016 kg"),
        (15.0, "%", "15%"),
        (1e-9, "", "1e-09"),
        ("van", "", "van"),
        (None, "kg", "unknown"),
    ],
)
def test_values_are_shown_as_people_write_them(value, unit, text):
    assert format_value(value, unit) == text
