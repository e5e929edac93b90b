"""What can go wrong with a running stack."""

import signal
import time
from collections import Counter

from druthers.jobs.broker import list_name
from druthers.jobs.lanes import Queue
from druthers.store import keys
from tests.stack import wait_until

LONGEST_DRAIN_SECONDS = 60


class Faults:
    """Each public method is a kind of fault. It returns at the fault's end, and `mend` then replaces what died."""

    def __init__(self, stack, generator):
        self._stack, self._random = stack, generator
        self.workers = [stack.worker("--queues", "questions,think-ahead") for _ in range(2)]
        self.workers.append(stack.worker("--queues", "populations", queue="populations"))
        self.replicas = [stack.service(), stack.service()]
        self.messages_taken, self.unclean_exits, self._hit = Counter(), 0, None

    def kill_worker_process(self):
        self._random.choice(self.workers).pool()[0].kill()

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

    def freeze_replica(self):
        self._freeze(self._random.choice(self.replicas))

    def kill_redis(self):
        self._stack.redis_server.kill()
        time.sleep(self._random.uniform(0, 3))
        self._stack.redis_server.start()

    def freeze_redis(self):
        self._freeze(self._stack.redis_server)

    def fill_redis(self):
        self._stack.redis.config_set("maxmemory", 1)
        time.sleep(self._random.uniform(1, 6))
        self._stack.redis.config_set("maxmemory", 0)

    def fail_redis_over(self):
        self._stack.fail_over()

    def lose_messages(self):
        self._intercept("lost", copies=0)

    def double_messages(self):
        self._intercept("doubled", copies=2)

    def mend(self):
        if process := self._hit:
            self.unclean_exits += process.popen.wait(LONGEST_DRAIN_SECONDS) not in (0, -signal.SIGKILL)
            process.start()
        self._hit, redis = None, self._stack.redis
        self._stack.follow()
        for queue, count in ((Queue.QUESTIONS, 2), (Queue.POPULATIONS, 1)):
            # A dead process counts as live until its lease ends, so only a newer sign of life will do.
            workers = keys.workers(queue)
            newest = max([0, *(score for _, score in redis.zrange(workers, 0, -1, withscores=True))])
            wait_until(lambda: redis.zcount(workers, newest + 1, "+inf") >= count, "the workers")  # noqa: B023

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
            if found := redis.brpop(list(map(list_name, Queue)), 0.1):
                taken.append(found)
        for queue, message in taken * copies:
            redis.rpush(queue, message)
        self.messages_taken[what] += len(taken)


KINDS = [name for name in vars(Faults) if not name.startswith("_") and name != "mend"]
