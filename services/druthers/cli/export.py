"""`druthers export`."""

import csv
import io
import json
from collections.abc import Iterator

import click

from druthers import names
from druthers.cli.client_options import DEFAULT_SERVER, Server, server_input
from druthers.client import SKIP, Client, Session
from druthers.client.tidy import Row, tidy_rows, worth_rows

# A spreadsheet runs a cell that starts with one of these as a formula.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


@click.command()
@click.argument("name")
@click.argument("what", type=click.Choice(["answers", "part-worths"]), default="answers")
@server_input(f"[default: {DEFAULT_SERVER}]")
@click.option("--format", "form", type=click.Choice(["csv", "json"]), default="csv")
@click.option("-o", "--output", type=click.Path(dir_okay=False, writable=True), help="[default: standard output]")
def export(name: str, what: str, server: Server, form: str, output: str | None) -> None:
    """Write out the answers or the part-worths of NAME: a study, a session or a population.

    Answers have a row for each option shown. Part-worths have a row for each person and level: from their own session
    for a study or a session, and shrunken toward everyone's for a population.
    """
    with server.client() as client:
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
        raise click.UsageError("A population has part-worths only. For the answers, name its study.")
    return client.get_study(name).sessions()


def _answers(client: Client, name: str) -> Iterator[Row]:
    for session in _sessions(client, name):
        yield from ({"session": session.name, **row} for row in tidy_rows(session.answers))


def _part_worths(client: Client, name: str) -> Iterator[Row]:
    if names.is_population(name):
        yield from tidy_rows(client.get_population(name).respondents())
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
