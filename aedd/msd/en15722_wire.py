"""The bits of the EN 15722 MSD, versions 2 and 3, and of our trailer behind it."""

from typing import NamedTuple

from aedd.msd import cbor, optional
from aedd.msd.bits import Reader, Writer
from aedd.msd.model import Fuel, MsdError
from aedd.msd.optional import Item

MAX_BYTES = 140
VIN_ALPHABET = "0123456789ABCDEFGHJKLMNPRSTUVWXYZ"
MAX_DELTA = 511
_VERSION_2_CATEGORIES = ("M1", "M2", "M3", "N1", "N2", "N3", *(f"L{n}e" for n in range(1, 8)))
CATEGORIES = {
    2: _VERSION_2_CATEGORIES,
    3: (*_VERSION_2_CATEGORIES, "O", "R", "S", "T", "G", "SA", "SB", "SC", "SD", "other"),
}
_CATEGORY_BITS = {2: 4, 3: 5}
_FUELS = tuple(Fuel)
_TRAILER_MARK = b"\xae\xdd\x01"  # the last byte is the trailer's version

Delta = tuple[int, int]


class Message(NamedTuple):
    """The values as they are sent. None is a field that is left out."""

    version: int
    message_id: int
    automatic: bool
    test_call: bool
    position_trusted: bool
    vehicle_category: str | None  # None for one that a later edition has added
    vin: str
    propulsion: tuple[Fuel, ...]
    timestamp: int
    latitude_mas: int
    longitude_mas: int
    direction_raw: int
    n1_delta_lat_lon: Delta | None
    n2_delta_lat_lon: Delta | None
    occupants: int | None
    additional: Item | None = None
    trailer: tuple[Item, ...] = ()


def pack(message: Message) -> bytes:
    """The values must be in range. The result may be over MAX_BYTES."""
    bits = Writer()
    bits.put(0)
    bits.put(message.additional is not None)
    bits.put(0)
    deltas = (message.n1_delta_lat_lon, message.n2_delta_lat_lon)
    if message.version == 2:
        for delta in deltas:
            bits.put(delta is not None)
    bits.put(message.occupants is not None)
    bits.put(message.message_id, 8)
    for flag in (message.automatic, message.test_call, message.position_trusted):
        bits.put(flag)
    bits.put(0)
    category = CATEGORIES[message.version].index(message.vehicle_category or "other")
    bits.put(category, _CATEGORY_BITS[message.version])
    for character in message.vin:
        bits.put(VIN_ALPHABET.index(character), 6)
    bits.put(0)
    fuel_flags = [fuel in message.propulsion for fuel in _FUELS]
    for flag in (*fuel_flags, *filter(None, fuel_flags)):  # which are present, then their values
        bits.put(flag)
    bits.put(message.timestamp, 32)
    bits.put(message.latitude_mas + 2**31, 32)
    bits.put(message.longitude_mas + 2**31, 32)
    bits.put(message.direction_raw, 8)
    for delta in deltas:
        for steps in delta or ((0, 0) if message.version == 3 else ()):
            bits.put(steps + MAX_DELTA + 1, 10)
    if message.occupants is not None:
        bits.put(message.occupants, 8)
    for part in message.additional or ():
        bits.octets(part)
    return bytes((message.version,)) + _with_length(bits.finish()) + _pack_trailer(message.trailer)


def unpack(data: bytes) -> Message:
    envelope = Reader(data)
    version = envelope.take("version", 8)
    if version not in CATEGORIES:
        raise MsdError(f"byte 0: unknown EN 15722 version {version}; versions 2 and 3 are read")
    bits = Reader(envelope.octets(f"byte {len(data)}"))
    end = len(data) - envelope.bits_left // 8
    if end > MAX_BYTES:
        raise MsdError(f"byte 1: the message has {end} bytes; the limit is {MAX_BYTES}")
    _, has_additional, extended = (bits.take("header") for _ in range(3))
    has_n1, has_n2 = (bits.take("header"), bits.take("header")) if version == 2 else (1, 1)
    has_occupants = bits.take("header")
    return Message(
        version=version,
        message_id=bits.take("message_id", 8),
        automatic=bool(bits.take("automatic")),
        test_call=bool(bits.take("test_call")),
        position_trusted=bool(bits.take("position_trusted")),
        vehicle_category=_category(bits, version),
        vin=_vin(bits),
        propulsion=_propulsion(bits),
        timestamp=bits.take("timestamp", 32),
        latitude_mas=bits.take("latitude_mas", 32) - 2**31,
        longitude_mas=bits.take("longitude_mas", 32) - 2**31,
        direction_raw=bits.take("direction_raw", 8),
        n1_delta_lat_lon=_delta(bits, "n1_delta_lat_lon") if has_n1 else None,
        n2_delta_lat_lon=_delta(bits, "n2_delta_lat_lon") if has_n2 else None,
        occupants=bits.take("occupants", 8) if has_occupants else None,
        additional=_additional(bits, bool(extended)) if has_additional else None,
        trailer=_unpack_trailer(data[end:]),
    )


def _category(bits: Reader, version: int) -> str | None:
    if bits.take("vehicle_category"):
        bits.small_number("vehicle_category")
        return None
    index = bits.take("vehicle_category", _CATEGORY_BITS[version])
    return CATEGORIES[version][index] if index < len(CATEGORIES[version]) else None


def _vin(bits: Reader) -> str:
    packed = bits.take("vin", 17 * 6)
    try:
        return "".join([VIN_ALPHABET[packed >> shift & 0x3F] for shift in range(96, -1, -6)])
    except IndexError:
        raise MsdError("vin: holds a code that stands for no character") from None


def _propulsion(bits: Reader) -> tuple[Fuel, ...]:
    extended, present = bits.take("propulsion"), bits.take("propulsion", len(_FUELS))
    fuels = [f for n, f in enumerate(_FUELS) if present & 0x40 >> n and bits.take("propulsion")]
    if extended:
        bits.skip_extensions("propulsion")
    return tuple(fuels)


def _delta(bits: Reader, name: str) -> Delta:
    return bits.take(name, 10) - MAX_DELTA - 1, bits.take(name, 10) - MAX_DELTA - 1


def _additional(bits: Reader, after_extensions: bool) -> Item | None:
    try:
        if after_extensions:
            bits.skip_extensions("extensions")
        return bits.octets("additional"), bits.octets("additional")
    except MsdError:
        return None  # the emergency is all there


def _with_length(data: bytes) -> bytes:
    bits = Writer()
    bits.octets(data)
    return bits.finish()


def _pack_trailer(items: tuple[Item, ...]) -> bytes:
    return _TRAILER_MARK + _with_length(cbor.dumps(items)) if items else b""


def _unpack_trailer(rest: bytes) -> tuple[Item, ...]:
    if not rest.startswith(_TRAILER_MARK):
        return ()
    try:
        content = Reader(rest[len(_TRAILER_MARK) :]).octets("trailer")
        return tuple(optional.well_formed(cbor.loads(content, max_depth=2)))
    except MsdError:
        return ()
