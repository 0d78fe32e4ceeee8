"""The 4G modem and its calls."""

from dataclasses import dataclass

from aedd.config.values import flag, setting, text


@dataclass(frozen=True)
class ModemSettings:
    enabled: bool = setting(False, flag)
    port: str = setting("/dev/aedd-modem", text)
