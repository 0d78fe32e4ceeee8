"""USB audio for the length of one call."""

import asyncio
import contextlib
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from aedd.config.modem import ModemSettings
from aedd.threads import in_thread
from drivers.modem import audio
from drivers.modem.channel import BAUD, Port
from drivers.modem.dialects import Dialect
from drivers.serial_port import SerialPort

T = TypeVar("T")

_OPEN_S = 5.0


async def open_serial(path: str) -> Port:
    return await in_thread(lambda: SerialPort(path, BAUD), _OPEN_S)


async def bridge(
    settings: ModemSettings, dialect: Dialect, failed: Callable[[str, OSError], None]
) -> None:
    """Until cancelled. Each direction carries on when the other fails."""
    device = settings.audio_device or dialect.audio_device
    from_modem: audio.Source = partial(audio.recording, device)
    to_modem: audio.Sink = partial(audio.playing, device)
    with contextlib.ExitStack() as stack:
        if not dialect.sound_card:
            port = stack.enter_context(contextlib.closing(await _audio_port(device, failed)))
            from_modem, to_modem = _ready(port.read), _ready(port.write)
        speaker = partial(audio.playing, settings.speaker)
        microphone = partial(audio.recording, settings.microphone)
        async with asyncio.TaskGroup() as both:
            both.create_task(audio.carry(from_modem, speaker, partial(failed, "from the caller")))
            both.create_task(audio.carry(microphone, to_modem, partial(failed, "to the caller")))


async def _audio_port(path: str, failed: Callable[[str, OSError], None]) -> Port:
    while True:
        try:
            return await open_serial(path)
        except OSError as error:
            failed("through the modem's audio port", error)
        await asyncio.sleep(audio.RETRY_S)


def _ready(end: T) -> Callable[[], contextlib.nullcontext[T]]:
    return lambda: contextlib.nullcontext(end)
