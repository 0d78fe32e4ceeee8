"""Generated reports as ready datagrams, and many senders that play them to a server."""

import random
import selectors
import socket
import time

from aiocoap import Message
from aiocoap.numbers.codes import Code
from aiocoap.numbers.types import Type

from aedd.msd import formats
from aedd.msd.model import CrashData, Details, Fuel, Msd, Position
from aedd.protection.oscore import Requester


def generated_msd(number):
    """A full report, whose VIN ends in its number."""
    chance = random.Random(number)
    place = Position.from_degrees(chance.uniform(40, 55), chance.uniform(0, 20))
    timestamp = 1_750_000_000 + number
    return Msd(
        message_id=number % 255 + 1,
        timestamp=timestamp,
        automatic=True,
        position_trusted=True,
        vehicle_type=1,
        vin=f"WVWZZZ1J{number:09}",
        position=place,
        n1=place,
        n1_timestamp=timestamp - 5,
        n2=place,
        n2_timestamp=timestamp - 10,
        heading_deg=90.0,
        callback_number="447700900123",
        fuels=frozenset({Fuel.DIESEL}),
        details=Details(chance.randbytes(8), crash=CrashData("frontal", 31.5, 22.0)),
    )


def datagram(number, requester=None):
    """Report `number`, which is also its token. Returns the bytes and a reader of the reply."""
    message = Message(code=Code.POST, payload=formats.encode(generated_msd(number)))
    message.opt.uri_path, message.opt.content_format = ["msd"], 60
    sent = requester.protect(message) if requester else None
    message = sent.outer if sent else message
    message.mtype, message.mid, message.token = Type.CON, number % 2**16, number.to_bytes(4, "big")

    def code_of(data):
        reply = Message.decode(data)
        return sent.open_reply(reply).code if sent and reply.opt.oscore is not None else reply.code

    return message.encode(), code_of


def datagrams(numbers, keys=()):
    """By number. The keys take turns."""
    requesters = [Requester(key) for key in keys] or [None]
    return {n: datagram(n, requesters[n % len(requesters)]) for n in numbers}


def play(prepared, addresses, senders, retry_s=1.0, within_s=120, on_reply=None):
    """Each sender has one request under way, and on silence tries the next address.

    Returns each number's reply, unread, so that the caller's timing leaves out the reading.
    """
    waiting, replies, busy = list(prepared)[::-1], {}, {}
    deadline_s = time.monotonic() + within_s

    def send(sock, number, attempt):
        sock.sendto(prepared[number][0], addresses[(number + attempt) % len(addresses)])
        busy[sock] = (number, attempt, time.monotonic() + retry_s)

    with selectors.DefaultSelector() as selector:
        sockets = [socket.socket(type=socket.SOCK_DGRAM) for _ in range(min(senders, len(waiting)))]
        try:
            for sock in sockets:
                selector.register(sock, selectors.EVENT_READ)
                send(sock, waiting.pop(), 0)
            while busy:
                for ready, _ in selector.select(retry_s / 4):
                    sock = ready.fileobj
                    data = sock.recv(2048)
                    number = int.from_bytes(data[4:8], "big")
                    if sock in busy and busy[sock][0] == number:
                        replies[number] = data
                        del busy[sock]
                        if on_reply:
                            on_reply(len(replies))
                        if waiting:
                            send(sock, waiting.pop(), 0)
                now_s = time.monotonic()
                assert now_s < deadline_s, f"{len(replies)} of {len(prepared)} were answered"
                for sock, (number, attempt, retry_at_s) in list(busy.items()):
                    if now_s > retry_at_s:
                        send(sock, number, attempt + 1)
        finally:
            for sock in sockets:
                sock.close()
    return replies


def acknowledged(prepared, replies):
    return {n for n, data in replies.items() if prepared[n][1](data) == Code.CREATED}
