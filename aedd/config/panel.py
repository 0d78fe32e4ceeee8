"""Buttons, lights and the buzzer. Pins are BCM numbers."""

from dataclasses import dataclass

from aedd.config.values import gpio_pin, setting


@dataclass(frozen=True)
class PanelSettings:
    sos_pin: int = setting(17, gpio_pin)
    cancel_pin: int = setting(27, gpio_pin)
    test_pin: int = setting(22, gpio_pin)
