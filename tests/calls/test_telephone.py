import asyncio

import pytest

from aerc.calls import Outcome, Prompt, SipSettings, open_telephone
from aerc.calls.telephone import caller_number
from tests.support.virtual_clock import run_virtual


@pytest.mark.parametrize(
    ("uri", "number"),
    [
        ("sip:+447700900123@127.0.0.1", "447700900123"),
        ("sip:%2B447700900123@127.0.0.1;user=phone", "447700900123"),
        ("sip:00447700900123@127.0.0.1", "447700900123"),
        ("tel:+44-7700-900123", "447700900123"),
        ("sip:07700900123@127.0.0.1", None),
        ("sip:anonymous@anonymous.invalid", None),
    ],
)
def test_the_number_of_a_caller(uri, number):
    assert caller_number(uri) == number


def test_without_its_programs_the_telephone_says_so_and_calls_fail(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))

    async def scenario():
        telephone = open_telephone(SipSettings("sip:centre@127.0.0.1:5070"))
        running = asyncio.create_task(telephone.run(None))
        call = telephone.call("447700900123")
        assert await call.ask(Prompt.EMERGENCY) is Outcome.FAILED
        assert telephone.fault == "espeak-ng is not installed"
        assert call.ended_at and not await call.transfer()
        running.cancel()

    run_virtual(scenario())
