"""A listening TCP socket that holds only so many connections.

Idle ones would use up the process's descriptors, which the webhook, the database and the
telephone need too. The limit is here, below HTTP, so that it also counts unfinished TLS handshakes.
"""

import contextlib
import resource
import socket
from collections import Counter
from typing import Any

MOST_CONNECTIONS = 1024
# Connections are accepted in bursts, and those that make room close a moment later.
_DESCRIPTORS_PER_CONNECTION = 4


class TcpListener(socket.socket):
    def __init__(self, host: str, port: int) -> None:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        bound = socket.create_server(address, family=family, dualstack_ipv6=host == "::")
        super().__init__(fileno=bound.detach())
        descriptors, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
        self._most = min(MOST_CONNECTIONS, descriptors // _DESCRIPTORS_PER_CONNECTION)
        self._hosts: dict[socket.socket, str] = {}  # oldest first

    def accept(self) -> tuple[socket.socket, Any]:
        connection, address = super().accept()
        if len(self._hosts) >= self._most:
            self._make_room()
        self._hosts[connection] = address[0]
        return connection, address

    def _make_room(self) -> None:
        """The newcomer may bring a report, so the host with most connections loses its oldest."""
        self._hosts = {each: host for each, host in self._hosts.items() if each.fileno() >= 0}
        if len(self._hosts) >= self._most:
            ((busiest, _),) = Counter(self._hosts.values()).most_common(1)
            oldest = next(each for each, host in self._hosts.items() if host == busiest)
            del self._hosts[oldest]
            with contextlib.suppress(OSError):
                oldest.shutdown(socket.SHUT_RDWR)  # its transport notices, and closes it
