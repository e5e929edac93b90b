"""The TABLE argument and its flags, shared by every command that reads a table."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from druthers.cli.terminal import plain
from druthers.tables import TableError, read_table

Command = Callable[..., None]

# Keyword of `read_table` -> its flag and click's settings for it.
_COLUMNS = {"multiple": True, "metavar": "COLS"}
_FLAGS: dict[str, tuple[str, dict[str, Any]]] = {
    "minimize": ("--min", {**_COLUMNS, "help": "Columns where less is better; comma-separated or repeated."}),
    "maximize": ("--max", {**_COLUMNS, "help": "Columns where more is better."}),
    "categories": ("--category", {**_COLUMNS, "help": "Columns to read as unordered labels."}),
    "ignore": ("--ignore", {**_COLUMNS, "help": "Columns to leave out."}),
    "id_column": ("--id", {"metavar": "COL", "help": "The column that names the alternatives."}),
    "missing": ("--missing", {"multiple": True, "metavar": "TEXT", "help": "A further mark for no value."}),
    "decimal": ("--decimal", {"type": click.Choice([".", ","]), "help": "The decimal mark."}),
    "separator": ("--separator", {"metavar": "CHAR", "help": "The character between cells, or 'tab'."}),
    "encoding": ("--encoding", {"metavar": "NAME", "help": "The text encoding, such as cp1252."}),
    "sheet": ("--sheet", {"metavar": "NAME", "help": "The worksheet of an xlsx file."}),
    "header_row": (
        "--header-row",
        {
            "type": click.IntRange(min=0),
            "metavar": "N",
            "help": "The row of column names; 0 if there is none.",
        },
    ),
}


def table_input(command: Command) -> Command:
    """Add TABLE and the table flags to a command, which gets `table: Table` in their place."""
    return _with_table(command, required=True)


def optional_table_input(command: Command) -> Command:
    """Like `table_input`, but TABLE may be left out; the command then gets `table=None`."""
    return _with_table(command, required=False)


def reading_flags(command: Command) -> Command:
    """Add the table flags but `--id`, as `read_survey` takes them."""
    for keyword, (flag, settings) in reversed(_FLAGS.items()):
        if keyword != "id_column":
            command = click.option(flag, keyword, **settings)(command)
    return command


def _with_table(command: Command, *, required: bool) -> Command:
    @functools.wraps(command)
    def read_then_run(*args: Any, table: Path | None, **others: Any) -> None:
        options = {keyword: others.pop(keyword) for keyword in _FLAGS}
        given = [_FLAGS[keyword][0] for keyword, value in options.items() if value not in (None, ())]
        if table is None and given:
            raise click.UsageError(f"{given[0]} needs a TABLE.")
        try:
            read = None if table is None else read_table(table, **options)
        except TableError as error:
            raise click.ClickException(plain(str(error)).plain) from error
        command(*args, table=read, **others)

    decorated: Command = read_then_run
    for keyword, (flag, settings) in reversed(_FLAGS.items()):
        decorated = click.option(flag, keyword, **settings)(decorated)
    file = click.Path(exists=True, dir_okay=False, path_type=Path)
    return click.argument("table", type=file, required=required)(decorated)
