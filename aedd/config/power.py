"""The backup supply."""

from dataclasses import dataclass

from aedd.config.values import flag, setting


@dataclass(frozen=True)
class PowerSettings:
    enabled: bool = setting(False, flag)
