"""The entry point."""

from importlib import import_module

import click

COMMANDS = ("ask", "table", "create", "link", "serve", "worker", "simulate", "import", "fit", "report", "export")


class Commands(click.Group):
    """Imports only the command that runs, so that each process holds no more than it needs."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        name = "import_survey" if cmd_name == "import" else cmd_name  # Python keeps that word for itself.
        return getattr(import_module(f"druthers.cli.{name}"), name) if cmd_name in COMMANDS else None


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(package_name="druthers")
def main() -> None:
    """Druthers learns what a person wants from a few "which do you prefer?" questions."""
