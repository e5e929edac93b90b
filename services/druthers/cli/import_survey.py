"""`druthers import`."""

from pathlib import Path
from typing import Any

import click

from druthers.cli.client_options import DEFAULT_SERVER, Server, server_input
from druthers.cli.table_options import reading_flags
from druthers.cli.terminal import plain
from druthers.tables import Survey, TableError, read_survey


@click.command("import")
@click.argument("file", metavar="SURVEY", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@click.option("--person", metavar="COL", help="The column that names the respondent.")
@click.option("--task", metavar="COL", help="The column that tells a respondent's tasks apart.")
@click.option("--chosen", metavar="COL", help="1 in the chosen row and -1 in the worst; or the chosen option.")
@click.option("--option", metavar="COL", help="The column that numbers or names a task's options.")
@click.option("--worst", metavar="COL", help="The worst option, if it has a column of its own.")
@click.option("--weight", metavar="COL", help="How many people each respondent stands for.  [default: one]")
@click.option("--traits", metavar="COLS", multiple=True, help="[default: the columns with one value for each person]")
@click.option("--unmarked-is-none", is_flag=True, help='A task without a chosen row means "none of these".')
@reading_flags
@click.option("--interaction", "pairs", metavar="COL COL", nargs=2, multiple=True, help="Two attributes that interact.")
@click.option("--study-id", metavar="ID", default="", help="[default: generated]")
@server_input(f"[default: {DEFAULT_SERVER}]")
def import_survey(file: Path, pairs: list[tuple[str, str]], study_id: str, server: Server, **reading: Any) -> None:
    """Make a study with its sessions from SURVEY, which has a row for each option shown. Prints the study's name last.

    Columns with usual names, such as person, task and chosen, need no flag.
    """
    try:
        survey = read_survey(file, **reading)
    except TableError as error:
        raise click.ClickException(plain(str(error)).plain) from error
    for line in [*survey.notes, _contents(survey)]:
        click.echo(plain(line).plain)
    with server.client() as client:
        click.echo(client.import_survey(survey, interactions=pairs, study_id=study_id).name)


def _contents(survey: Survey) -> str:
    attributes = ", ".join(f"{name} ({attribute.kind})" for name, attribute in survey.attributes.items())
    return f"{len(survey.people):,} respondents, {len(survey.tasks):,} tasks: {attributes or 'a list of names'}."
