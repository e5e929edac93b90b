"""People answer while processes die and freeze and jobs go astray. Exits with 1 if anyone loses by it."""

import asyncio
import contextlib
import random
import signal
import sys
import tempfile
import time
from collections import Counter
from dataclasses import dataclass, field

import grpc
import psutil

from benchmarks.reporting import command_line, print_table, progress
from druthers.client import SKIP, TIE, AsyncClient, DruthersError
from druthers.jobs.lanes import Queue
from druthers.store import keys
from druthers.store.records import EMPTY_HISTORY, digest, extend_history
from druthers.v1.session_pb2 import GetSessionRequest
from druthers.v1.session_pb2_grpc import SessionServiceStub
from tests.samples import random_table
from tests.stack import Stack, wait_until

STUDIES, ANSWERS_A_SECOND = 10, 20
HELD_UP_SECONDS, LONGEST_RECOVERY_SECONDS, LONGEST_DRAIN_SECONDS = 0.5, 10, 30


class Faults:
    """Each public method is a kind of fault. It returns at the fault's end, and `mend` then replaces what died."""

    def __init__(self, stack, generator):
        self._stack, self._random = stack, generator
        self.workers, self.replicas = [stack.worker(), stack.worker()], [stack.service(), stack.service()]
        self.jobs_taken, self.unclean_exits, self._hit = Counter(), 0, None

    def kill_pool_child(self):
        psutil.Process(self._random.choice(self.workers).popen.pid).children()[0].kill()

    def kill_worker(self):
        self._stop(self.workers, signal.SIGKILL)

    def drain_worker(self):
        self._stop(self.workers, signal.SIGTERM)

    def freeze_worker(self):
        self._freeze(self._random.choice(self.workers))

    def kill_replica(self):
        self._stop(self.replicas, signal.SIGKILL)

    def drain_replica(self):
        self._stop(self.replicas, signal.SIGTERM)

    def kill_redis(self):
        self._stack.redis_server.kill()
        time.sleep(self._random.uniform(0, 3))
        self._stack.redis_server.start()

    def freeze_redis(self):
        self._freeze(self._stack.redis_server)

    def lose_jobs(self):
        self._intercept("lost", copies=0)

    def double_jobs(self):
        self._intercept("doubled", copies=2)

    def mend(self):
        if process := self._hit:
            self.unclean_exits += process.popen.wait(LONGEST_DRAIN_SECONDS) not in (0, -signal.SIGKILL)
            process.start()
        self._hit, redis, workers = None, self._stack.redis, keys.workers(Queue.QUESTIONS)
        # A dead process counts as live until its lease ends, so only a newer sign of life will do.
        newest = max([0, *(score for _, score in redis.zrange(workers, 0, -1, withscores=True))])
        wait_until(lambda: redis.zcount(workers, newest + 1, "+inf") >= 2, "both workers")

    def _stop(self, processes, number):
        self._hit = self._random.choice(processes)
        self._hit.popen.send_signal(number)

    def _freeze(self, process):
        with process.frozen():
            time.sleep(self._random.uniform(1, 6))

    def _intercept(self, what, copies):
        """Takes messages from under the workers for a second, and then puts back so many copies of each."""
        redis, until, taken = self._stack.redis, time.monotonic() + 1, []
        while time.monotonic() < until:
            if found := redis.brpop([queue.broker_name for queue in Queue], 0.1):
                taken.append(found)
        for queue, message in taken * copies:
            redis.rpush(queue, message)
        self.jobs_taken[what] += len(taken)


KINDS = [name for name in vars(Faults) if not name.startswith("_") and name != "mend"]


