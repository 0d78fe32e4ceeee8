"""A message as the JSON that people read and write, with the values as they are sent.

Unlike the unit's encoder, this never mends or drops a value: what cannot be sent is an error.
"""

import difflib
import re
from collections.abc import Collection, Iterable
from itertools import compress
from typing import Any

from aedd.msd import en15722, fields, y4467
from aedd.msd import en15722_wire as wire
from aedd.msd.fields import MAX_BYTES, UNKNOWN_COORDINATE, UNKNOWN_VIN
from aedd.msd.formats import format_of
from aedd.msd.model import Format, Fuel, MsdError
from aedd.msd.optional import Item

Document = dict[str, Any]

_REQUIRED = object()
_NOWHERE = [UNKNOWN_COORDINATE, UNKNOWN_COORDINATE]
_FUELS, _OPTIONAL = "vehiclePropulsionStorageType", "optionalInformation"
# Each key, and what stands for it when it is left out or null.
_Y4467: Document = {
    "msdVersion": y4467.VERSION,
    "messageIdentifier": _REQUIRED,
    "timestamp": 0,
    "controlType": _REQUIRED,
    "vehicleType": 0,
    "vehicleIdentificationNumber": UNKNOWN_VIN,
    "vehicleLocation": _NOWHERE,
    "timestampOfRecentVehicleLocationN1": 0,
    "recentVehicleLocationN1": _NOWHERE,
    "timestampOfRecentVehicleLocationN2": 0,
    "recentVehicleLocationN2": _NOWHERE,
    "timestampOfVehicleDirection": 0,
    "vehicleDirection": 0,
    "callbackNumber": "",
    "numberOfPassengers": 0,
    _FUELS: [],
    _OPTIONAL: [],
}
_EN15722: Document = {
    "version": None,
    "message_id": _REQUIRED,
    "automatic": _REQUIRED,
    "test_call": False,
    "position_trusted": False,
    "vehicle_category": "other",
    "vin": UNKNOWN_VIN,
    "propulsion": [],
    "timestamp": 0,
    "latitude_mas": UNKNOWN_COORDINATE,
    "longitude_mas": UNKNOWN_COORDINATE,
    "direction_raw": en15722.UNKNOWN,
    "n1_delta_lat_lon": None,
    "n2_delta_lat_lon": None,
    "occupants": None,
    "additional": None,
    "cancel": False,
    "callback_number": "",
    "trailer": [],
}


def to_document(data: bytes, format: Format) -> Document:
    return (_from_en15722 if format_of(data, format) is Format.EN15722 else _from_y4467)(data)


def from_document(document: object, format: Format, version: int | None = None) -> bytes:
    """`version` is the format's, if it is not left to the document."""
    if format is Format.EN15722:
        data, limit_bytes = _to_en15722(document, version), wire.MAX_BYTES
    else:
        data, limit_bytes = _to_y4467(document, version), MAX_BYTES
    if len(data) > limit_bytes:
        raise MsdError(f"the message would have {len(data)} bytes; the limit is {limit_bytes}")
    return data


def _from_y4467(data: bytes) -> Document:
    body, items = y4467.unpack(data)
    values = body._asdict() | {
        "msdVersion": y4467.VERSION,
        "controlType": {name: getattr(body, name) for name in y4467.CONTROL_FLAGS},
        "callbackNumber": body.callbackNumber.rstrip(" \0"),
        _FUELS: list(compress(y4467.FUEL_FLAGS, body.fuel_flags)),
    }
    if items:
        values[_OPTIONAL] = [_show_item(item) for item in items]
    return {key: values[key] for key in _Y4467 if key in values}


