"""Buttons, lights and the buzzer. Pins are BCM numbers."""

from dataclasses import dataclass, fields

from aedd.config.values import flag, gpio_pin, optional, setting

_I2C_PINS = (2, 3)


def spare_pin(value: object) -> int:
    pin = gpio_pin(value)
    if pin in _I2C_PINS:
        raise ValueError(f"GPIO {pin} carries the I2C bus; choose another pin")
    return pin


def pin_if_fitted(default: int | None) -> int | None:
    return setting(default, optional(spare_pin))


@dataclass(frozen=True)
class PanelSettings:
    # Off, the unit has no SOS button and shows nothing. For a computer without GPIO.
    enabled: bool = setting(True, flag)
    # Each button connects its pin to ground. Any pin but SOS may be "", for a part not fitted.
    sos_pin: int = setting(17, spare_pin)
    cancel_pin: int | None = pin_if_fitted(27)
    test_pin: int | None = pin_if_fitted(22)
    # Each light is an LED and a resistor from its pin to ground.
    ready_pin: int | None = pin_if_fitted(5)
    call_pin: int | None = pin_if_fitted(6)
    backup_pin: int | None = pin_if_fitted(13)
    network_pin: int | None = pin_if_fitted(16)
    centre_pin: int | None = pin_if_fitted(26)
    fault_pin: int | None = pin_if_fitted(12)
    # An active buzzer, which sounds while its pin is high.
    buzzer_pin: int | None = pin_if_fitted(25)

    @property
    def pins(self) -> dict[str, int]:
        """Each fitted part's pin, SOS first."""
        return {
            field.name.removesuffix("_pin"): pin
            for field in fields(self)
            if field.name.endswith("_pin") and (pin := getattr(self, field.name)) is not None
        }