@dataclass
class Person:
    session: object
    prefix: str
    """Of every id in their study."""
    random: random.Random
    acknowledged: list = field(default_factory=list)
    problems: Counter = field(default_factory=Counter)
    waiting: asyncio.Task | None = None

    async def answer_until(self, over, think_seconds):
        await asyncio.sleep(self.random.uniform(0, think_seconds))
        question = await self._persist(self.session.next_question)
        while True:
            self.problems["questions out of turn"] += question.number != len(self.acknowledged) + 1
            self.problems["options from another study"] += sum(self.prefix not in each.id for each in question.options)
            with contextlib.suppress(TimeoutError):
                return await asyncio.wait_for(over.wait(), think_seconds * self.random.uniform(0.1, 1.9))
            (chosen,) = self.random.choices([*(option.id for option in question.options), TIE, SKIP], [9, 9, 1, 1])
            following = await self._persist(self.session.answer, question, chosen)
            self.acknowledged.append((question.options, chosen))
            question = following

    async def audit(self, stub):
        stored = [(answer.options, answer.chosen) for answer in await self.session.answers()]
        self.problems["histories that differ from the acknowledged answers"] += stored != self.acknowledged
        # A question's id is a digest of the history that the worker computed it for.
        history = EMPTY_HISTORY
        for answer in (await stub.GetSession(GetSessionRequest(name=self.session.name))).session.answers:
            expected = digest(history, 1, *(option.id for option in answer.question.options))
            self.problems["questions computed for another history"] += answer.question.id != expected
            history = extend_history(history, [answer])

    async def _persist(self, call, *arguments):
        async def keep_trying():
            for _ in range(2):
                try:
                    return await call(*arguments)
                except DruthersError as error:
                    print(error, file=sys.stderr)
                    self.problems["calls that failed despite the client's retries"] += 1
            return await call(*arguments)

        self.waiting = asyncio.create_task(keep_trying())
        return await self.waiting


async def gather_people(client, count, seed):
    studies = []
    for number in range(STUDIES):
        rows, criteria = random_table(50, 6, number)
        own = {f"study {number}, {name}": row for name, row in rows.items()}
        studies.append(await client.create_study(own, criteria, max_questions=1000, time_budget_ms=20))
    return [
        Person(await studies[n % STUDIES].start_session(), f"study {n % STUDIES},", random.Random(f"{seed} {n}"))
        for n in range(count)
    ]


async def strike(faults, kind, people):
    """How many calls the fault held up, and the longest that one of them waited after its end.

    That includes calls made while the dead process is being replaced, which can still meet a job that died with it.
    """

    async def served(call):
        await call
        return time.monotonic()

    await asyncio.to_thread(getattr(faults, kind))
    mending, watched = asyncio.create_task(asyncio.to_thread(faults.mend)), {}
    while True:
        for call in (person.waiting for person in people):
            if call and not call.done() and call not in watched:
                watched[call] = time.monotonic(), asyncio.create_task(served(call))
        if mending.done():
            break
        await asyncio.sleep(0.02)
    await mending
    waits = [await end - since for since, end in watched.values()]
    return sum(wait > HELD_UP_SECONDS for wait in waits), max(waits, default=0)


async def run(stack, sessions, rounds, seed):
    """Prints the outcome, and returns whether everything held."""
    generator, over = random.Random(seed), asyncio.Event()
    faults, recoveries = Faults(stack, generator), {kind: [] for kind in KINDS}
    async with AsyncClient("ipv4:" + ",".join(each.address for each in faults.replicas)) as client:
        people = await gather_people(client, sessions, seed)
        async with asyncio.TaskGroup() as group:
            for person in people:
                group.create_task(person.answer_until(over, sessions / ANSWERS_A_SECOND))
            await asyncio.sleep(2)
            for kind in progress(generator.sample(KINDS * rounds, len(KINDS) * rounds), "faults"):
                recoveries[kind].append(await strike(faults, kind, people))
            over.set()
        async with grpc.aio.insecure_channel(faults.replicas[0].address) as channel:
            for person in people:
                await person.audit(SessionServiceStub(channel))

    problems = Counter({"drains that did not exit with 0": faults.unclean_exits})
    for person in people:
        problems.update(person.problems)
    longest = {kind: max(seconds for _, seconds in found) for kind, found in recoveries.items()}
    rows = [
        [kind.replace("_", " "), len(found), sum(waiting for waiting, _ in found), f"{longest[kind]:.1f}"]
        for kind, found in recoveries.items()
    ]
    print_table(
        "Faults", ["Fault", "Times", f"Calls held up over {HELD_UP_SECONDS} s", "Longest wait after its end, s"], rows
    )
    totals = {"sessions": sessions, "acknowledged answers": sum(len(person.acknowledged) for person in people)}
    totals |= {f"jobs {what}": number for what, number in faults.jobs_taken.items()}
    print_table("Outcome", ["", "Count"], (totals | problems).items())
    return not problems.total() and max(longest.values()) <= LONGEST_RECOVERY_SECONDS


def main():
    options = command_line("faults", __doc__, needs_data=False)
    sessions, rounds = (200, 5) if options.full else (40, 1)
    with tempfile.TemporaryDirectory() as folder, Stack(folder) as stack:
        sys.exit(not asyncio.run(run(stack, sessions, rounds, options.seed)))


if __name__ == "__main__":
    main()
