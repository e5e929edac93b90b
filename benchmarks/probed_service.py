"""`druthers`, with an event loop that prints what holds it up, in CPU time.

That is either one of its own steps, or other threads that keep the interpreter between two of its passes.
"""

import asyncio
import threading
import time

from druthers.cli.main import main

TICK_SECONDS, NOTABLE_SECONDS = 0.002, 0.005
run_step = asyncio.Handle._run


def note(seconds):
    if seconds > NOTABLE_SECONDS:
        print(f'{{"message": "Held", "ms": {1000 * seconds:.0f}}}', flush=True)


def timed_step(handle):
    began = time.thread_time()
    run_step(handle)
    note(time.thread_time() - began)


def tick(loop, before):
    others = [each for each in threading.enumerate() if each.ident not in (None, threading.get_ident())]
    now = {each: time.clock_gettime(time.pthread_getcpuclockid(each.ident)) for each in others}
    note(sum(now[each] - before[each] for each in now if each in before))
    loop.call_later(TICK_SECONDS, tick, loop, now)


class ProbedPolicy(asyncio.DefaultEventLoopPolicy):
    def new_event_loop(self):
        loop = super().new_event_loop()
        loop.call_soon(tick, loop, {})
        return loop


if __name__ == "__main__":
    asyncio.Handle._run = timed_step
    asyncio.set_event_loop_policy(ProbedPolicy())
    main()
