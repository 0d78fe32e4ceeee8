"""OSCORE around any plaintext, so that mutations reach what lies behind the protection."""

import asyncio

from aiocoap import Message, oscore
from aiocoap.numbers.codes import Code

from aedd.protection.keys import Key
from aedd.protection.oscore import CENTRE_ID, Context

KEY = Key(b"unit-1", bytes(range(32)))
LOOP = asyncio.new_event_loop()


class _Verbatim(Context):
    """Encrypts a message's payload as the whole plaintext: code, options and all."""

    def _split_message(self, message: Message, request_id: object) -> tuple[Message, bytes]:
        return Message(code=Code.CHANGED if request_id else Code.POST), message.payload


def protected_request(plaintext: bytes) -> Message:
    context = _Verbatim(KEY.secret, KEY.id, CENTRE_ID, b"any context")
    return context.protect(Message(code=Code.POST, payload=plaintext))[0]


def protected_reply(request: Message, plaintext: bytes) -> Message:
    id_context = oscore.verify_start(request)[oscore.COSE_KID_CONTEXT]
    context = _Verbatim(KEY.secret, CENTRE_ID, KEY.id, id_context)
    _, identifiers = context.unprotect(request)
    return context.protect(Message(code=Code.CHANGED, payload=plaintext), identifiers)[0]
