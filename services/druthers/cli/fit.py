"""`druthers fit`."""

import sys

import click

from druthers.cli.client_options import DEFAULT_SERVER, Server, server_input
from druthers.cli.terminal import print_warnings

STEPS = 100


@click.command()
@click.argument("study")
@click.option("--holdout", type=click.IntRange(0, 1000), default=0, help="Validate on each person's last N answers.")
@server_input(f"[default: {DEFAULT_SERVER}]")
def fit(study: str, holdout: int, server: Server) -> None:
    """Fit a population to the sessions of STUDY. Prints the population's name last."""
    with server.client() as client:
        found = client.get_study(study)
        with click.progressbar(length=STEPS, label="Fitting", file=sys.stderr, show_eta=False) as bar:
            population = found.fit_population(lambda done: bar.update(int(done * STEPS) - bar.pos), holdout=holdout)
            bar.update(STEPS - bar.pos)
    click.echo(f"Fitted to {population.respondent_count:,} respondents.")
    if held_out := population.validation:
        click.echo(
            f"On {held_out.answer_count:,} held-out choices, the log loss is {held_out.log_loss:.3f} "
            f"(chance {held_out.chance_log_loss:.3f}) and the hit rate {held_out.hit_rate:.1%} "
            f"(chance {held_out.chance_hit_rate:.1%})."
        )
    print_warnings(population.warnings, err=False)
    click.echo(population.name)
