"""`druthers export`."""

import csv
import json
from collections.abc import Iterator
from typing import TextIO

import click

from druthers.cli.client_options import DEFAULT_SERVER, Server, server_input
from druthers.client import Client, Session
from druthers.client.tidy import Row, tidy_rows, worth_rows

# A spreadsheet runs a cell that starts with one of these as a formula.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


@click.command()
@click.argument("name")
@click.argument("what", type=click.Choice(["answers", "part-worths"]), default="answers")
@server_input(f"[default: {DEFAULT_SERVER}]")
@click.option("--format", "form", type=click.Choice(["csv", "json"]), default="csv")
@click.option("-o", "--output", type=click.File("w", encoding="utf-8", atomic=True), default="-", help="A file.")
def export(name: str, what: str, server: Server, form: str, output: TextIO) -> None:
    """Write out the answers or the part-worths of NAME: a study, a session or a population.

    Answers have a row for each option shown. Part-worths have a row for each person and level: from their own session
    for a study or a session, and shrunken toward everyone's for a population.
    """
    with server.client() as client:
        rows = list(_answers(client, name) if what == "answers" else _part_worths(client, name))
    if form == "json":
        json.dump(rows, output, indent=1)
        output.write("\n")
        return
    columns = list(dict.fromkeys(column for row in rows for column in row))
    # Without the mark, Excel reads UTF-8 as a legacy code page.
    output.write("" if output.name == "<stdout>" else "\ufeff")
    writer = csv.writer(output, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([list(map(_inert, cells)) for cells in (columns, *(map(row.get, columns) for row in rows))])


def _sessions(client: Client, name: str) -> list[Session]:
    if "/sessions/" in name:
        return [client.get_session(name)]
    return client.get_study(name.partition("/populations/")[0]).sessions()


def _answers(client: Client, name: str) -> Iterator[Row]:
    for session in _sessions(client, name):
        yield from ({"session": session.name, **row} for row in tidy_rows(session.answers))


def _part_worths(client: Client, name: str) -> Iterator[Row]:
    if "/populations/" in name:
        yield from tidy_rows(client.get_population(name).respondents())
        return
    for session in _sessions(client, name):
        summary = session.summary(top=1)
        yield from ({"session": session.name, **row} for row in worth_rows(summary.importances, summary.curves))


def _inert(cell: object) -> object:
    dangerous = isinstance(cell, str) and (cell.startswith(FORMULA_STARTS) or cell.lstrip().startswith(FORMULA_STARTS))
    return f"'{cell}" if dangerous else cell
