"""A UDP socket that answers from the address that was asked, and holds no queue of its own."""

import asyncio
import contextlib
import socket
import sys
from collections.abc import Callable
from typing import Any, NamedTuple

MAX_DATAGRAM_BYTES = 2048
_RECEIVE_BUFFER_BYTES = 4 << 20
_READS_PER_TURN = 64
_IP_PKTINFO = 8  # Linux; the socket module names it from Python 3.12


class Peer(NamedTuple):
    address: Any
    ancillary: list[tuple[int, int, bytes]]


class UdpEndpoint:
    def __init__(self, host: str, port: int, on_datagram: Callable[[bytes, Peer], None]) -> None:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)[0]
        self._on_datagram = on_datagram
        self._socket = sock = socket.socket(family, socket.SOCK_DGRAM)
        try:
            sock.setblocking(False)
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _RECEIVE_BUFFER_BYTES)
            if sys.platform == "linux" and family == socket.AF_INET6:
                sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 0)
                sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_RECVPKTINFO, 1)
            elif sys.platform == "linux":
                sock.setsockopt(socket.IPPROTO_IP, _IP_PKTINFO, 1)
            sock.bind(address)
        except OSError:
            sock.close()
            raise
        self.port: int = sock.getsockname()[1]
        asyncio.get_running_loop().add_reader(sock, self._read)

    def send(self, data: bytes, peer: Peer) -> None:
        """A reply that cannot leave is lost like any other, and the unit asks again."""
        source = [
            (level, kind, _any_interface(level, info)) for level, kind, info in peer.ancillary
        ]
        with contextlib.suppress(OSError):
            self._socket.sendmsg([data], source, 0, peer.address)

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._socket)
        self._socket.close()

    def _read(self) -> None:
        for _ in range(_READS_PER_TURN):
            try:
                data, ancillary, _flags, address = self._socket.recvmsg(MAX_DATAGRAM_BYTES, 64)
            except OSError:
                return
            self._on_datagram(data, Peer(address, ancillary))


def _any_interface(level: int, info: bytes) -> bytes:
    """Keep the local address, and leave the way out to the routing table."""
    return bytes(4) + info[4:] if level == socket.IPPROTO_IP else info[:16] + bytes(4)
