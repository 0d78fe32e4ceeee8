"""Our PDUs, as a decoder that we did not write reads them."""

from io import StringIO

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.emulated import sms
from drivers.modem import pdu
from tests.support.modem import CENTRE, both_dialects, make_modem, running, virtual

fields = pytest.importorskip(
    "smspdudecoder.fields", reason="smspdudecoder needs bitstring<5", exc_type=ImportError
)
numbers = st.integers(10**6, 10**15 - 1).map(str)
payloads = st.binary(max_size=140)


@settings(max_examples=50)
@given(numbers, payloads)
def test_a_submit_is_read_back(number, payload):
    read = fields.SMSSubmit.decode(StringIO(pdu.encode_submit(number, payload).hex().upper()))
    assert read["header"]["mti"] == "submit"
    assert read["recipient"]["number"] == number
    assert read["recipient"]["toa"] == {"ton": "international", "npi": "isdn"}
    assert (read["dcs"]["encoding"], read["user_data"]["data"]) == ("binary", payload)


@settings(max_examples=50)
@given(numbers, payloads)
def test_both_decoders_agree_on_a_deliver(number, payload):
    read = fields.SMSDeliver.decode(StringIO(sent := sms.deliver(number, payload)))
    theirs = read["sender"]["number"], read["user_data"]["data"]
    assert theirs == pdu.decode_deliver(sent) == (number, payload)


@both_dialects
@virtual
async def test_what_reaches_the_modem_is_read_back(tmp_path, model):
    modem = make_modem(tmp_path, model)
    async with running(tmp_path, modem) as unit:
        await unit.sms.send(CENTRE, bytes(range(140)))
    read = fields.SMSSubmit.decode(StringIO(*modem.sent_pdus))
    assert (read["recipient"]["number"], read["user_data"]["data"]) == (CENTRE, bytes(range(140)))
    assert "AT+CMGS=153" in modem.commands