def _to_y4467(document: object, version: int | None) -> bytes:
    values = _complete("", document, _Y4467)
    y4467.check_version(values["msdVersion"])
    y4467.check_version(y4467.VERSION if version is None else version)
    flags = dict.fromkeys(y4467.CONTROL_FLAGS, False)
    values |= _complete("controlType", values["controlType"], flags)
    values["vehicleIdentificationNumber"] = _capitals(values["vehicleIdentificationNumber"])
    typed = values["callbackNumber"]
    number = _digits("callbackNumber", typed)
    values["callbackNumber"] = y4467.padded(number, nul_padding=typed.endswith("\0"))
    fuels = [_word(_FUELS, fuel, y4467.FUEL_FLAGS) for fuel in _list(_FUELS, values[_FUELS])]
    values["fuel_flags"] = [fuel in fuels for fuel in y4467.FUEL_FLAGS]
    body = y4467.Body._make(values[name] for name in y4467.Body._fields)
    y4467.check(body)
    return y4467.pack(body, _items(_OPTIONAL, values[_OPTIONAL]))


def _from_en15722(data: bytes) -> Document:
    message, msd = wire.unpack(data), en15722.decode(data)
    values = {
        key: list(value) if type(value) is tuple else value
        for key, value in message._asdict().items()
        if key not in ("version", "trailer")
    }
    values["additional"] = message.additional and _show_item(message.additional)
    spelt_out = _cancel_and_callback(msd.cancel, msd.callback_number or "")
    trailer = [_show_item(item) for item in message.trailer if item not in spelt_out]
    ours = {"cancel": msd.cancel, "callback_number": msd.callback_number, "trailer": trailer}
    return values | {key: value for key, value in ours.items() if value}


def _to_en15722(document: object, version: int | None) -> bytes:
    values = _complete("", document, _EN15722)
    asked = [each for each in (version, values["version"]) if each is not None]
    version = fields.integer("version", asked[0], 2, 3) if asked else 3
    vin, direction = _capitals(values["vin"]), values["direction_raw"]
    if type(vin) is not str or not en15722.VIN.fullmatch(vin):
        raise fields.wrong("vin", "17 digits and letters, without I, O and Q", vin)
    if type(direction) is not int or not (0 <= direction < 180 or direction == en15722.UNKNOWN):
        raise fields.wrong("direction_raw", "0 to 179, or 255 for unknown", direction)
    fuels = [_word("propulsion", each, Fuel) for each in _list("propulsion", values["propulsion"])]
    occupants, additional = values["occupants"], values["additional"]
    spelt_out = _cancel_and_callback(
        fields.boolean("cancel", values["cancel"]),
        _digits("callback_number", values["callback_number"]),
    )
    message = wire.Message(
        version,
        fields.integer("message_id", values["message_id"], 0, 255),
        fields.boolean("automatic", values["automatic"]),
        fields.boolean("test_call", values["test_call"]),
        fields.boolean("position_trusted", values["position_trusted"]),
        _word("vehicle_category", values["vehicle_category"], wire.CATEGORIES[version]),
        vin,
        tuple(map(Fuel, fuels)),
        fields.integer("timestamp", values["timestamp"], 0, fields.MAX_TIMESTAMP),
        fields.coordinate("latitude_mas", values["latitude_mas"], fields.MAX_LATITUDE_MAS),
        fields.coordinate("longitude_mas", values["longitude_mas"], fields.MAX_LONGITUDE_MAS),
        direction,
        _delta("n1_delta_lat_lon", values["n1_delta_lat_lon"]),
        _delta("n2_delta_lat_lon", values["n2_delta_lat_lon"]),
        None if occupants is None else fields.integer("occupants", occupants, 0, 255),
        None if additional is None else _item("additional", additional),
        (*spelt_out, *_items("trailer", values["trailer"])),
    )
    return wire.pack(message)


def _cancel_and_callback(cancel: bool, number: str) -> list[Item]:
    both = ((en15722.CANCEL, b""), (en15722.CALLBACK, number.encode()))
    return list(compress(both, (cancel, number)))


