"""A SIM7600 or EC25/EG25 on its AT port, with the network behind it and its reported faults."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from drivers.emulated import sms
from drivers.emulated.at_device import AtDevice, Failure, Handlers, Later, MakePort, in_a_timer
from drivers.emulated.pty import EmulatedPort

ACTIVE, DIALLING, ALERTING, RINGING, WAITING, ENDED = 0, 2, 3, 4, 5, 6
STORE_SIZE = 20
_RING_EVERY_S = 3.0


@dataclass
class EmulatedCall:
    slot: int
    incoming: bool
    state: int
    number: str | None


class EmulatedModem(AtDevice):
    """Drive it with the public methods, from any thread. Attributes may be set at any time.

    `port` and `later` are for a virtual clock; by default it is a pty at `link`, in real time.
    """

    def __init__(
        self,
        link: Path,
        model: str = "SIM7600",
        own_number: str | None = "447700900456",
        *,
        port: MakePort = EmulatedPort,
        later: Later = in_a_timer,
    ) -> None:
        self.model, self.own_number = model, own_number
        self.sim = "READY"  # or SIM PIN, SIM PUK, absent, busy
        self.circuit = self.packet = 1  # <stat> of 27.007
        self.lte = True
        self.rssi = 20
        self.utc: Callable[[], float] | None = time.time  # None: the network tells no time
        self.zone_quarters = 4
        self.boot_s = 20.0
        # Faults, beside `silent`, `refusals` and `delays_s`.
        self.notices_lost = False
        self.usb_audio_once = False
        # What it has seen.
        self.calls: list[EmulatedCall] = []
        self.dialled: list[str] = []
        self.tones: list[str] = []
        self.sent_pdus: list[str] = []
        self.sent_sms: list[tuple[str, bytes]] = []
        self.on_sms: Callable[[str, bytes], None] = lambda number, payload: None
        self.stores: dict[str, dict[int, str]] = {"SM": {}, "ME": {}}
        self.resets = 0
        self._simcom = model == "SIM7600"
        dialect = self._of_simcom() if self._simcom else self._of_quectel()
        super().__init__(link, self._common() | dialect, port, later)

    @property
    def in_call(self) -> bool:
        return any(call.state == ACTIVE for call in self.calls)

    def ring(self, number: str | None = "447700900123") -> None:
        """None is a withheld number. It rings until it is answered, or `hang_up`."""
        with self._lock:
            self._ring(self._add_call(True, WAITING if self.calls else RINGING, number), 1)

    def pick_up(self) -> None:
        """The far end answers the call that the modem has dialled."""
        with self._lock:
            self._move(next(call for call in self.calls if not call.incoming), ACTIVE)

    def hang_up(self, result: str = "NO CARRIER") -> None:
        """The far end ends every call."""
        with self._lock:
            self._end(*self.calls)
            self.notify(result)

    def deliver_sms(self, sender: str, payload: bytes) -> bool:
        return self.deliver_pdu(sms.deliver(sender, payload))

    def deliver_pdu(self, pdu: str, store: str = "SM") -> bool:
        """False if the store is full."""
        with self._lock:
            free = [index for index in range(STORE_SIZE) if index not in self.stores[store]]
            if free:
                self.stores[store][free[0]] = pdu
                if self._settings.get("+CNMI", "").startswith("2,1"):
                    self.notify(f'+CMTI: "{store}",{free[0]}')
            return bool(free)

    def set_network(self, circuit: int, packet: int) -> None:
        """1 is at home, 5 roaming, 2 searching and 3 denied."""
        with self._lock:
            self.circuit, self.packet = circuit, packet
            for name in ("+CREG", "+CGREG", "+CEREG"):
                if self._settings.get(name) == "2":
                    self.notify(f"{name}: {self._registration(name)}")

    def notify(self, line: str) -> None:
        """A Quectel's notices go to its other AT port until it is told otherwise."""
        if (self._simcom or "+QURCCFG" in self._settings) and not self.notices_lost:
            self._say(line)

    def restart(self, keep_port: bool = False) -> None:
        """As after a brown-out. On a UART the port stays; on USB it vanishes for `boot_s`."""

        def booted() -> None:
            if not keep_port:
                self.port.plug()
            for line in ("RDY", "+CPIN: READY", "SMS DONE" if self._simcom else "+QUSIM: 1"):
                self._say(line)

        with self._lock:
            self.resets += 1
            self.silent, self.calls = False, []
            self._forget_settings()
            if not keep_port:
                self.port.unplug()
            self._later(self.boot_s, booted)

    def _forget_settings(self) -> None:
        super()._forget_settings()
        self._store, self._audio_starts = "SM", 0
        self.gnss_on = self.usb_audio = False

    def _common(self) -> Handlers:
        return {
            r"": lambda: None,
            r"(E)([01])": self._set,
            r"(S0)=(\d+)": self._set,
            r"(\+(?:CMEE|C[EG]?REG|CTZU|COLP|CCWA|CMGF|CGATT))=([012])": self._set,
            r"(\+CFUN)=([014])": self._set_radio,
            r"\+CFUN=1,1": lambda: self._later(0.05, self.restart),
            r"(\+CMEE|\+CFUN)\?": lambda name: [f"{name}: {self._settings.get(name, '0')}"],
            r"\+CGMM": lambda: ["SIMCOM_SIM7600E-H" if self._simcom else self.model],
            r"\+CPIN\?": self._pin,
            r"(\+C[EG]?REG)\?": lambda name: [
                f"{name}: {self._settings.get(name, '0')},{self._registration(name)}"
            ],
            r"\+CSQ": lambda: [f"+CSQ: {self.rssi if self._served() else 99},99"],
            r"\+CNUM": lambda: [f'+CNUM: ,"+{self.own_number}",145'] if self.own_number else None,
            r"(\+CNMI)=([\d,]+)": self._set_with_sim,
            r'\+CPMS="(SM|ME)"': self._choose_store,
            r"\+CMGL=4": self._list_messages,
            r"\+CMGD=(\d+)": self._delete_message,
            r"\+CLCC": self._list_calls,
            r"D\+(\d+);": self._dial,
            r"A": self._answer,
            r"H": lambda: None if self._simcom else self._end(*self.calls),
            r"\+CHUP": lambda: self._end(*self.calls),
            r"\+CHLD=1(\d)": lambda n: self._end(*(c for c in self.calls if c.slot == int(n))),
            r'\+VTS="?([0-9*#])"?': self._tone,
        }

    def _of_simcom(self) -> Handlers:
        lte = "LTE,Online,234-15,0x1A2B,27447297,203,EUTRAN-BAND3,1650,5,5,-94,-860,-550,16"
        return {
            r"(\+(?:CATR|CLCC|CSDVC))=(\d)": self._set,
            r"\+CGPS=1": self._start_gnss,
            r"\+CPSI\?": lambda: [f"+CPSI: {lte if self._served() else 'NO SERVICE,Online'}"],
            r"\+CCLK\?": lambda: [
                f'+CCLK: "{self._clock("%y", self.zone_quarters) or "80/01/06,00:01:10+00"}"'
            ],
            r"\+CPCMREG=([01])": lambda on: self._switch_usb_audio(on == "1"),
            r"\+CRESET": lambda: self._later(0.05, self.restart),
        }

    def _of_quectel(self) -> Handlers:
        lte = '"NOCONN","LTE","FDD",234,15,1A2D001,203,1650,3,5,5,1A2B,-86,-9,-55,16,40'
        searching = '"SEARCH"'
        return {
            r'(\+QURCCFG)="urcport","(all|usbat|usbmodem)"': self._set,
            r"(\^DSCI)=([01])": self._set,
            r"\+QGPS=1": self._start_gnss,
            r'\+QENG="servingcell"': lambda: [
                f'+QENG: "servingcell",{lte if self._served() else searching}'
            ],
            r"\+QLTS=1": lambda: [f'+QLTS: "{(now := self._clock("%Y", 0)) and now + ",0"}"'],
            r"\+QPCMV=(0|1,2)": lambda mode: self._switch_usb_audio(mode != "0"),
        }

    def _set_with_sim(self, name: str, value: str) -> None:
        self._need_sim()
        self._set(name, value)

    def _set_radio(self, name: str, value: str) -> None:
        self._settings |= {name: value, "+CGATT": "1"}
        if value != "1":
            self._end(*self.calls)

    def _need_sim(self) -> None:
        if self.sim != "READY":
            code = {"absent": 10, "SIM PIN": 11, "SIM PUK": 12, "busy": 14}[self.sim]
            raise Failure(f"+CME ERROR: {code}")

    def _pin(self) -> list[str]:
        if not self.sim.startswith("SIM "):
            self._need_sim()
        return [f"+CPIN: {self.sim}"]

    def _stat(self, name: str) -> int:
        if self.sim != "READY" or self._settings["+CFUN"] != "1":
            return 0
        if name == "+CREG":
            return self.circuit
        return (
            self.packet if self.lte == (name == "+CEREG") and self._settings["+CGATT"] == "1" else 0
        )

    def _served(self) -> bool:
        return any(self._stat(name) in (1, 5, 6, 7) for name in ("+CREG", "+CGREG", "+CEREG"))

    def _registration(self, name: str) -> str:
        stat = self._stat(name)
        if stat not in (1, 5) or self._settings.get(name) != "2":
            return str(stat)
        return f"{stat},1A2B,1A2D001" if self._simcom else f'{stat},"1A2B","1A2D001",7'

    def _clock(self, year: str, quarters_ahead: int) -> str:
        if self.utc is None:
            return ""
        shown = time.gmtime(self.utc() + quarters_ahead * 900)
        return time.strftime(f"{year}/%m/%d,%H:%M:%S", shown) + f"{self.zone_quarters:+03}"

    def _start_gnss(self) -> None:
        if self.gnss_on:
            raise Failure("ERROR" if self._simcom else "+CME ERROR: 504")
        self.gnss_on = True

    def _switch_usb_audio(self, on: bool) -> None:
        spent = self.usb_audio_once and self._audio_starts
        if on and (spent or (self._simcom and not self.in_call)):
            raise Failure("ERROR")
        self._audio_starts += on
        self.usb_audio = on

    def _submit(self, pdu: str, octets: int | None) -> list[str]:
        if not self._served():
            raise Failure("+CMS ERROR: 331")
        if not (message := sms.read_submit(pdu, octets)):
            raise Failure("+CMS ERROR: 304")
        self.sent_pdus.append(pdu)
        self.sent_sms.append(message)
        self._timer(0, lambda: self.on_sms(*message))  # outside the lock, so it may block
        return [f"+CMGS: {len(self.sent_sms) % 256}"]

    def _choose_store(self, store: str) -> list[str]:
        self._need_sim()
        self._store = store
        return ["+CPMS: " + ",".join([f"{len(self.stores[store])},{STORE_SIZE}"] * 3)]

    def _list_messages(self) -> list[str]:
        if not self._in_pdu_mode():
            raise Failure("+CMS ERROR: 302")
        return [
            f"+CMGL: {index},0,,{len(pdu) // 2 - 8}\r\n{pdu}"
            for index, pdu in self.stores[self._store].items()
        ]

    def _delete_message(self, index: str) -> None:
        self.stores[self._store].pop(int(index), None)

    def _list_calls(self) -> list[str]:
        self._need_sim()
        bearers = ['+CLCC: 7,1,0,1,0,"",128'] if self.lte and not self._simcom else []
        return bearers + [self._row(call) for call in self.calls]

    def _row(self, call: EmulatedCall) -> str:
        number = f',"+{call.number}",145' if call.number else ""
        return f"+CLCC: {call.slot},{call.incoming:d},{call.state},0,0{number}"

    def _add_call(self, incoming: bool, state: int, number: str | None) -> EmulatedCall:
        slot = max((call.slot for call in self.calls), default=0) + 1
        self.calls.append(call := EmulatedCall(slot, incoming, state, number))
        self._move(call, state)
        return call

    def _move(self, call: EmulatedCall, state: int) -> None:
        if self._simcom and (state == ACTIVE or call.state == ACTIVE):
            self.notify("VOICE CALL: BEGIN" if state == ACTIVE else "VOICE CALL: END: 000041")
        call.state = state
        if self._settings.get("+CLCC") == "1":
            self.notify(self._row(call))
        if self._settings.get("^DSCI") == "1":
            self.notify(f"^DSCI: {call.slot},{call.incoming:d},{state},0,{call.number or ''},145")

    def _end(self, *calls: EmulatedCall) -> None:
        for call in calls:
            self.calls.remove(call)
            self._move(call, ENDED)
        if self.calls and self.calls[0].state == WAITING:
            self._move(self.calls[0], RINGING)

    def _ring(self, call: EmulatedCall, count: int) -> None:
        if call.state == RINGING:
            self.notify("RING")
            if 0 < int(self._settings["S0"]) <= count:
                self._move(call, ACTIVE)
        if call.state in (RINGING, WAITING) and call in self.calls:
            self._later(_RING_EVERY_S, lambda: self._ring(call, count + 1))

    def _dial(self, number: str) -> None:
        self.dialled.append(number)
        if self.calls or self._stat("+CREG") not in (1, 5):
            raise Failure("NO CARRIER")
        call = self._add_call(False, DIALLING, number)
        self._later(2, lambda: self._move(call, ALERTING) if call.state == DIALLING else None)

    def _answer(self) -> None:
        if not self.calls or self.calls[0].state != RINGING:
            raise Failure("NO CARRIER")
        self._move(self.calls[0], ACTIVE)

    def _tone(self, digit: str) -> None:
        if not self.in_call:
            raise Failure("+CME ERROR: 3")
        self.tones.append(digit)
