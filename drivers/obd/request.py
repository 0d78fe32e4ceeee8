"""A maker's own diagnostic request, as an installer may configure it. It can only read."""

import re
from dataclasses import dataclass

# Current data (SAE J1979), by local identifier (ISO 14230), by identifier (ISO 14229).
_READ_REQUEST = re.compile(r"(01|21)[0-9A-F]{2}|22[0-9A-F]{4}")
# On other identifiers the same bytes could be a command to the brakes or the steering.
_DIAGNOSTIC_ADDRESS = re.compile(r"7[0-9A-F]{2}|18DA[0-9A-F]{2}F1")
_REPLY_ADDRESS = re.compile(r"7[0-9A-F]{2}|18DAF1[0-9A-F]{2}")


@dataclass(frozen=True, slots=True)
class Request:
    """Upper-case hex. Without `header` it goes to every emissions control unit."""

    data: str
    header: str | None = None
    reply_header: str | None = None

    def __post_init__(self) -> None:
        if not _READ_REQUEST.fullmatch(self.data):
            raise ValueError(
                f"request {self.data!r} is not a read: give 01 or 21 and one byte, or 22 and two"
            )
        if self.header is None:
            if self.reply_header is not None:
                raise ValueError("reply_header needs a header")
        elif not _DIAGNOSTIC_ADDRESS.fullmatch(self.header):
            raise ValueError(
                f"header {self.header!r} is not a diagnostic address: 700 to 7FF, or 18DAxxF1"
            )
        elif not _REPLY_ADDRESS.fullmatch(self.reply_from) or len(self.reply_from) != len(
            self.header
        ):
            raise ValueError(
                f"reply_header {self.reply_from!r} must be 700 to 7FF, or 18DAF1xx, like the header"
            )

    @property
    def reply_from(self) -> str:
        """The configured address, or the one that ISO 15765-4 pairs with the header."""
        if self.reply_header or not self.header:
            return self.reply_header or ""
        if len(self.header) == 3:
            return f"{int(self.header, 16) + 8:03X}"
        return f"18DAF1{self.header[4:6]}"
