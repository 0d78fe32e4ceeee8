"""The model as an EN 15722 message. What its body has no room for goes in the trailer."""

import math
import re
import struct

from aedd.msd import en15722_wire as wire
from aedd.msd import fields, impact, optional
from aedd.msd.fields import MAX_TIMESTAMP, UNKNOWN_VIN, within
from aedd.msd.model import Fuel, Msd, Position
from aedd.msd.optional import Item

CANCEL, CALLBACK, TYPE_AND_TIMES = (bytes((99, arc)) for arc in (32, 33, 34))
_OF_THE_TRAILER = (CANCEL, CALLBACK, TYPE_AND_TIMES)
VIN = re.compile(f"[{wire.VIN_ALPHABET}]{{17}}")
UNKNOWN = 255  # of the direction and of the head count
_DELTA_STEP_MAS = 100
_DIGITS = re.compile(rb"[0-9]{1,15}")
_TYPE_AND_TIMES = struct.Struct(">B3I")


def encode(msd: Msd, limit_bytes: int) -> bytes:
    message = _body(msd)
    always = [(CANCEL, b"")] if msd.cancel else []
    number = (msd.callback_number or "").removeprefix("+").encode(errors="replace")
    if _DIGITS.fullmatch(number):
        always.append((CALLBACK, number))

    # What came as another's optional information must not turn into a cancel here.
    items = [item for item in optional.to_items(msd.details) if item[0] not in _OF_THE_TRAILER]
    additional = next((item for item in msd.details.other if item in items), None)
    if msd.details.crash:
        additional = (impact.OID, impact.pack(impact.Impact.from_crash(msd.details.crash)))
        items.insert([oid for oid, _ in items].index(optional.CRASH), additional)
    times = (
        msd.n1_timestamp if message.n1_delta_lat_lon else None,
        msd.n2_timestamp if message.n2_delta_lat_lon else None,
        msd.heading_timestamp,
    )
    if any(times) or msd.vehicle_type not in (None, fields.type_of(message.vehicle_category)):
        values = (within(msd.vehicle_type, 31), *(within(time, MAX_TIMESTAMP) for time in times))
        items.append((TYPE_AND_TIMES, _TYPE_AND_TIMES.pack(*values)))

    def pack(kept: list[Item]) -> bytes:
        trailer = (*always, *(item for item in kept if item != additional))
        in_body = additional if additional in kept else None
        return wire.pack(message._replace(additional=in_body, trailer=trailer))

    return optional.fit(items, pack, min(limit_bytes, wire.MAX_BYTES))


def decode(data: bytes) -> Msd:
    message = wire.unpack(data)
    ours = dict(message.trailer)
    items = [item for item in message.trailer if item[0] not in _OF_THE_TRAILER]
    number, extras = ours.get(CALLBACK, b""), ours.get(TYPE_AND_TIMES, b"")
    vehicle_type, n1_time, n2_time, heading_time = (
        _TYPE_AND_TIMES.unpack(extras) if len(extras) == _TYPE_AND_TIMES.size else (0, 0, 0, 0)
    )
    position = fields.position(message.latitude_mas, message.longitude_mas)
    n1 = _moved(position, message.n1_delta_lat_lon, known=bool(n1_time))
    n2 = _moved(n1 or position, message.n2_delta_lat_lon, known=bool(n2_time))
    return Msd(
        message_id=message.message_id,
        timestamp=message.timestamp or None,
        automatic=message.automatic,
        test=message.test_call,
        position_trusted=message.position_trusted,
        cancel=CANCEL in ours,
        vehicle_type=within(vehicle_type, 31) or fields.type_of(message.vehicle_category),
        vehicle_category=message.vehicle_category,
        vin=None if message.vin == UNKNOWN_VIN else message.vin,
        position=position,
        n1=n1,
        n1_timestamp=n1_time or None,
        n2=n2,
        n2_timestamp=n2_time or None,
        heading_deg=message.direction_raw * 2.0 if message.direction_raw < 180 else None,
        heading_timestamp=heading_time or None,
        callback_number=number.decode() if _DIGITS.fullmatch(number) else None,
        occupants=None if message.occupants == UNKNOWN else message.occupants,
        fuels=frozenset(message.propulsion),
        details=optional.from_items([message.additional, *items] if message.additional else items),
    )


def _body(msd: Msd) -> wire.Message:
    category = msd.vehicle_category or fields.category_of(msd.vehicle_type)
    latitude_mas, longitude_mas = fields.coordinates(msd.position)
    position = fields.position(latitude_mas, longitude_mas)
    n1_delta = _delta(position, msd.n1)
    # N2 is measured from N1 as the receiver will see it, so that rounding does not add up.
    n2_delta = _delta(_moved(position, n1_delta, known=True) or position, msd.n2)
    heading_deg = msd.heading_deg if msd.heading_deg is not None else math.nan
    return wire.Message(
        version=3,
        message_id=within(msd.message_id, 255),
        automatic=msd.automatic,
        test_call=msd.test,
        position_trusted=msd.position_trusted,
        vehicle_category=category if category in wire.CATEGORIES[3] else "other",
        vin=msd.vin if msd.vin and VIN.fullmatch(msd.vin) else UNKNOWN_VIN,
        propulsion=tuple(fuel for fuel in Fuel if fuel in msd.fuels),
        timestamp=within(msd.timestamp, MAX_TIMESTAMP),
        latitude_mas=latitude_mas,
        longitude_mas=longitude_mas,
        direction_raw=round(heading_deg / 2) % 180 if math.isfinite(heading_deg) else UNKNOWN,
        n1_delta_lat_lon=n1_delta,
        n2_delta_lat_lon=n2_delta,
        occupants=msd.occupants if msd.occupants in range(UNKNOWN) else None,
    )


def _delta(origin: Position | None, earlier: Position | None) -> wire.Delta | None:
    """None if either is unknown or the step is out of reach: no position is made up."""
    if origin is None or earlier is None:
        return None
    north = round((earlier.latitude_mas - origin.latitude_mas) / _DELTA_STEP_MAS)
    east = round(_wrapped(earlier.longitude_mas - origin.longitude_mas) / _DELTA_STEP_MAS)
    return (north, east) if max(abs(north), abs(east)) <= wire.MAX_DELTA else None


def _moved(origin: Position | None, delta: wire.Delta | None, known: bool) -> Position | None:
    """Version 3 sends (0, 0) both for a standstill and for want of a fix."""
    if origin is None or delta is None or not (known or any(delta)):
        return None
    return fields.position(
        origin.latitude_mas + delta[0] * _DELTA_STEP_MAS,
        _wrapped(origin.longitude_mas + delta[1] * _DELTA_STEP_MAS),
    )


def _wrapped(longitude_mas: int) -> int:
    half_turn = fields.MAX_LONGITUDE_MAS
    return (longitude_mas + half_turn) % (2 * half_turn) - half_turn
