import asyncio
import contextlib

import pytest

from drivers.modem.channel import Channel, Refused
from drivers.modem.modem import Modem
from tests.support.modem import CENTRE, make_modem, virtual


@contextlib.asynccontextmanager
async def listening(emulated):
    channel = Channel(await emulated.port.open(emulated.path), lambda _: None)
    listener = asyncio.create_task(channel.listen())
    try:
        yield channel
    finally:
        listener.cancel()


@pytest.mark.parametrize("left", [b"AT+CM", b"AT+CMGF=0\rAT+CMGS=16\r0001", b"\xff\0" * 600])
@virtual
async def test_what_the_ports_last_user_left_does_no_harm(tmp_path, left):
    emulated = make_modem(tmp_path)
    emulated.port.received(left)
    async with listening(emulated) as channel:
        assert (await Modem.identify(channel)).model == "SIM7600"
    assert not emulated.sent_sms


@virtual
async def test_a_late_reply_is_never_taken_for_the_next_commands(tmp_path):
    async with listening(make_modem(tmp_path, delays_s={"AT+CSQ": 6})) as channel:
        with pytest.raises(TimeoutError):
            await channel.ask("AT+CSQ")
        await asyncio.sleep(5)
        with pytest.raises(TimeoutError, match="unanswered"):
            await channel.ask("AT+CLCC")


@pytest.mark.parametrize("text", ["112", "911", f"{CENTRE};+CFUN=0", f"{CENTRE}\rATA", "**21*1#"])
@virtual
async def test_nothing_but_a_full_number_is_dialled(tmp_path, text):
    emulated = make_modem(tmp_path)
    async with listening(emulated) as channel:
        modem = await Modem.identify(channel)
        emulated.commands.clear()
        with pytest.raises(ValueError, match="digits"):
            await modem.dial(text)
    assert not emulated.commands


@pytest.mark.parametrize("command", ["AT\rATA", "AT\x1a", "ATé"])
@virtual
async def test_a_command_is_one_line_of_ascii(tmp_path, command):
    async with listening(make_modem(tmp_path)) as channel:
        with pytest.raises(ValueError, match="ASCII"):
            await channel.ask(command)


def test_a_refusal_names_no_number():
    assert str(Refused(f"ATD+{CENTRE};", "BUSY")) == "ATD: BUSY"
