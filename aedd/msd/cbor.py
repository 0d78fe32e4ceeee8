"""cbor2 behind a check of the heads, so that hostile bytes are refused before they are expanded."""

import cbor2

from aedd.msd.model import MsdError

_BYTES, _TEXT, _ARRAY, _MAP, _TAG, _SIMPLE = range(2, 8)
_INDEFINITE = 31
_BREAK = 0xFF


def dumps(value: object) -> bytes:
    return cbor2.dumps(value)


def loads(data: bytes, max_depth: int) -> object:
    """Exactly one item, without tags, whose arrays and maps nest at most `max_depth` deep."""
    try:
        end = _skip(data, 0, 1, max_depth)
    except IndexError:
        end = len(data) + 1
    if end > len(data):
        raise MsdError(f"byte {len(data)}: the message is cut short")
    if end < len(data):
        raise MsdError(f"byte {end}: {len(data) - end} bytes follow the end of the message")
    try:
        return cbor2.loads(data, str_errors="replace")
    except (cbor2.CBORDecodeError, ValueError, TypeError) as error:
        raise MsdError(f"not CBOR: {error}") from error


def _skip(data: bytes, at: int, items: int, depth: int) -> int:
    """Where `items` items end. A negative count runs to the break mark."""
    while items:
        items -= 1
        start, head = at, data[at]
        major, size = head >> 5, head & 0x1F
        at += 1
        if size > 23:
            if size < 28:
                at += 1 << (size - 24)
                if _BYTES <= major <= _MAP:
                    size = int.from_bytes(data[start + 1 : at])
            elif head == _BREAK and items < 0:
                break
            elif size == _INDEFINITE and _BYTES <= major <= _MAP:
                size = -1
            else:
                raise MsdError(f"byte {start}: {head:#04x} starts no CBOR item")
        if major < _BYTES or major == _SIMPLE:
            continue
        if major == _TAG:
            raise MsdError(f"byte {start}: a CBOR tag has no place in an MSD")
        if size > len(data) - at:
            raise MsdError(f"byte {start}: declares a length of {size}; the message is cut short")
        if major <= _TEXT and size >= 0:
            at += size
        elif depth:
            at = _skip(data, at, size * 2 if major == _MAP else size, depth - 1)
        else:
            raise MsdError(f"byte {start}: nested deeper than the format")
    return at
