"""A line: a baresip that carries one vehicle's call, and that of the operator who joins it.

Vehicles never share one, because baresip's audio commands act on all of its calls.
"""

import asyncio
import time
from dataclasses import dataclass, field

from aerc.calls.baresip import Baresip, Event
from aerc.calls.settings import SipSettings

# A new call sends from the first device and plays into the second. Swapping them on the vehicle's
# call, before the operator's begins, joins the two.
SENDS, PLAYS = "aubridge,one", "aubridge,two"

_REGISTER_S = 300


@dataclass(slots=True)
class Leg:
    """What baresip has said of one call."""

    begun: bool = False
    call_id: str | None = None
    connected_at: float | None = None
    ended_at: float | None = None
    end_reason: str = ""
    first_key: str | None = None
    connected: asyncio.Event = field(default_factory=asyncio.Event)
    key_pressed: asyncio.Event = field(default_factory=asyncio.Event)
    ended: asyncio.Event = field(default_factory=asyncio.Event)

    def take(self, event: Event) -> None:
        if self.ended.is_set():
            return
        kind, parameter = event.get("type"), str(event.get("param", ""))
        if kind == "CALL_ESTABLISHED" and not self.connected.is_set():
            self.connected_at = time.time()
            self.connected.set()
        elif kind == "CALL_DTMF_START" and self.connected.is_set() and self.first_key is None:
            self.first_key = parameter
            self.key_pressed.set()
        elif kind == "CALL_CLOSED":
            self.end(parameter)

    def end(self, reason: str = "") -> None:
        if not self.ended.is_set():
            self.ended_at, self.end_reason = time.time(), reason
            self.ended.set()


@dataclass(slots=True)
class Line:
    agent: Baresip | None = None
    vehicle: Leg = field(default_factory=Leg)
    operator: Leg = field(default_factory=Leg)
    released: asyncio.Event = field(default_factory=asyncio.Event)

    def take(self, event: Event) -> None:
        """`dial` does not name its call, so a leg adopts the first new one that goes out."""
        if not (call_id := event.get("id")):
            return
        for leg in (self.vehicle, self.operator):
            if leg.begun and leg.call_id is None and event.get("direction") == "outgoing":
                leg.call_id = call_id
            if leg.call_id == call_id:
                leg.take(event)
                return

    async def command(self, name: str, parameter: str = "") -> bool:
        if self.agent is None or self.vehicle.ended.is_set():
            return False
        return await self.agent.command(name, parameter)

    async def dial(self, leg: Leg, address: str) -> None:
        leg.begun = True
        if not await self.command("dial", address):
            leg.end()

    async def drop(self, leg: Leg) -> None:
        """baresip hangs up its latest call, so drop the operator's first."""
        is_up = leg.begun and not leg.ended.is_set()
        leg.end()
        if is_up and self.agent is not None:
            await self.agent.command("hangup")

    def lose(self) -> None:
        self.agent = None
        self.vehicle.end()
        self.operator.end()


def account_entry(settings: SipSettings, register: bool) -> str:
    parameters = {
        "regint": _REGISTER_S if register else 0,
        "audio_source": SENDS,
        "audio_player": PLAYS,
        "answermode": "manual",
        "call_transfer": "no",  # or the far end could make the centre dial any number
        "auth_user": settings.auth_user,
        "auth_pass": settings.password,
    }
    stated = (f";{name}={value}" for name, value in parameters.items() if value != "")
    return f"<{settings.account}>{''.join(stated)}"
