"""The TABLE argument and its flags, shared by every command that reads a table."""

import functools
import os
import shlex
import shutil
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from druthers.cli.terminal import plain
from druthers.tables import Table, TableError, read_table
from druthers.tables.table import Ambiguity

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
    "transpose": (
        "--transpose/--no-transpose",
        {"default": None, "help": "Whether each column is an alternative.  [default: guessed]"},
    ),
}
_NOT_FOR_SURVEYS = ("id_column", "transpose")


@dataclass(frozen=True)
class TableFlags:
    """The table flags as a command was given them."""

    options: dict[str, Any]

    @property
    def given(self) -> list[str]:
        return [_FLAGS[keyword][0] for keyword, value in self.options.items() if value not in (None, ())]

    def read(self, path: Path) -> Table:
        """Ends the command with every problem, and with a command that gets past them if there is one."""
        try:
            return read_table(path, **self.options)
        except TableError as error:
            lines = [plain(line).plain for line in str(error).split("\n")]
            if isinstance(error, Ambiguity):
                lines += [
                    "",
                    "This takes the first way out of each, and reads the table:",
                    f"  {_command_with(error.way_out)}",
                ]
                if _was_typed("api_key"):
                    lines.append("It leaves out your --api-key; set DRUTHERS_API_KEY instead.")
            raise click.ClickException("\n".join(lines)) from error


def table_flags(command: Command) -> Command:
    """Add the table flags to a command, which gets `flags: TableFlags` in their place and reads a file if it wants."""

    @functools.wraps(command)
    def gather_then_run(*args: Any, **others: Any) -> None:
        flags = TableFlags({keyword: others.pop(keyword) for keyword in _FLAGS})
        command(*args, flags=flags, **others)

    return _with_flags(gather_then_run, _FLAGS)


def table_input(command: Command) -> Command:
    """Add TABLE and the table flags to a command, which gets `table: Table` in their place."""
    return _with_table(command, required=True)


def optional_table_input(command: Command) -> Command:
    """Like `table_input`, but TABLE may be left out; the command then gets `table=None`."""
    return _with_table(command, required=False)


def reading_flags(command: Command) -> Command:
    """Add the table flags that `read_survey` takes."""
    return _with_flags(command, [keyword for keyword in _FLAGS if keyword not in _NOT_FOR_SURVEYS])


def _with_flags(command: Command, keywords: Iterable[str]) -> Command:
    for keyword in reversed(list(keywords)):
        flag, settings = _FLAGS[keyword]
        command = click.option(flag, keyword, **settings)(command)
    return command


def _with_table(command: Command, *, required: bool) -> Command:
    @functools.wraps(command)
    def read_then_run(*args: Any, table: Path | None, flags: TableFlags, **others: Any) -> None:
        if table is None and flags.given:
            raise click.UsageError(f"{flags.given[0]} needs a TABLE.")
        command(*args, table=table and flags.read(table), **others)

    file = click.Path(exists=True, dir_okay=False, path_type=Path)
    return click.argument("table", type=file, required=required)(table_flags(read_then_run))


def _command_with(changes: Mapping[str, Any]) -> str:
    """The running command as a shell takes it, with these options added."""
    context = click.get_current_context()
    root = context.find_root().command_path
    words = [*_program(root), *context.command_path.removeprefix(root).split()]
    for parameter in context.command.params:
        name = parameter.name or ""
        values = [context.params[name]] if _was_typed(name) and name != "api_key" else []
        if parameter.multiple:
            values = [*(values[0] if values else ()), *changes.get(name, ())]
        elif name in changes:
            values = [changes[name]]
        for value in values:
            words += _words(parameter, value)
    return " ".join(map(_quoted, words))


def _was_typed(name: str) -> bool:
    return click.get_current_context().get_parameter_source(name) is ParameterSource.COMMANDLINE


def _program(name: str) -> list[str]:
    """As it was started, which need not be from the PATH."""
    if sys.orig_argv[1:3] == ["-m", "druthers.cli"]:
        return sys.orig_argv[:3]
    return [sys.argv[0] if Path(sys.argv[0]).name == name and shutil.which(name) != sys.argv[0] else name]


def _words(parameter: click.Parameter, value: Any) -> list[str]:
    if isinstance(parameter, click.Option) and parameter.is_flag:
        return [(parameter.opts if value else parameter.secondary_opts)[-1]]
    parts = value if isinstance(value, tuple) else [value]
    texts = [part.name if isinstance(parameter.type, click.File) else str(part) for part in parts]
    return [parameter.opts[-1], *texts] if isinstance(parameter, click.Option) else texts


def _quoted(word: str) -> str:
    """What a terminal must not be sent is spelled as bytes, which the shell puts together again."""
    if plain(word).plain == word:
        return shlex.quote(word)
    return "$'" + "".join(f"\\x{byte:02x}" for byte in os.fsencode(word)) + "'"
