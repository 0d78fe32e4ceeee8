import contextlib
import json
from unittest import mock

import pytest
from aiocoap import Message
from aiocoap import oscore as stock
from aiocoap.numbers.codes import Code
from aiocoap.numbers.types import Type
from hypothesis import given
from hypothesis import strategies as st

from aedd.protection import oscore
from aedd.protection.keys import Key
from aedd.protection.oscore import Context, NotAuthentic, Requester, Responder

KEY = Key(b"unit-1", bytes(range(32)))


def wire(message):
    message.mtype, message.mid = Type.CON, 1
    return message.encode()


def across(message):
    return Message.decode(wire(message))


def post(payload=b"help"):
    return Message(code=Code.POST, uri_path=["msd"], payload=payload)


def test_rfc_8613_appendix_c6():
    context = Context(
        bytes(range(1, 17)),
        b"",
        b"\x01",
        bytes.fromhex("37cbf3210017a2d3"),
        salt=bytes.fromhex("9e7ca92223786340"),
    )
    context.sender_sequence_number = 20
    outer, _ = context.protect(Message(code=Code.GET, uri_host="localhost", uri_path=["tv1"]))
    assert outer.opt.oscore.hex() == "19140837cbf3210017a2d3"
    assert outer.payload.hex() == "72cd7273fd331ac45cffbe55c3"


def test_aiocoaps_stock_context_can_be_the_unit(tmp_path):
    settings = {
        "sender-id_hex": KEY.id.hex(),
        "recipient-id_hex": "",
        "secret_hex": KEY.secret.hex(),
    }
    (tmp_path / "settings.json").write_text(json.dumps(settings))
    context = stock.FilesystemSecurityContext(str(tmp_path))
    outer, identifiers = context.protect(post())
    opened = Responder().open(across(outer), KEY)
    reply, _ = context.unprotect(across(opened.reply(Code.CREATED)), identifiers)
    assert (opened.inner.payload, reply.code) == (b"help", Code.CREATED)


def test_no_nonce_ever_covers_two_plaintexts_whoever_restarts_or_replays():
    used = {}
    encrypt = Context.alg_aead.encrypt

    def watched(plaintext, aad, key, nonce):
        assert used.setdefault((key, nonce), (plaintext, aad)) == (plaintext, aad)
        return encrypt(plaintext, aad, key, nonce)

    codes = (Code.CREATED, Code.SERVICE_UNAVAILABLE, Code.BAD_REQUEST)
    with mock.patch.object(Context.alg_aead, "encrypt", watched):
        centres = (Responder(), Responder(most_contexts=1))
        for life in range(3):
            unit = Requester(KEY)
            for number in range(20):
                sent = unit.protect(post(bytes([life, number])))
                for centre in (*centres, Responder()):
                    for code in codes:
                        reply = centre.open(across(sent.outer), KEY).reply(code)
                        assert sent.open_reply(across(reply)).code == code
    assert len(used) == 3 * 20 * (1 + len(codes))


def test_the_unit_draws_new_keys_before_its_numbers_run_out(monkeypatch):
    monkeypatch.setattr(oscore, "MAX_REQUEST_NUMBER", 1)
    unit = Requester(KEY)
    requests = [across(unit.protect(post()).outer) for _ in range(6)]
    assert len({request.opt.oscore for request in requests}) == 6
    assert all(Responder().open(request, KEY).inner.payload == b"help" for request in requests)


def test_a_reply_fits_only_its_own_request_and_must_be_protected():
    unit = Requester(KEY)
    first, second = unit.protect(post()), unit.protect(post())
    reply = Responder().open(across(first.outer), KEY).reply(Code.CREATED)
    for wrong in (reply, Message(code=Code.CREATED)):
        with pytest.raises(NotAuthentic):
            second.open_reply(across(wrong))


def test_a_request_needs_the_right_secret():
    request = across(Requester(Key(KEY.id, bytes(32))).protect(post()).outer)
    assert (oscore.key_id_of(request), oscore.key_id_of(across(post()))) == (KEY.id, None)
    with pytest.raises(NotAuthentic):
        Responder().open(request, KEY)


def test_any_flipped_bit_of_the_option_or_ciphertext_is_refused():
    outer = Requester(KEY).protect(post()).outer
    whole, split = outer.opt.oscore + outer.payload, len(outer.opt.oscore)
    for bit in range(8 * len(whole)):
        spoilt = (int.from_bytes(whole, "big") ^ 1 << bit).to_bytes(len(whole), "big")
        request = Message(code=Code.POST, oscore=spoilt[:split], payload=spoilt[split:])
        with pytest.raises(NotAuthentic):
            Responder().open(across(request), KEY)


@given(st.binary(max_size=24), st.binary(max_size=24), st.integers(0, 255))
def test_noise_raises_only_not_authentic(option, payload, code):
    message = across(Message(code=Code(code), oscore=option, payload=payload))
    with contextlib.suppress(NotAuthentic):
        oscore.key_id_of(message)
    with pytest.raises(NotAuthentic):
        Responder().open(message, KEY)
    with pytest.raises(NotAuthentic):
        Requester(KEY).protect(post()).open_reply(message)
