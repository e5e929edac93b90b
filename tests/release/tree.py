"""The last release, taken from git, for tests and benchmarks that run it beside the present code."""

import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from tests.stack import Process, Service, free_port, wait_until

COMMIT = "a79c9ff"
ROOT = Path(__file__).parents[2]
SOURCES = ("services", "workers", "clients/python/src")


@dataclass(frozen=True)
class Release:
    """Its files. They run on the present environment's dependencies."""

    folder: Path

    @classmethod
    def extract(cls, folder, commit=COMMIT):
        """Into a folder that exists."""
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=False)
        if archive.returncode:
            raise RuntimeError(
                f"the release is commit {commit}, which needs a full git clone; try `git fetch --unshallow`. "
                f"git said: {archive.stderr.decode().strip()}"
            )
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        return cls(Path(folder))

    def python(self):
        """The command for a Python in which the release's `druthers` comes before the installed one."""
        path = os.pathsep.join(str(self.folder / source) for source in SOURCES)
        return [shutil.which("env"), f"PYTHONPATH={path}", sys.executable]

    def druthers(self):
        """The release's `druthers` command."""
        return [*self.python(), "-m", "druthers.cli"]

    def service(self, stack, *flags):
        """On the stack's Redis, and killed with the stack."""
        port = free_port()
        command = [*self.druthers(), "serve", "--redis", stack.redis_url, "--listen", f"127.0.0.1:{port}", *flags]
        return stack.keep(Service(command, stack.folder / f"release-service-{port}.log"))

    def worker(self, stack, *flags, processes=1):
        """Likewise. Returns once it takes jobs."""
        name = f"release-worker-{len(stack.processes)}"
        ready, log = stack.folder / f"{name}.ready", stack.folder / f"{name}.log"
        command = [*self.druthers(), "worker", "--redis", stack.redis_url, "--processes", processes, *flags]
        worker = stack.keep(Process([*command, "--ready-file", ready], log))
        wait_until(ready.exists, f"the release's worker; see {log}")
        return worker
