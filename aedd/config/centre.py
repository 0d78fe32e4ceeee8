"""Where reports go."""

from dataclasses import dataclass

from aedd.config.values import list_of, optional, phone_number, setting, text


@dataclass(frozen=True)
class CentreSettings:
    urls: tuple[str, ...] = setting((), list_of(text, 8))
    sms_number: str | None = setting(None, optional(phone_number))
    voice_number: str | None = setting(None, optional(phone_number))
