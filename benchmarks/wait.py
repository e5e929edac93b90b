"""How long a person who takes a second to think waits for the next question, beside the cheapest call there is.

The study has 50 alternatives and 6 criteria, and there is one worker process. Halfway through each pause, GetSession
fetches a session without answers, so both calls find the processes at rest.
"""

import secrets
import tempfile
import time
from collections import defaultdict

import grpc
import numpy as np

from benchmarks.reporting import command_line, print_table, progress
from druthers.client import Client
from druthers.v1 import session_pb2 as api
from druthers.v1.session_pb2_grpc import SessionServiceStub
from tests.samples import personal_session, random_table
from tests.stack import Stack

THINK_SECONDS = 1.0
BARE, BARE_AGAIN = "GetSession", "GetSession again at once"


def milliseconds(method, request):
    began = time.perf_counter()
    reply = method(request, timeout=10)
    return reply, 1000 * (time.perf_counter() - began)


def interview(stub, name, empty_session, label):
    """Yields each call's label and time. Like the answer, the first GetSession finds the processes at rest."""
    question = stub.GetNextQuestion(api.GetNextQuestionRequest(name=name), timeout=10).progress.question
    while question.id:
        time.sleep(THINK_SECONDS / 2)
        for bare in (BARE, BARE_AGAIN):
            yield bare, milliseconds(stub.GetSession, api.GetSessionRequest(name=empty_session))[1]
        time.sleep(THINK_SECONDS / 2)
        best = max(question.options, key=lambda option: sum(option.values.values()))
        request = api.AnswerQuestionRequest(
            name=name, question_id=question.id, option_id=best.id, request_id=secrets.token_hex(16)
        )
        reply, wait = milliseconds(stub.AnswerQuestion, request)
        if (question := reply.progress.question).id:
            yield label, wait


def main():
    options, times = command_line("wait", __doc__, needs_data=False), defaultdict(list)
    with tempfile.TemporaryDirectory() as folder, Stack(folder) as stack:
        stack.worker()
        services = {
            "Answer to next question": stack.service(),
            "The same with --no-think-ahead": stack.service("--no-think-ahead"),
        }
        ahead, plain = services
        for run in progress([ahead] * (6 if options.full else 1) + [plain], "sessions"):
            with Client(services[run].address) as client, grpc.insecure_channel(services[run].address) as channel:
                study = client.create_study(*random_table(50, 6, options.seed))
                names = personal_session(study).name, study.start_session().name
                for label, wait in interview(SessionServiceStub(channel), *names, run):
                    times[label].append(wait)
    rows = [
        [
            label,
            len(waits),
            *(f"{wait:.2f}" for wait in np.percentile(waits, [50, 90, 100])),
            f"{np.median(waits) / np.median(times[BARE]):.1f}",
        ]
        for label, waits in times.items()
    ]
    print_table("Waits", ["Call", "Calls", "Median ms", "p90 ms", "Longest ms", "Median, in GetSessions"], rows)


if __name__ == "__main__":
    main()
