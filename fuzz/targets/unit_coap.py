"""A datagram that comes to the unit while a report waits for its answer. There is no socket.

The first byte says whether the unit has a key, and whether the rest is a whole datagram or the
plaintext of a protected one. `MI` and `TOKEN!!!` become the request's message ID and token.
"""

from collections.abc import Iterator

from aiocoap import Message
from aiocoap.numbers.codes import Code
from aiocoap.numbers.types import Type

from aedd.transfer.addresses import AddressBook
from aedd.transfer.bearer import Encoding, Outcome, Reply
from aedd.transfer.coap import CoapRoute
from aedd.transfer.keyring import Keyring
from aedd.transfer.udp import Peer, Received
from fuzz.common import assert_one_line
from fuzz.datagrams import KEY, LOOP, protected_reply
from fuzz.messages import FULL

MAX_BYTES = 256
WORDS = [b"MI", b"TOKEN!!!", b"\x90", b"\x92\x01\x00", b"\xd4\xef", b"\xff"]
_PLAIN, _KEYED, _INSIDE = range(3)
_CENTRE = ("192.0.2.1", 5683)


class _Link:
    def __init__(self) -> None:
        self.sent: list[bytes] = []

    def open(self, received: Received) -> "_Link":
        self.receive = received
        return self

    def send(self, datagram: bytes, peer: Peer) -> None:
        self.sent.append(datagram)

    def close(self) -> None:
        pass


class _NoAddresses:
    def read(self, name: str) -> bytes:
        raise FileNotFoundError(name)


def seeds() -> Iterator[bytes]:
    created, challenge = b"\x41", b"\x81\xd4\xefecho"
    for mode in (_PLAIN, _KEYED):
        yield bytes((mode,)) + b"\x60\x00MI"
        yield bytes((mode,)) + b"\x70\x00MI"
        for reply in (created, challenge, b"\x44\x92\x01\x41\xff" + bytes(9)):
            for kind in (b"\x68", b"\x48"):
                yield bytes((mode,)) + kind + reply[:1] + b"MITOKEN!!!" + reply[1:]
    for plaintext in (created, challenge, b"\xa3\xffbusy"):
        yield bytes((_INSIDE,)) + plaintext


def check(data: bytes) -> None:
    LOOP.run_until_complete(_exchange(sum(data[:1]) % 3, data[1:]))


async def _exchange(mode: int, data: bytes) -> None:
    link, replies = _Link(), list[Reply]()
    book = AddressBook(_NoAddresses(), (), lambda: None)
    route = CoapRoute(f"coap://{_CENTRE[0]}/msd", Encoding(), book, link.open)
    route.use_keys(Keyring({} if mode == _PLAIN else {"default": KEY}))
    assert route.send(FULL, 0, replies.append) is None
    request = Message.decode(link.sent[0])
    if mode == _INSIDE:
        datagram = _acknowledging(request, protected_reply(request, data))
    else:
        datagram = data.replace(b"TOKEN!!!", request.token, 1)
        if data[2:4] == b"MI":
            datagram = datagram[:2] + link.sent[0][2:4] + datagram[4:]
    link.receive(datagram, _CENTRE)
    assert len(link.sent) <= 3, "more than an ACK and an answer to a challenge"
    for reply in replies:
        assert_one_line(reply.cause or reply.outcome)
        if reply.outcome is Outcome.ACCEPTED:
            assert mode != _KEYED, "delivered on the word of someone without the key"
            assert data[0 if mode == _INSIDE else 1] == Code.CREATED
            assert mode == _INSIDE or request.token in datagram
    assert route.send(FULL, 1, replies.append) is None
    request = Message.decode(link.sent[-1])
    good = Message(code=Code.CREATED) if mode == _PLAIN else protected_reply(request, b"\x41")
    replies.clear()
    link.receive(_acknowledging(request, good), _CENTRE)
    assert [reply.outcome for reply in replies] == [Outcome.ACCEPTED], "a good answer was lost"


def _acknowledging(request: Message, reply: Message) -> bytes:
    reply.mtype, reply.mid, reply.token = Type.ACK, request.mid, request.token
    return reply.encode()
