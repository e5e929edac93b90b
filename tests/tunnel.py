"""A TCP proxy on loopback, which stands in for a load balancer or a slow link."""

import contextlib
import math
import socket
import threading
import time
from socketserver import BaseRequestHandler, ThreadingTCPServer

from druthers.service.config import Address


class Tunnel(ThreadingTCPServer):
    """Each new connection to `address` goes on to `target`, which may be changed, and is counted in `connections`."""

    daemon_threads = True

    def __init__(self, target, bytes_per_second=math.inf):
        super().__init__(("127.0.0.1", 0), _Connection)
        self.address = f"127.0.0.1:{self.server_address[1]}"
        self.target, self.bytes_per_second, self.connections = target, bytes_per_second, 0
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


class _Connection(BaseRequestHandler):
    def handle(self):
        self.server.connections += 1
        with socket.create_connection(Address.parse(self.server.target)) as target:
            threading.Thread(target=self._copy, args=(target, self.request), daemon=True).start()
            self._copy(self.request, target)

    def _copy(self, source, sink):
        with contextlib.suppress(OSError):
            while data := source.recv(2**14):
                sink.sendall(data)
                time.sleep(len(data) / self.server.bytes_per_second)
            sink.shutdown(socket.SHUT_WR)
