"""Datagram sockets that send without waiting."""

import asyncio
import contextlib
import socket
from collections.abc import Callable
from typing import Protocol

Peer = tuple[str, int]
Received = Callable[[bytes, Peer], None]
_MAX_DATAGRAM_BYTES = 2048


class Link(Protocol):
    def send(self, datagram: bytes, peer: Peer) -> None:
        """Raises OSError if it did not leave this host."""

    def close(self) -> None: ...


class UdpLink:
    """Unconnected, so that each datagram takes the route and source address of that moment."""

    def __init__(self, received: Received) -> None:
        self._received = received
        self._loop = asyncio.get_running_loop()
        self._sockets: dict[int, socket.socket] = {}

    def send(self, datagram: bytes, peer: Peer) -> None:
        family = socket.AF_INET6 if ":" in peer[0] else socket.AF_INET
        if family not in self._sockets:
            opened = self._sockets[family] = socket.socket(family, socket.SOCK_DGRAM)
            opened.setblocking(False)
            self._loop.add_reader(opened, self._read, opened)
        self._sockets[family].sendto(datagram, peer)

    def close(self) -> None:
        while self._sockets:
            opened = self._sockets.popitem()[1]
            self._loop.remove_reader(opened)
            opened.close()

    def _read(self, ready: socket.socket) -> None:
        with contextlib.suppress(OSError):
            datagram, peer = ready.recvfrom(_MAX_DATAGRAM_BYTES)
            self._received(datagram, peer[:2])
