"""The satellite receiver."""

from dataclasses import dataclass

from aedd.config.values import baud_rate, flag, setting, text


@dataclass(frozen=True)
class GnssSettings:
    # Without a receiver, a report carries only the modem's serving cell.
    enabled: bool = setting(True, flag)
    # A port that speaks NMEA: a USB or UART receiver, or the modem's NMEA port.
    port: str = setting("/dev/aedd-gnss", text)
    # `aedd setup` finds it. A modem's USB port ignores it.
    baud: int = setting(9600, baud_rate)
