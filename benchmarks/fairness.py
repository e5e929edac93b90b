"""One namespace's wait for questions while another's token or key floods the service and its two worker processes.

The flood is of costly valid requests, sent as fast as they are taken. Each p99 is of about 100 questions.
"""

import multiprocessing
import sys
import tempfile
import time

import numpy as np
import psutil

from benchmarks.floods import NAMES, Floods, send
from benchmarks.reporting import command_line, print_table, rows_by_method
from druthers.client import Client
from tests.samples import personal_session, random_table
from tests.stack import Service, Stack, wait_until

KEYS = {name: f"key-of-the-{name}-0123456789" for name in ("flood", "shop")}


def waits(studies, seconds):
    """For each study, the ms that its questions took. Nobody pauses or shares, so each needs a worker."""
    found, until = [[] for _ in studies], time.monotonic() + seconds
    while time.monotonic() < until:
        sessions = [personal_session(study) for study in studies]
        questions = [None] * len(studies)
        for _ in range(10):
            for index, (session, question) in enumerate(zip(sessions, questions, strict=True)):
                began = time.perf_counter()
                questions[index] = (
                    session.answer(question, question.options[0]) if question else session.next_question()
                )
                found[index].append(1000 * (time.perf_counter() - began))
    return found


def at_rest(stack, service):
    busy = psutil.Process(service.popen.pid).cpu_percent(0.5) > 30 or stack.redis.info()["aof_rewrite_in_progress"]
    return not (busy or stack.jobs("running") or stack.jobs("queued"))


def main():
    options = command_line("fairness", __doc__, methods=NAMES, needs_data=False)
    seconds, spawn = 20 if options.full else 4, multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as folder, Stack(folder) as stack, spawn.Manager() as shared:
        stack.worker(processes=2)
        flags = ["--redis", stack.redis_url, "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0", "--no-think-ahead"]
        keys = {"DRUTHERS_API_KEYS": ",".join(f"{name}:{key}" for name, key in KEYS.items())}
        command = [sys.executable, "-m", "benchmarks.probed_service", "serve", *flags]
        service = stack.keep(Service(command, stack.folder / "service.log", keys))
        flooder, shop = (Client(service.address, api_key=key, timeout=200) for key in KEYS.values())
        floods = Floods(flooder, KEYS["flood"], 100_000 if options.full else 20_000)
        studies = [shop.create_study(*random_table(50, 6), policy=policy) for policy in ("mcts", "greedy")]
        wait_until(lambda: at_rest(stack, service), "Redis to have saved the catalogues", 200)
        waits(studies, 1)
        rest = [np.percentile(found, 99) for found in waits(studies, seconds)]

        def measure(name):
            flood, started, over = getattr(floods, name)(), shared.Event(), shared.Event()
            seen = len(service.entries(message="Held"))
            with spawn.Pool(1) as pool:
                sending = pool.apply_async(send, (flood, service.addresses, started, over, 10 * seconds))
                started.wait(120)
                flooded = waits(studies, seconds)
                over.set()
                outcomes = sending.get(120)
            held = max([0, *(entry["ms"] for entry in service.entries(message="Held")[seen:])])
            if name != NAMES[-1]:
                wait_until(lambda: at_rest(stack, service), "the flood to ebb", 200)
            ratios = [f"{np.percentile(found, 99) / p99:.1f}" for found, p99 in zip(flooded, rest, strict=True)]
            ended = ", ".join(f"{count:,} {code}" for code, count in outcomes.items())
            yield [name.replace("_", " "), flood.callers, ended, len(flooded[0]), *ratios, held]

        rows = [row for (row,) in rows_by_method(options, NAMES, measure).values()]
    print(f"\np99 at rest: {rest[0]:.0f} ms with the default search, and {rest[1]:.0f} ms with greedy questions")
    header = [
        "Flood",
        "Callers",
        "Its calls",
        "Questions",
        "p99 over that at rest",
        "The same, greedy",
        "Longest hold, CPU ms",
    ]
    print_table("Floods", header, rows)


if __name__ == "__main__":
    main()
