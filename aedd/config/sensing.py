"""The crash sensors."""

from dataclasses import dataclass

from aedd.config.values import flag, integer, setting


@dataclass(frozen=True)
class ImuSettings:
    enabled: bool = setting(True, flag)
    bus: int = setting(1, integer(0, 255))
