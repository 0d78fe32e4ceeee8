"""What the unit asks of a modem. Every failure is an OSError."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

from drivers.modem import pdu, replies
from drivers.modem.channel import Channel, Refused
from drivers.modem.dialects import Dialect, recognise
from drivers.modem.replies import Call, Cell, Registration, Sim

SMS_S = 120.0
CALL_S = 90.0
_ATTACH_S = 140.0
_RADIO_S = 15.0
_STORAGE_S = 20.0
STORES = ("SM", "ME")  # the sender, or ModemManager, may choose either
NO_AUTO_ANSWER = "ATS0=0"
STANDARD_RESET = "AT+CFUN=1,1"


class Unsupported(OSError):
    """It speaks AT, but is no modem that we know."""


@dataclass(frozen=True)
class Status:
    sim: Sim
    circuit: Registration = Registration.NONE  # calls and SMS
    packet: Registration = Registration.NONE  # data
    signal_dbm: int | None = None
    cell: Cell | None = None

    @property
    def data(self) -> bool:
        return self.packet is Registration.FULL

    @property
    def registered(self) -> bool:
        """LTE may carry SMS and calls with no circuit registration, so either kind will do."""
        return self.data or self.circuit in (Registration.FULL, Registration.SMS_ONLY)


class Modem:
    def __init__(self, channel: Channel, model: str, dialect: Dialect) -> None:
        self.channel, self.model, self.dialect = channel, model, dialect
        self._ask, self._attempt = channel.ask, channel.attempt
        self._usb_audio_on = False

    @classmethod
    async def identify(cls, channel: Channel) -> Self:
        """Changes none of the device's settings."""
        await channel.synchronise()
        if not (known := recognise(await channel.attempt("AT+CGMM") or ())):
            raise Unsupported("not a SIM7600, EC25 or EG25")
        return cls(channel, *known)

    async def configure(self, gnss: bool) -> bool:
        """False if the SIM was not ready for all of it: call it again later."""
        await self._ask("ATE0")
        await self._ask("AT+CMEE=1")
        await self._attempt(NO_AUTO_ANSWER)
        if "+CFUN: 1" not in (await self._attempt("AT+CFUN?") or ()):
            await self._attempt("AT+CFUN=1", _RADIO_S)
        for command in self.dialect.route_notices:
            if await self._attempt(command) is not None:
                break
        # Polling makes up for any of these that a firmware lacks. COLP=0 lets ATD return at once.
        extras = ["AT+CREG=2", "AT+CGREG=2", "AT+CEREG=2", "AT+CTZU=1", "AT+COLP=0", "AT+CCWA=1"]
        extras.append(self.dialect.report_calls)
        if gnss:
            extras.append(self.dialect.gnss_on)  # refused when it is on already
        for command in extras:
            await self._attempt(command)
        return await self._attempt("AT+CNMI=2,1,0,0,0") is not None

    async def status(self) -> Status:
        try:
            sim = replies.sim(await self._ask("AT+CPIN?"))
        except Refused as refusal:
            sim = replies.sim([refusal.result])
        if sim is not Sim.READY:
            return Status(sim)
        circuit = replies.registration(await self._read("AT+CREG?"))
        packet = replies.registration(await self._read("AT+CEREG?"))
        if packet is not Registration.FULL:
            older = replies.registration(await self._read("AT+CGREG?"))  # 2G and 3G
            packet = packet if older is Registration.NONE else older
        signal_dbm = replies.signal_dbm(await self._read("AT+CSQ"))
        cell = self.dialect.read_cell(await self._read(self.dialect.ask_cell))
        return Status(sim, circuit, packet, signal_dbm, cell)

    async def own_number(self) -> str | None:
        return replies.own_number(await self._read("AT+CNUM"))

    async def unix_time(self) -> float | None:
        return replies.unix_time(await self._read(self.dialect.ask_time))

    async def send_sms(self, submit: bytes, answering: bool) -> None:
        """Returns once the network has the PDU.

        The port takes no ATA until then, so if `answering`, the modem answers by itself meanwhile.
        """
        async with self.channel.exclusive(urgent=True):
            await self._ask("AT+CMGF=0")
            if answering:
                await self._attempt("ATS0=1")
            try:
                await self._ask(f"AT+CMGS={len(submit) - 1}", SMS_S, pdu=submit.hex().upper())
            except Refused:
                await self._attempt(NO_AUTO_ANSWER)
                raise
            except (asyncio.CancelledError, TimeoutError):
                await self.channel.shout(NO_AUTO_ANSWER)
                raise
            await self._attempt(NO_AUTO_ANSWER)

    async def empty_store(self, store: str, received: Callable[[str, bytes], object]) -> bool:
        """Hand over each 8-bit SMS, and delete every message. False if one cannot be deleted."""
        async with self.channel.exclusive():
            await self._attempt("AT+CMGF=0")
            if await self._attempt(f'AT+CPMS="{store}"', _STORAGE_S) is None:
                return True
            messages = replies.stored_messages(await self._attempt("AT+CMGL=4", _STORAGE_S) or ())
        for _, stored in messages:
            if sms := pdu.decode_deliver(stored):
                received(*sms)
        deleted = [await self._attempt(f"AT+CMGD={index}", _STORAGE_S) for index, _ in messages]
        return None not in deleted

    async def calls(self) -> list[Call]:
        return replies.voice_calls(await self._ask("AT+CLCC"))

    async def dial(self, number: str) -> None:
        """Only `calls` tells whether anyone answers. An SMS aborts a dial that holds the port."""
        await self._ask(f"ATD+{pdu.checked_number(number)};", CALL_S, abortable=True)

    async def answer(self) -> None:
        await self._ask("ATA", CALL_S)

    async def hang_up(self) -> None:
        await self._ask("AT+CHUP", CALL_S)  # a SIM7600 says OK to ATH and stays in the call

    async def release(self, call: Call) -> None:
        await self._ask(f"AT+CHLD=1{call.slot}", CALL_S)

    async def send_tone(self, digit: int) -> None:
        await self._ask(self.dialect.tone.format(digit))

    async def use_codec(self) -> None:
        await self._attempt(self.dialect.codec_audio)

    async def prepare_usb_audio(self) -> None:
        """Before a call. A Quectel's sound card is switched on now, a SIMCom's port only later."""
        await self.stop_usb_audio()
        if self.dialect.sound_card:
            self._usb_audio_on = await self._attempt(self.dialect.usb_audio_on) is not None

    async def start_usb_audio(self) -> None:
        """Once the call is connected."""
        if not self._usb_audio_on:
            await self._ask(self.dialect.usb_audio_on)

    async def stop_usb_audio(self) -> None:
        self._usb_audio_on = False
        await self._attempt(self.dialect.usb_audio_off)

    async def detach(self) -> None:
        await self._ask("AT+CGATT=0", _ATTACH_S, abortable=True)

    async def attach(self) -> None:
        await self._ask("AT+CGATT=1", _ATTACH_S, abortable=True)

    async def restart_radio(self) -> None:
        await self._attempt("AT+CFUN=4", _RADIO_S)
        await self._ask("AT+CFUN=1", _RADIO_S)

    async def reset(self) -> None:
        """The port then vanishes for about half a minute."""
        await self._ask(self.dialect.reset, _RADIO_S)

    async def _read(self, query: str) -> tuple[str, ...]:
        return await self._attempt(query) or ()
