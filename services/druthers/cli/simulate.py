"""`druthers simulate`."""

import math
import sys
from statistics import fmean

import click
import grpc

from druthers.cli.client_options import DEFAULT_SERVER, Server, server_input
from druthers.cli.table_options import optional_table_input
from druthers.client.encoding import study_request
from druthers.client.transport import Connection, Steps, all_pages
from druthers.service.errors import ApiError
from druthers.service.validation.designs import allowed_profiles
from druthers.service.validation.studies import new_study
from druthers.tables import Table
from druthers.v1 import study_pb2 as api

Definition = tuple[api.Study, list[api.Alternative]]


@click.command()
@optional_table_input
@click.option("--study", "name", metavar="NAME", help="A study on the server, in place of a TABLE.")
@server_input(f"[default: {DEFAULT_SERVER}]")
@click.option("--people", type=click.IntRange(1), default=50, help="How many respondents to simulate.")
@click.option("--questions", type=click.IntRange(1, 1000), default=30, help="How far to follow each.")
@click.option("--goal", type=click.Choice(["ranking", "best", "model"]), help="[default: the study's, or ranking]")
@click.option("--target", type=click.FloatRange(0, 1), default=0.9, help="The share of right results that you need.")
@click.option("--seed", type=int, default=0)
def simulate(
    table: Table | None,
    name: str | None,
    server: Server,
    people: int,
    questions: int,
    goal: str | None,
    target: float,
    seed: int,
) -> None:
    """Find out how many questions a study needs, by a dry run on this machine. Nothing is stored.

    Respondents are drawn from the default prior, slips and all, and are asked greedy questions.
    """
    if (table is None) == (name is None):
        raise click.UsageError("Give either a TABLE or --study NAME.")
    if math.isnan(target):
        raise click.BadParameter("nan is not a share", param_hint="--target")
    message, alternatives = _from_table(table) if table else _from_server(server, str(name))

    import torch  # Seconds to load, which `--help` should not wait for.

    from druthers.engine.dry_run import dry_run
    from druthers.worker.reading import study_of

    torch.set_num_threads(1)
    study = study_of(message, alternatives, [] if alternatives else allowed_profiles(message), torch.device("cpu"))
    goal = goal or study.settings.goal
    study = study.adjusted(goal=goal, policy="greedy", inference="vi", max_questions=questions, stop_confidence=None)
    with torch.inference_mode(), click.progressbar(range(people), label="Simulating", file=sys.stderr) as everyone:
        runs = [dry_run(study, seed=seed * people + person) for person in everyone]

    click.echo("questions  pairs in the right order  top item right  value lost")
    needed = None
    for asked in range(max(map(len, runs))):
        pairs, top, regret = map(fmean, zip(*(run[min(asked, len(run) - 1)] for run in runs), strict=True))
        click.echo(f"{asked:>9}  {pairs:>24.1%}  {top:>14.1%}  {regret:>10.3f}")
        if needed is None and (top if goal == "best" else pairs) >= target:
            needed = asked
    aim = f"find the top item for {target:.0%} of people" if goal == "best" else f"order {target:.0%} of pairs rightly"
    click.echo(f"\nQuestions needed to {aim}: {f'more than {asked}' if needed is None else needed}")


def _from_table(table: Table) -> Definition:
    request = study_request(table, None, None, (), {})
    try:
        return new_study(request.study, request.alternatives)[0], list(request.alternatives)
    except ApiError as error:
        raise click.ClickException(error.message) from None


def _from_server(server: Server, name: str) -> Definition:
    def fetch() -> Steps[Definition]:
        alternatives = yield from all_pages(api.ListAlternativesRequest(parent=name), "alternatives")
        return (yield api.GetStudyRequest(name=name)).study, alternatives

    connection = Connection.open(grpc, server.address or DEFAULT_SERVER, server.api_key, server.tls, timeout=30)
    with connection.channel:
        return connection.run(fetch())
