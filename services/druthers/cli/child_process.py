"""Starts children that end with their parent, even if it is killed outright (on Linux).

Run as a script, this asks the kernel for that and then becomes the command. `preexec_fn` could do the same, but it is
not safe in a process with threads.
"""

import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from typing import Any

PR_SET_PDEATHSIG = 1
DRUTHERS = (sys.executable, "-m", "druthers.cli")


def start(command: Sequence[str], *, orphan_signal: int = signal.SIGTERM, **options: Any) -> "subprocess.Popen[Any]":
    """In its own session, so that Ctrl-C reaches the parent alone, which then stops things in order."""
    wrapped = [sys.executable, "-I", "-S", __file__, str(os.getpid()), str(int(orphan_signal)), *command]
    return subprocess.Popen(wrapped, stdin=subprocess.DEVNULL, start_new_session=True, **options)


def stop(children: Sequence["subprocess.Popen[Any]"], patience_seconds: float) -> None:
    for child in children:
        child.terminate()
    for child in children:
        try:
            child.wait(patience_seconds)
        except subprocess.TimeoutExpired:
            os.killpg(child.pid, signal.SIGKILL)
            child.wait()


if __name__ == "__main__":
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, int(sys.argv[2]))
    if os.getppid() == int(sys.argv[1]):
        os.execv(sys.argv[3], sys.argv[3:])
