"""Both MSD formats, from bytes."""

import json
import re
from collections.abc import Iterator

from aedd.msd import formats
from aedd.msd.document import from_document, to_document
from aedd.msd.model import Details, Format, Msd, MsdError
from aedd.msd.record import from_record, to_record
from fuzz.common import assert_one_line, assert_within
from fuzz.messages import MESSAGES

MAX_BYTES = 1100
WORDS = [b"\xae\xdd\x01", b"\x42\x08\x01", b"\x1a\x7f\xff\xff\xff", b"\x9f", b"\xf6", b"\xf9\x7e\0"]
WORDS += [bytes((0x82, 0x42, 99, arc)) for arc in (*range(1, 8), 32, 33, 34)]


def seeds() -> Iterator[bytes]:
    for msd in MESSAGES:
        yield from (formats.encode(msd, format) for format in Format)
    barest = {"message_id": 1, "automatic": True, "vehicle_category": "M1"}
    yield from_document(barest, Format.EN15722, version=2)


def check(data: bytes) -> None:
    for format in Format:
        try:
            msd = formats.decode(data, format)
        except MsdError as error:
            assert_one_line(error)
            continue
        assert formats.decode(data) == msd, "the format was not recognised"
        json.dumps(to_document(data, format), allow_nan=False)
        check_message(msd)
        for other in Format:
            again = _sent_again(msd, other)
            assert _emergency(again) == _emergency(msd)
        _check_stable(msd, format)


def check_message(msd: Msd) -> None:
    """Its values are in range, and it can be stored."""
    for place in filter(None, (msd.position, msd.n1, msd.n2)):
        assert_within(place.latitude_deg, -90, 90)
        assert_within(place.longitude_deg, -180, 180)
    for unix_s in (msd.timestamp, msd.n1_timestamp, msd.n2_timestamp, msd.heading_timestamp):
        assert_within(unix_s, 1, 2**32 - 1)
    assert_within(msd.message_id, 0, 255)
    assert_within(msd.heading_deg, 0, 359.9)
    assert_within(msd.occupants, 0, 255)
    assert msd.vin is None or re.fullmatch("[0-9A-Z]{17}", msd.vin)
    assert msd.callback_number is None or re.fullmatch("[0-9]{1,15}", msd.callback_number)
    _check_details(msd.details)
    stored = json.dumps(to_record(msd), allow_nan=False, ensure_ascii=False).encode()
    assert from_record(json.loads(stored)) == msd


def _check_details(details: Details) -> None:
    if crash := details.crash:
        assert_within(crash.delta_v_kmh, 0, 10_000)
        assert_within(crash.peak_g, 0, 10_000)
        assert_within(crash.force_from_deg, 0, 360)
    if cell := details.serving_cell:
        assert re.fullmatch("[0-9]{1,3} [0-9]{1,3}", f"{cell.mcc} {cell.mnc}")
    for speed_kmh in (details.prior_speed_kmh, *details.wheel_speeds_kmh):
        assert_within(speed_kmh, -10_000, 10_000)


def _check_stable(msd: Msd, format: Format) -> None:
    """One pass may shed what does not fit. A second pass changes nothing."""
    once = _sent_again(msd, format)
    twice = _sent_again(once, format)
    assert twice == once, f"{once} became {twice}"
    if format is Format.Y4467:
        assert formats.without_optional(once) == formats.without_optional(msd)


def _sent_again(msd: Msd, format: Format) -> Msd:
    data = formats.encode(msd, format)
    assert len(data) <= (140 if format is Format.EN15722 else 1024)
    return formats.decode(data)


def _emergency(msd: Msd) -> tuple[object, ...]:
    """What no format may lose."""
    flags = msd.automatic, msd.test, msd.cancel, msd.position_trusted
    return *flags, msd.timestamp, msd.position, msd.callback_number, msd.fuels
