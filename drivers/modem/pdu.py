"""8-bit SMS as 3GPP TS 23.040 PDUs. Numbers are E.164 digits. Pure."""

import re
from typing import NamedTuple

MAX_PAYLOAD_BYTES = 140
_MAX_ADDRESS_DIGITS = 20
_INTERNATIONAL = 0x91
_EIGHT_BIT = 0x04
_HAS_HEADER = 0x40


class Sms(NamedTuple):
    number: str
    payload: bytes


def checked_number(number: str) -> str:
    """No public emergency number is this long, and nothing else can get into a command."""
    if not re.fullmatch(r"[1-9][0-9]{6,14}", number):
        raise ValueError("a number must be 7 to 15 digits, starting with its country code")
    return number


def encode_submit(number: str, payload: bytes) -> bytes:
    """An SMS-SUBMIT for the SIM's own service centre, whose field is the first byte."""
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise ValueError(f"an SMS holds {MAX_PAYLOAD_BYTES} bytes, not {len(payload)}")
    digits = _swap_pairs(checked_number(number) + "F" * (len(number) % 2))
    address = bytes([len(number), _INTERNATIONAL]) + bytes.fromhex(digits)
    return b"\x00\x01\x00" + address + bytes([0, _EIGHT_BIT, len(payload)]) + payload


def decode_deliver(pdu_hex: str) -> Sms | None:
    """None for anything but a whole 8-bit SMS-DELIVER from a phone number."""
    try:
        pdu = bytes.fromhex(pdu_hex)
        first, digit_count, address_type, *_ = body = pdu[1 + pdu[0] :]
        address_end = 3 + (digit_count + 1) // 2
        coding, length = body[address_end + 1], body[address_end + 9]
    except (ValueError, IndexError):
        return None
    number = _swap_pairs(body[3:address_end].hex())[:digit_count].removeprefix("00")
    payload = body[address_end + 10 :][:length]
    named = address_type & 0x70 == 0x50
    # TS 23.038 clause 4: uncompressed in the general groups, or in the message-class group.
    eight_bit = coding & 0xAC == _EIGHT_BIT or coding & 0xF4 == 0xF4
    if first & 0x03 or named or not number.isdigit() or not eight_bit or len(payload) != length:
        return None
    if digit_count > _MAX_ADDRESS_DIGITS or length > MAX_PAYLOAD_BYTES:
        return None
    if first & _HAS_HEADER:
        if not payload or payload[0] >= length:
            return None
        payload = payload[1 + payload[0] :]
    return Sms(number, payload)


def _swap_pairs(digits: str) -> str:
    return "".join(second + first for first, second in zip(digits[::2], digits[1::2], strict=True))
