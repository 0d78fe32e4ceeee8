"""The satellite receiver."""

from dataclasses import dataclass

from aedd.config.values import baud_rate, flag, setting, text


@dataclass(frozen=True)
class GnssSettings:
    enabled: bool = setting(True, flag)
    port: str = setting("/dev/aedd-gnss", text)
    baud: int = setting(9600, baud_rate)
