"""What the two makers do differently."""

from collections.abc import Callable
from dataclasses import dataclass

from drivers.modem import replies


@dataclass(frozen=True)
class Dialect:
    models: tuple[str, ...]
    route_notices: tuple[str, ...]  # the first that the firmware accepts
    report_calls: str
    gnss_on: str
    ask_cell: str
    read_cell: Callable[[replies.Lines], replies.Cell | None]
    ask_time: str
    tone: str
    codec_audio: str
    usb_audio_on: str
    usb_audio_off: str
    sound_card: bool  # USB audio is an ALSA card, not raw samples on a serial port
    audio_device: str
    reset: str


SIMCOM = Dialect(
    models=("SIM7600",),
    route_notices=("AT+CATR=0",),
    report_calls="AT+CLCC=1",
    gnss_on="AT+CGPS=1",
    ask_cell="AT+CPSI?",
    read_cell=replies.simcom_cell,
    ask_time="AT+CCLK?",
    tone="AT+VTS={}",
    codec_audio="AT+CSDVC=1",
    usb_audio_on="AT+CPCMREG=1",
    usb_audio_off="AT+CPCMREG=0",
    sound_card=False,
    audio_device="/dev/aedd-modem-audio",
    reset="AT+CRESET",
)
QUECTEL = Dialect(
    models=("EC25", "EG25"),
    route_notices=('AT+QURCCFG="urcport","all"', 'AT+QURCCFG="urcport","usbat"'),
    report_calls="AT^DSCI=1",
    gnss_on="AT+QGPS=1",
    ask_cell='AT+QENG="servingcell"',
    read_cell=replies.quectel_cell,
    ask_time="AT+QLTS=1",
    tone='AT+VTS="{}"',
    codec_audio="AT+QPCMV=0",
    usb_audio_on="AT+QPCMV=1,2",  # mode 0 would take over the NMEA port
    usb_audio_off="AT+QPCMV=0",
    sound_card=True,
    audio_device="plughw:CARD=Android",
    reset="AT+CFUN=1,1",
)


def recognise(lines: replies.Lines) -> tuple[str, Dialect] | None:
    """The model and its dialect, from the reply to AT+CGMM."""
    named = " ".join(lines).upper()
    known = ((model, dialect) for dialect in (SIMCOM, QUECTEL) for model in dialect.models)
    return next(((model, dialect) for model, dialect in known if model in named), None)
