"""What a question costs with thousands of brands, and with an embedding on a large catalogue."""

import tempfile
from statistics import median, quantiles

import numpy as np

from benchmarks.reporting import command_line, print_table, progress
from benchmarks.scale import BUDGET_MS, megabytes, search_milliseconds, timed_questions
from druthers import engine
from druthers.client import Client
from tests.samples import personal_session, random_table
from tests.stack import Stack

BRANDS, DIMENSIONS, QUESTIONS = (10, 5000), 64, 15


def median_waits(studies, sessions):
    """The studies take turns, so that a machine whose speed drifts favours none."""
    found = [[] for _ in studies]
    for turn in progress(range(1 + sessions), "sessions"):
        for waits, study in zip(found, studies, strict=True):
            timed = list(timed_questions(personal_session(study), QUESTIONS, lambda option: option.values["c0"]))
            waits += [wait for wait, _ in timed] if turn else []  # In the first turn, the worker reads the catalogue.
    return map(median, found)


def brand_rows(client, options):
    items, kinds = random_table(10_000, 4, options.seed)
    tables = [
        {name: row | {"brand": f"brand {n % count}"} for n, (name, row) in enumerate(items.items())} for count in BRANDS
    ]
    for goal, policy in [("best", "mcts"), ("best", "greedy"), ("ranking", "greedy")]:
        studies = [
            client.create_study(table, kinds | {"brand": "category"}, goal=goal, policy=policy) for table in tables
        ]
        few, many = median_waits(studies, 4 if options.full else 1)
        yield [goal, policy, f"{few:.0f}", f"{many:.0f}", f"{many / few:.2f}"]


def vector_row(client, worker, options):
    items, kinds = random_table(100_000 if options.full else 10_000, 4, options.seed)
    vectors = np.random.default_rng(options.seed).normal(size=(len(items), DIMENSIONS))
    items = {name: row | {"taste": vector} for (name, row), vector in zip(items.items(), vectors, strict=True)}
    kinds["taste"] = "vector"
    study = client.create_study(items, kinds, goal="best")
    (wait,) = median_waits([study], 4 if options.full else 1)
    personal_session(study).summary(top=10)
    alone = engine.Study(engine.Catalogue.from_table(items, kinds), engine.Settings(goal="best"))
    spent = [ms / BUDGET_MS for ms in search_milliseconds(alone, 7 if options.full else 2)][1:]
    p99 = quantiles(spent, n=100, method="inclusive")[-1]
    return [f"{len(items):,}", f"{median(spent):.2f}", f"{p99:.2f}", f"{wait:.0f}", megabytes(worker)]


def main():
    options = command_line("labels", __doc__, needs_data=False)
    with tempfile.TemporaryDirectory() as folder, Stack(folder) as stack:
        worker = stack.worker()
        with Client(stack.service("--no-think-ahead").address, timeout=300) as client:
            header = ["goal", "policy", *(f"{count:,} brands" for count in BRANDS), "ratio"]
            print_table("Median milliseconds a question, 10,000 items", header, list(brand_rows(client, options)))
            header = ["items", "search over its budget, median", "p99", "ms a question", "the worker's peak MB"]
            print_table(f"A vector of {DIMENSIONS} dimensions", header, [vector_row(client, worker, options)])


if __name__ == "__main__":
    main()
