"""People who call a service, one by one or in crowds, and what they cost it."""

import asyncio
import math
import os
import random
import secrets
import time
from collections import Counter
from dataclasses import dataclass, field

import grpc
import numpy as np
import psutil

from druthers.v1 import session_pb2 as api

CORES = psutil.cpu_count() if not hasattr(os, "sched_getaffinity") else len(os.sched_getaffinity(0))
THINK_SECONDS, GOOD_P99_MS, DEADLINE_SECONDS = 5, 250, 10
PERSONAL = api.Choice(options=[{"id": "item 0"}, {"id": "item 1"}], outcome=api.OUTCOME_SKIP)
"""A session with a recorded choice shares no questions, so each of its own needs a worker."""
SHARPNESS = 30


class Person:
    """Goes through one session after another, each time with new weights, and answers with noise.

    It uses the stubs, as the client's decoding would take from the cores.
    """

    def __init__(self, stub, study, seed, *, personal=False):
        self._stub, self._study, self._name, self._answer = stub, study, None, None
        self._random, self._personal, self._weights = random.Random(seed), personal, {}

    async def step(self):
        """Waits for the next question, and returns whether there was one. After an error, it sends the same again."""
        if not self._name:
            request = api.CreateSessionRequest(parent=self._study)
            self._name = (await self._stub.CreateSession(request, timeout=DEADLINE_SECONDS)).session.name
            self._weights = {}
            if self._personal:
                request = api.RecordChoicesRequest(name=self._name, choices=[PERSONAL])
                await self._stub.RecordChoices(request, timeout=DEADLINE_SECONDS)
        if self._answer:
            reply = await self._stub.AnswerQuestion(self._answer, timeout=DEADLINE_SECONDS)
        else:
            request = api.GetNextQuestionRequest(name=self._name)
            reply = await self._stub.GetNextQuestion(request, timeout=DEADLINE_SECONDS)
        if reply.progress.stop_reason:
            self._name = self._answer = None
            return False
        question = reply.progress.question
        best = max(question.options, key=self._appeal)
        self._answer = api.AnswerQuestionRequest(
            name=self._name, question_id=question.id, option_id=best.id, request_id=secrets.token_hex(16)
        )
        return True

    def _appeal(self, option):
        values = {name: cell.number_value for name, cell in option.values.fields.items()}
        self._weights = self._weights or {name: self._random.expovariate(1) for name in sorted(values)}
        value = sum(self._weights[name] * values[name] for name in values) / sum(self._weights.values())
        return SHARPNESS * value - math.log(self._random.expovariate(1))


@dataclass
class Phase:
    began: float = field(default_factory=time.perf_counter)
    waits: list = field(default_factory=list)
    errors: Counter = field(default_factory=Counter)
    seconds: float = 0.0

    async def serve(self, person, since):
        """One question for this person, from a new session if theirs has just ended."""
        try:
            while not await person.step():
                pass
            self.waits.append(1000 * (time.perf_counter() - since))
        except grpc.RpcError as error:
            self.errors[error.code().name] += 1

    def ended(self):
        self.seconds = time.perf_counter() - self.began
        return self

    @property
    def rate(self):
        return len(self.waits) / self.seconds

    def percentile(self, share):
        return np.percentile(self.waits or [np.nan], share)

    def cells(self):
        errors = ", ".join(f"{number} {code}" for code, number in self.errors.items()) or "none"
        return [f"{self.rate:.1f}", f"{self.percentile(50):.0f}", f"{self.percentile(99):.0f}", errors]


async def without_pause(people, seconds):
    """Everyone answers as soon as they have a question."""
    phase = Phase()

    async def keep_answering(person):
        while (now := time.perf_counter()) < phase.began + seconds:
            await phase.serve(person, now)

    await asyncio.gather(*map(keep_answering, people))
    return phase.ended()


async def at_rate(idle, rate, seconds, generator):
    """Poisson arrivals, however slow the replies. Each is the next step of whoever has been idle for longest."""
    phase = Phase()

    async def arrive(due):
        person = idle.popleft()
        await phase.serve(person, due)
        idle.append(person)

    async with asyncio.TaskGroup() as group:
        due = phase.began
        while (due := due + generator.expovariate(rate)) < phase.began + seconds:
            await asyncio.sleep(due - time.perf_counter())
            if idle:
                group.create_task(arrive(due))
                await asyncio.sleep(0)
            else:
                phase.errors["arrivals with everyone waiting"] += 1
    return phase.ended()


class Meter:
    """The CPU time of a stack's processes."""

    def __init__(self, stack, service, worker):
        consumer = psutil.Process(worker.popen.pid)
        self.parts = {
            "service": [psutil.Process(service.popen.pid)],
            "Redis": [psutil.Process(stack.redis_server.popen.pid)],
            "Celery's consumer": [consumer],
            "worker processes": consumer.children(),
        }

    def seconds(self):
        return {part: sum(sum(process.cpu_times()[:2]) for process in group) for part, group in self.parts.items()}

    def costs(self, before, questions):
        """Milliseconds a question, since `before`."""
        costs = {part: 1000 * (now - before[part]) / questions for part, now in self.seconds().items()}
        return costs | {"the stack in all": sum(costs.values())}
