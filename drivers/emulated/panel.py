"""A finger and an eye for the panel, on gpiozero's mock pins."""

import asyncio
from collections.abc import Mapping
from typing import Any

from drivers.emulated.gpio import Wire
from drivers.panel import BUTTONS


class EmulatedPanel:
    """Make it before the service starts, with the `MockFactory` and the pins that it will use."""

    def __init__(self, factory: Any, pins: Mapping[str, int]) -> None:
        self._buttons = {p: Wire(factory, pin, True) for p, pin in pins.items() if p in BUTTONS}
        self._outputs = {p: factory.pin(pin) for p, pin in pins.items() if p not in BUTTONS}

    def push(self, button: str) -> None:
        self._buttons[button].drive(False)

    def release(self, button: str) -> None:
        self._buttons[button].drive(True)

    async def press(self, button: str, for_s: float = 1.5) -> None:
        """By default, as long as a person who means it."""
        self.push(button)
        try:
            await asyncio.sleep(for_s)
        finally:
            self.release(button)

    def lit(self) -> set[str]:
        """The lamps that are on at this instant, and "buzzer" if it sounds."""
        return {p for p, pin in self._outputs.items() if pin.function == "output" and pin.state}
