"""How a question's time and the processes' memory grow with the catalogue, the history and the design.

The search is timed in the engine alone, 210 times on each of the five tables and on 10 attributes of 5 levels.
Questions are timed through the whole stack, with 10 criteria and without think-ahead. That leaves out the time in which
a worker process first reads a large catalogue.
"""

import tempfile
import time
from pathlib import Path
from statistics import median, quantiles

import psutil
import torch

from benchmarks import datasets
from benchmarks.reporting import command_line, print_table, progress
from druthers.client import Client
from druthers.engine import Answer, Criterion, Profiles, Settings, Stop, Study, infer, next_question
from druthers.engine.randomness import Randomness
from tests.samples import go_through, personal_session, random_table
from tests.stack import Stack

BUDGET_MS = 100


@torch.inference_mode()
def search_milliseconds(study, people):
    """The wall time of every search, for people who answer as the posterior expects."""
    study = study.for_questions()
    for seed in range(people):
        random, answers, fit = Randomness(study.device, "scale", seed), [], None
        while True:
            posterior = infer(study, answers, seed=seed, start=fit)
            began = time.perf_counter()
            question = next_question(study, answers, posterior.particles, seed=seed)
            if isinstance(question, Stop):
                break
            yield 1000 * (time.perf_counter() - began)
            answers.append(Answer(question.options, int(random.uniform(1) > question.chances[0])))
            fit = posterior.fit


def budget_rows(options):
    spaces = {name: datasets.catalogue(options.data, name) for name in datasets.TABLES}
    spaces["10 attributes of 5 levels"] = Profiles(
        [Criterion.from_levels(f"a{j}", "category", "abcde") for j in range(10)]
    )
    for name, space in progress(spaces.items(), "budgets"):
        study = Study(space, Settings(time_budget_ms=BUDGET_MS))
        spent = list(search_milliseconds(study, 14 if options.full else 2))
        yield [
            name,
            len(spent),
            f"{median(spent) / BUDGET_MS:.2f}",
            f"{quantiles(spent, n=100, method='inclusive')[-1] / BUDGET_MS:.2f}",
        ]


def timed_questions(session, most, appeal):
    """Each question, and the milliseconds that it took to arrive."""
    began, question = time.perf_counter(), session.next_question()
    while question:
        yield 1000 * (time.perf_counter() - began), question
        if question.number == most:
            return
        began = time.perf_counter()
        question = session.answer(question, max(question.options, key=appeal))


def waits(session, most):
    """For a person who adds up the values."""
    return (wait for wait, _ in timed_questions(session, most, lambda option: sum(option.values.values())))


def megabytes(process):
    """The most that the process, or any one of its children, has held so far."""
    parent = psutil.Process(process.popen.pid)

    def peak(each):
        lines = Path(f"/proc/{each.pid}/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 1024

    return f"{max(map(peak, [parent, *parent.children(recursive=True)])):.0f}"


def through_the_stack(options, client, service, worker):
    def typical(study, sessions):
        study.start_session().next_question()  # The worker reads a catalogue once.
        return median(wait for _ in range(sessions) for wait in waits(personal_session(study), 10))

    sessions, large = (4, 100_000) if options.full else (1, 10_000)
    computers = client.create_study(*datasets.table(options.data, "computers_1993_95"))
    for _ in range(sessions):
        go_through(computers.start_session())
    computers.start_session().summary()
    memory = [["3,592 computers", megabytes(service), megabytes(worker)]]

    rows = []
    for settings in progress(
        [{"goal": g, "policy": p} for g in ("ranking", "best") for p in ("mcts", "greedy")], "sizes"
    ):
        studies = [client.create_study(*random_table(count, 10, options.seed), **settings) for count in (100, large)]
        small, big = (typical(study, sessions) for study in studies)
        studies[1].start_session().summary(top=100)
        rows.append([*settings.values(), f"{small:.0f}", f"{big:.0f}", f"{big / small:.2f}"])
    print_table("Milliseconds a question, 10 criteria", ["goal", "policy", "100 items", f"{large:,}", "ratio"], rows)
    memory.append([f"then four studies of {large:,} x 10", megabytes(service), megabytes(worker)])

    rows, last = [], 200 if options.full else 40
    for policy in ("mcts", "greedy"):
        study = client.create_study(*random_table(100, 10, options.seed), policy=policy, max_questions=1000)
        first = median(next(waits(personal_session(study), 1)) for _ in range(10))
        late = median(list(waits(personal_session(study), last + 4))[-9:])
        rows.append([policy, f"{first:.0f}", f"{late:.0f}", f"{late / first:.2f}"])
    print_table("Milliseconds a question, 100 x 10", ["policy", "first", f"{last}th", "ratio"], rows)
    print_table("Peak resident megabytes", ["after", "service", "largest worker process"], memory)


def main():
    options = command_line("scale", __doc__)
    print_table("Search time over its budget", ["items", "searches", "median", "p99"], list(budget_rows(options)))
    with tempfile.TemporaryDirectory() as folder, Stack(folder) as stack:
        worker, service = stack.worker(), stack.service("--no-think-ahead")
        with Client(service.address, timeout=120) as client:
            through_the_stack(options, client, service, worker)


if __name__ == "__main__":
    main()