def _complete(name: str, document: object, defaults: Document) -> Document:
    if type(document) is not dict:
        raise fields.wrong(name or "the top level", "an object in { }", document)
    prefix = f"{name}." if name else ""
    for key in document:
        if key not in defaults:
            raise MsdError(f"{prefix}{ascii(key)[1:-1][:60]}: unknown key{_hint(key, defaults)}")
    values = defaults | {key: value for key, value in document.items() if value is not None}
    for key, value in values.items():
        if value is _REQUIRED:
            raise MsdError(f"{prefix}{key}: missing")
    return values


def _hint(key: str, known: Collection[str]) -> str:
    if known is _Y4467 and key in _EN15722:
        return f"; it belongs to the format {Format.EN15722}"
    if known is _EN15722 and key in _Y4467:
        return f"; it belongs to the format {Format.Y4467}"
    by_lower_case = {each.lower(): each for each in known}
    close = difflib.get_close_matches(key[:60].lower(), by_lower_case, n=1)
    return f"; did you mean {by_lower_case[close[0]]}?" if close else ""


def _list(name: str, value: object) -> list[object]:
    if type(value) is not list:
        raise fields.wrong(name, "a list in [ ]", value)
    return value


def _word(name: str, value: object, words: Iterable[str]) -> str:
    for word in words:
        if word.upper() == _capitals(value):
            return word
    raise fields.wrong(name, f"one of {', '.join(words)}", value)


def _capitals(value: object) -> object:
    return value.strip().upper() if type(value) is str and value.strip().isascii() else value


def _digits(name: str, value: object) -> str:
    if type(value) is str:
        digits = re.sub(r"^\s*\+|\(0\)|[\s()\0-]", "", value)
        if re.fullmatch(f"[0-9]{{0,{y4467.CALLBACK_DIGITS}}}", digits):
            return digits
    raise fields.wrong(name, f"at most {y4467.CALLBACK_DIGITS} digits, in quotes", value)


def _delta(name: str, value: object) -> wire.Delta | None:
    if value is None:
        return None
    lowest, highest = -wire.MAX_DELTA - 1, wire.MAX_DELTA
    north, east = (fields.integer(name, n, lowest, highest) for n in fields.pair(name, value))
    return north, east


def _items(name: str, value: object) -> list[Item]:
    return [_item(f"{name}[{index}]", item) for index, item in enumerate(_list(name, value))]


def _item(name: str, value: object) -> Item:
    item = _complete(name, value, {"oid": _REQUIRED, "data_hex": _REQUIRED})
    oid = _oid_bytes(item["oid"])
    if oid is None:
        raise fields.wrong(f"{name}.oid", 'numbers and dots in quotes, as "8.1"', item["oid"])
    try:
        return oid, bytes.fromhex(item["data_hex"])
    except (TypeError, ValueError):
        raise fields.wrong(f"{name}.data_hex", "pairs of hex digits", item["data_hex"]) from None


def _show_item(item: Item) -> Document:
    oid, data = item
    arcs, arc = [], 0
    for byte in oid:
        arc = arc << 7 | byte & 0x7F
        if byte < 0x80:
            arcs.append(str(arc))
            arc = 0
    dotted = ".".join(arcs)
    shown = dotted if _oid_bytes(dotted) == oid else f"0x{oid.hex().upper()}"
    return {"oid": shown, "data_hex": data.hex().upper()}


def _oid_bytes(text: object) -> bytes | None:
    """Base 128, the top bit saying that more follows. Bytes that are no OID are written as 0x..."""
    if type(text) is not str:
        return None
    if re.fullmatch(r"0x([0-9a-fA-F]{2})*", text):
        return bytes.fromhex(text[2:])
    if not re.fullmatch(r"[0-9]{1,40}(\.[0-9]{1,40})*", text):
        return None
    return bytes(
        arc >> shift & 0x7F | (0x80 if shift else 0)
        for arc in map(int, text.split("."))
        for shift in reversed(range(0, max(arc.bit_length(), 1), 7))
    )
