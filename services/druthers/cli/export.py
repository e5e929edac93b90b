"""`druthers export`."""

import csv
import io
import json
from collections.abc import Iterator

import click

from druthers import names
from druthers.cli.client_options import DEFAULT_SERVER, Server, server_input
from druthers.cli.terminal import print_warnings
from druthers.client import SKIP, Client, Population, Session
from druthers.client.tidy import Row, tidy_rows, worth_rows

# A spreadsheet runs a cell that starts with one of these as a formula.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


@click.command()
@click.argument("name")
@click.argument("what", type=click.Choice(["answers", "part-worths", "utilities"]), default="answers")
@server_input(f"[default: {DEFAULT_SERVER}]")
@click.option("--format", "form", type=click.Choice(["csv", "json"]), default="csv")
@click.option("--draws", type=click.IntRange(1), help="With utilities: so many posterior draws in place of the means.")
@click.option("-o", "--output", type=click.Path(dir_okay=False, writable=True), help="[default: standard output]")
def export(name: str, what: str, server: Server, form: str, draws: int | None, output: str | None) -> None:
    """Write out the answers, part-worths or utilities of NAME: a study, a session or a population.

    Answers have a row for each option shown. Part-worths have a row for each person and level: from their own session
    for a study or a session, and shrunken toward everyone's for a population. Utilities are a population's part-worths
    in the logit's own units, from which its shares follow.
    """
    if draws and what != "utilities":
        raise click.UsageError("--draws is for utilities.")
    with server.client() as client:
        if what == "utilities":
            rows = list(tidy_rows(_population(client, name).utilities(draws=draws or 0)))
        else:
            rows = list(_answers(client, name) if what == "answers" else _part_worths(client, name))
    # Without a byte-order mark, Excel reads UTF-8 as a legacy code page.
    encoding = "utf-8-sig" if output and form == "csv" else "utf-8"
    try:
        with click.open_file(output or "-", "w", encoding) as file:
            file.write(json.dumps(rows, indent=1) + "\n" if form == "json" else _csv(rows))
    except OSError as error:
        raise click.FileError(str(output), error.strerror) from None


def _csv(rows: list[Row]) -> str:
    text, columns = io.StringIO(), list(dict.fromkeys(column for row in rows for column in row))
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows(list(map(_inert, cells)) for cells in (columns, *(map(row.get, columns) for row in rows)))
    return text.getvalue()


def _sessions(client: Client, name: str) -> list[Session]:
    if names.is_session(name):
        return [client.get_session(name)]
    if names.is_population(name):
        raise click.UsageError("A population has no answers of its own. For those, name its study.")
    return client.get_study(name).sessions()


def _population(client: Client, name: str) -> Population:
    """A study's name stands for its latest."""
    if names.is_session(name) or not (
        found := name if names.is_population(name) else client.get_study(name).population
    ):
        raise click.UsageError("Utilities come from a population. Name one, or make one with `druthers fit`.")
    population = client.get_population(found)
    print_warnings(population.warnings, err=True)
    return population


def _answers(client: Client, name: str) -> Iterator[Row]:
    sessions = _sessions(client, name)
    weighted = any(session.weight is not None for session in sessions)
    for session in sessions:
        person: Row = {f"trait:{trait}": value for trait, value in session.traits.items()}
        if session.panel_id:
            person["panel_id"] = session.panel_id
        if weighted:
            person["respondent_weight"] = 1 if session.weight is None else session.weight
        yield from ({"session": session.name, **row, **person} for row in tidy_rows(session.answers))


def _part_worths(client: Client, name: str) -> Iterator[Row]:
    if names.is_population(name):
        yield from tidy_rows(_population(client, name).respondents())
        return
    for session in _sessions(client, name):
        if all(answer.chosen is SKIP for answer in session.answers):
            continue  # That would be the prior, not the person.
        summary = session.summary(top=1)
        yield from ({"session": session.name, **row} for row in worth_rows(summary.importances, summary.curves))


def _inert(cell: object) -> object:
    if isinstance(cell, list):
        return json.dumps(cell, ensure_ascii=False)
    dangerous = isinstance(cell, str) and (cell.startswith(FORMULA_STARTS) or cell.lstrip().startswith(FORMULA_STARTS))
    return f"'{cell}" if dangerous else cell
