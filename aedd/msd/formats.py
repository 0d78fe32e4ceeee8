"""One model, two codecs."""

from dataclasses import replace

from aedd.msd import en15722, y4467
from aedd.msd.fields import MAX_BYTES
from aedd.msd.model import Details, Format, Msd, MsdError


def encode(
    msd: Msd, format: Format = Format.Y4467, limit_bytes: int = MAX_BYTES, nul_padding: bool = False
) -> bytes:
    """At most `limit_bytes`, and what the format allows, by leaving out optional information.

    A value that the format cannot hold is sent as unknown. The only error is a limit that the
    mandatory part exceeds, and that takes at most 109 bytes.
    """
    if Format(format) is Format.EN15722:
        return en15722.encode(msd, limit_bytes)
    return y4467.encode(msd, min(limit_bytes, MAX_BYTES), nul_padding)


def decode(data: bytes, format: Format | None = None) -> Msd:
    """Raises MsdError, and nothing else, whatever the bytes are."""
    if format_of(data, format) is Format.EN15722:
        return en15722.decode(data)
    return y4467.decode(data)


def format_of(data: bytes, stated: Format | None = None) -> Format:
    """Y.4467 starts with a CBOR array, EN 15722 with a small version number."""
    if not data:
        raise MsdError("the message is empty")
    if len(data) > MAX_BYTES:
        raise MsdError(f"the message has {len(data)} bytes; the limit is {MAX_BYTES}")
    if stated is not None:
        return Format(stated)
    return Format.EN15722 if data[0] < 0x20 else Format.Y4467


def without_optional(msd: Msd) -> Msd:
    return replace(msd, details=Details())
