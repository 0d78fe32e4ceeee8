"""The network's end of an SMS. It shares no code with the driver, so each checks the other."""

import re

_SERVICE_CENTRE = "0791447700099099"
_SENT_AT = "52601021000000"


def deliver(sender: str, payload: bytes) -> str:
    """An 8-bit SMS-DELIVER, in hex."""
    address = f"{len(sender):02X}91{_semi_octets(sender + 'F' * (len(sender) % 2))}"
    return f"{_SERVICE_CENTRE}04{address}0004{_SENT_AT}{len(payload):02X}{payload.hex().upper()}"


def read_submit(pdu: str, octets: int | None) -> tuple[str, bytes] | None:
    """The recipient and payload of a plain 8-bit SMS-SUBMIT of the announced length."""
    found = re.fullmatch(r"000100([0-9A-F]{2})91((?:[0-9A-F]{2})+)", pdu)
    if not found or len(pdu) // 2 - 1 != octets:
        return None
    digits, rest = int(found[1], 16), found[2]
    padded = digits + digits % 2
    header, payload = rest[padded : padded + 6], bytes.fromhex(rest[padded + 6 :])
    if header != f"0004{len(payload):02X}" or len(payload) > 140:
        return None
    return _semi_octets(rest[:padded])[:digits], payload


def _semi_octets(digits: str) -> str:
    return re.sub("(.)(.)", r"\2\1", digits)
