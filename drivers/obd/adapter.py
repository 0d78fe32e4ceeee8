"""Words with the ELM327 alone. They need no worker process, and put nothing on the car's bus."""

import asyncio
import contextlib
import re

from drivers.serial_port import SerialPort

BAUD_RATES = (38400, 115200, 9600)  # the most common first
_REPLY_S = 1.0
_MAX_REPLY_BYTES = 256


def parse_voltage(reply: str) -> float | None:
    """None also for the 0.0 V of an adapter that has no measuring input."""
    found = re.search(r"(?<![0-9.])([0-9]{1,2}\.[0-9]{1,2}) ?V", reply, re.IGNORECASE)
    return (float(found[1]) or None) if found else None


async def rest(port: SerialPort) -> float | None:
    """Have the adapter leave the bus, and give the battery's voltage if it can tell.

    Raises TimeoutError if no adapter answers.
    """
    voltage = parse_voltage(await _ask(port, "ATRV"))
    await _ask(port, "ATPC")  # on a K-line it would go on sending keep-alive messages
    return voltage


def find_elm327_baud(path: str) -> int | None:
    """The baud rate at which a port answers as an ELM327, or None. It blocks.

    It writes only `ATI`, which a modem answers harmlessly. Raises OSError if the port cannot be
    opened.
    """
    for baud in BAUD_RATES:
        with SerialPort(path, baud) as port, contextlib.suppress(TimeoutError):
            if "ELM327" in asyncio.run(_ask(port, "ATI")).upper():
                return baud
    return None


async def _ask(port: SerialPort, command: str) -> str:
    """A busy or dozing adapter loses the first character, so one failure is tried again."""
    with contextlib.suppress(TimeoutError):
        reply = await _ask_once(port, command)
        if "?" not in reply and "STOPPED" not in reply:
            return reply
    return await _ask_once(port, command)


async def _ask_once(port: SerialPort, command: str) -> str:
    reply = b""
    async with asyncio.timeout(_REPLY_S):
        await port.write(command.encode() + b"\r", _REPLY_S)
        while b">" not in reply:
            reply = reply[-_MAX_REPLY_BYTES:] + await port.read(_REPLY_S)
    return reply.decode("ascii", "replace")
