"""The OBD-II adapter."""

from dataclasses import dataclass

from aedd.config.values import baud_rate, flag, setting, text


@dataclass(frozen=True)
class ObdSettings:
    enabled: bool = setting(False, flag)
    port: str = setting("/dev/aedd-obd", text)
    baud: int = setting(38400, baud_rate)
