"""Runs containers' commands as plain processes, with their addresses moved to loopback and their paths to a folder."""

import contextlib
import os
import re
import subprocess
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from tests.deploy.images import BIN
from tests.stack import Process, free_port

LOOPBACK = "127.0.0.1"
ADDRESS_VARIABLES = ("DRUTHERS_LISTEN", "DRUTHERS_HTTP", "DRUTHERS_METRICS", "DRUTHERS_REDIS", "DRUTHERS_BROKER")


@dataclass
class Container:
    command: list[str]
    environment: dict[str, str]
    files: dict[str, bytes] = field(default_factory=dict)


class Machine(contextlib.AbstractContextManager):
    def __init__(self, folder, service_bin):
        self.folder, self.service_bin, self.processes = folder, service_bin, {}
        self.ports = {port: free_port() for port in (6379, 50051, 8080, 9090)}

    def __exit__(self, *_):
        for process in self.processes.values():
            process.kill()

    def address(self, port):
        return f"{LOOPBACK}:{self.ports[port]}"

    def start(self, name, container, redis_host):
        """`redis_host` is the one host name that the container can resolve."""
        for path in ("tmp", "data"):
            (self.folder / name / path).mkdir(parents=True)
        for path, content in container.files.items():
            file = self.folder / name / path.lstrip("/")
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(content)
        command = [self._local(name, word) for word in container.command]
        environment = {
            variable: self._local(name, value.replace(f"@{redis_host}:", f"@{LOOPBACK}:"))
            for variable, value in container.environment.items()
        }
        _require_loopback(command, environment)
        programs = self.service_bin if "serve" in command else BIN
        environment |= {"PATH": f"{programs}:{os.environ['PATH']}", "HOME": str(self.folder / name / "tmp")}
        self.processes[name] = Process(["/usr/bin/env", *command], self.folder / name / "output.log", environment)

    def succeeds(self, name, command):
        """Runs a command as if inside the named container."""
        local = [self._local(name, word) for word in command]
        return not subprocess.run(local, env=self.processes[name].environment, capture_output=True).returncode

    def _local(self, name, text):
        text = re.sub(r"(?<=[: ])(6379|50051|8080|9090)\b", lambda port: str(self.ports[int(port[0])]), text)
        text = re.sub(r"/tmp/ready\b|/data\b|/etc/druthers\b", lambda path: f"{self.folder / name}{path[0]}", text)
        return text.replace("0.0.0.0", LOOPBACK)


def _require_loopback(command, environment):
    for address in filter(None, map(environment.get, ADDRESS_VARIABLES)):
        assert urlsplit(address if "://" in address else f"//{address}").hostname == LOOPBACK, address
    if "redis-server" in command[-1]:
        assert re.findall(r"^bind (.*)", command[-1], re.M) == [LOOPBACK]
