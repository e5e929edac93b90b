"""A primary and a replica behind one address, as a managed Redis has them. There is no Sentinel."""

import tempfile
from pathlib import Path

from druthers.store.connection import connect
from tests.stack import RedisServer, Stack, wait_until


class ReplicatedStack(Stack):
    """The address is a link to the primary's socket. Like a DNS name, it only matters to new connections."""

    def __init__(self, folder):
        # A socket's path must be short.
        self._sockets = tempfile.TemporaryDirectory()
        self._link = Path(self._sockets.name) / "primary"
        self._servers = [self._server(Path(folder), name) for name in "ab"]
        self._link.symlink_to("a")
        super().__init__(folder, f"unix://{self._link}")
        self.processes += self._servers
        self.redis_server = self._servers[0]
        self.follow()

    def __exit__(self, *details):
        super().__exit__(*details)
        self._sockets.cleanup()

    def follow(self):
        """Returns once the replica has all that the primary has."""
        primary, replica = self._servers
        with connect(replica.url) as direct:
            direct.replicaof("127.0.0.1", primary.port)
            wait_until(lambda: direct.info()["master_link_status"] == "up", "the replica to follow")
            # Until its append-only file is written anew, a crash would lose what it has been sent.
            rewrites = ("aof_rewrite_in_progress", "aof_rewrite_scheduled")
            wait_until(lambda: not any(map(direct.info().get, rewrites)), "its append-only file")
        with connect(primary.url) as direct:
            wait_until(lambda: direct.info().get("slave0", {}).get("state") == "online", "the primary to see it")

    def fail_over(self):
        """The two swap roles without losing a write. The demoted one keeps its connections."""
        with connect(self.redis_server.url) as direct:
            direct.execute_command("FAILOVER")
            wait_until(lambda: direct.info()["master_failover_state"] == "no-failover", "the failover")
            assert direct.info()["role"] == "slave"
        self._servers.reverse()
        self.redis_server = self._servers[0]
        new = self._link.with_name("new")
        new.symlink_to(self.redis_server.folder.name)
        new.replace(self._link)
        self.redis.connection_pool.disconnect()

    def _server(self, folder, name):
        return RedisServer(folder / name, "--unixsocket", self._link.with_name(name), "--repl-diskless-sync-delay", 0)
