"""What happened, for the journal and the demo."""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Event:
    name: str
    at_unix_s: float
    fields: dict[str, object]


class Events:
    """Listeners hear of an event on the loop's next turn, so that none can delay a report.

    The journal prints every field but `msd`, so the others hold no position, VIN or phone number.
    """

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._listeners: list[Callable[[Event], None]] = []

    def listen(self, listener: Callable[[Event], None]) -> None:
        self._listeners.append(listener)

    def emit(self, name: str, /, **fields: object) -> None:
        event = Event(name, time.time(), fields)
        for listener in self._listeners:
            self._loop.call_soon(listener, event)
