"""`druthers link`."""

from typing import Any

import click

from druthers.cli.client_options import DEFAULT_SERVER, Server, server_input

web_url_option = click.option(
    "--web-url",
    metavar="URL",
    envvar="DRUTHERS_WEB_URL",
    default="http://127.0.0.1:8080",
    help="Where browsers reach the server's --http port.",
)


@click.command()
@click.argument("name", metavar="STUDY")
@click.option("--redirect", metavar="URL", help="Where visitors go at the end; {id} stands for their panel id.")
@click.option("--max-sessions", type=click.IntRange(1, 10**7), help="How many it starts at most.  [at first: 10,000]")
@click.option("--visits-per-minute", type=click.IntRange(1, 10**6), help="By everyone together.  [at first: 600]")
@click.option("--withdraw", is_flag=True, help="Shut it, also for those who have already come through it.")
@web_url_option
@server_input(f"[default: {DEFAULT_SERVER}]")
def link(name: str, withdraw: bool, web_url: str, server: Server, **settings: Any) -> None:
    """Print STUDY's one link for all visitors, change its settings, or withdraw it."""
    if withdraw and any(value is not None for value in settings.values()):
        raise click.UsageError("--withdraw takes no settings.")
    with server.client() as client:
        study = client.get_study(name)
        if withdraw:
            study.withdraw_link()
            click.echo("Withdrawn. The sessions stay, and the next `druthers link` makes a new link.")
        else:
            click.echo(study.link(web_url, **settings))
