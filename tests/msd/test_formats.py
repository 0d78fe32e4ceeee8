import contextlib
import json
from dataclasses import replace

import cbor2
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aedd.msd import cbor, impact
from aedd.msd import en15722_wire as wire
from aedd.msd.document import from_document, to_document
from aedd.msd.formats import decode, encode, without_optional
from aedd.msd.model import (
    CrashData,
    Details,
    Format,
    Fuel,
    MedicalNote,
    Msd,
    MsdError,
    Position,
    ServingCell,
)
from aedd.msd.record import from_record, to_record

EN = Format.EN15722
APPENDIX_I = Msd(
    timestamp=1554801933,
    automatic=True,
    position_trusted=True,
    vehicle_type=2,
    vehicle_category="M1",
    vin="WM9VDSDSPYA123456",
    position=Position.from_degrees(36 + 23 / 60 + 2.1 / 3600, 127 + 22 / 60 + 2.3 / 3600),
    n1=Position(130982500, 458516100),
    n1_timestamp=1554801928,
    n2=Position(130983700, 458509100),
    n2_timestamp=1554801923,
    heading_deg=175,
    heading_timestamp=1554801932,
    callback_number="821012341234",
    occupants=2,
    fuels=frozenset({Fuel.GASOLINE}),
)
EVERY_DETAIL = Details(
    accident_id=b"12345678",
    on_backup=True,
    serving_cell=ServingCell("234", "015", 4660, 27447297),
    freight_un_numbers=(1203, 1017),
    crash=CrashData("frontal", 56.3, 41.5, True, 350.0, "upright"),
    medical=(MedicalNote("A+", "penicillin", 54),),
    prior_speed_kmh=88.0,
    wheel_speeds_kmh=(88.0, 87.5, None, 88.0),
)


def maybe(values):
    return st.none() | values


def few(values):
    return st.lists(values, max_size=3).map(tuple)


tenths = maybe(st.integers(0, 3599).map(lambda n: n / 10))
times = maybe(st.integers(1, 2**32 - 1))
places = maybe(
    st.builds(Position, st.integers(-324000000, 324000000), st.integers(-648000000, 648000000))
)
codes = st.text("0123456789", min_size=2, max_size=3)
details = st.builds(
    Details,
    maybe(st.binary(min_size=8, max_size=8)),
    st.booleans(),
    maybe(
        st.builds(
            CrashData,
            st.sampled_from(("frontal", "side_left", "rollover", "fall", "unknown", "a new kind")),
            *(tenths, tenths, st.booleans(), tenths),
            maybe(st.sampled_from(("upright", "roof"))),
        )
    ),
    tenths,
    maybe(st.builds(ServingCell, codes, codes, st.integers(0, 2**24), st.integers(0, 2**36))),
    few(st.integers(0, 9999)),
    st.booleans(),
    few(st.builds(MedicalNote, st.just("0-"), maybe(st.text("aé語", max_size=30)), st.just(7))),
    few(tenths),
    few(st.tuples(st.sampled_from((b"\x01\x02", b"\x81\x00", b"\xff")), st.binary(max_size=40))),
)
messages = st.builds(
    Msd,
    st.integers(1, 255),
    times,
    *[st.booleans()] * 4,
    maybe(st.integers(1, 31)),
    st.none(),
    maybe(st.text(wire.VIN_ALPHABET[1:], min_size=17, max_size=17)),
    *(places, places, times, places, times),
    maybe(st.sampled_from((0.0, 90.0, 180.0, 270.0))),
    times,
    maybe(st.text("0123456789", min_size=1, max_size=15)),
    maybe(st.integers(1, 254)),
    st.frozensets(st.sampled_from(Fuel)),
    details,
)


def test_appendix_i_comes_out_exactly(recordings):
    printed = bytes.fromhex((recordings / "vectors/y4467-appendix-i.hex").read_text())
    assert (len(printed), encode(APPENDIX_I)) == (106, printed)
    assert decode(printed) == replace(APPENDIX_I, heading_deg=180)


def test_a_position_is_rounded_to_a_hundredth_of_a_second_of_arc():
    assert Position.from_degrees(1.2349 / 3600, -1.2351 / 3600) == Position(1230, -1240)


def test_the_unknown_values_of_y4467():
    nowhere = [2147483647, 2147483647]
    body = [1, 0, *[False] * 4, 0, "0" * 17, nowhere, 0, nowhere, 0, nowhere, 0, 0, "\0" * 15, 0]
    assert cbor2.loads(encode(Msd())) == [1, body + [False] * 7]
    assert decode(encode(Msd())) == Msd()


def test_the_callback_number_may_be_padded_with_nul():
    data = encode(APPENDIX_I, nul_padding=True)
    assert b"821012341234\0\0\0" in data
    assert decode(data).callback_number == "821012341234"


@pytest.mark.parametrize(
    ("heading_deg", "sector"), [(0, 1), (22, 1), (23, 2), (202, 5), (203, 6), (337, 8), (338, 1)]
)
def test_the_sectors_of_table_15(heading_deg, sector):
    assert cbor2.loads(encode(Msd(heading_deg=heading_deg)))[1][14] == sector


@given(messages)
def test_y4467_the_stored_record_and_the_json_lose_nothing(msd):
    data = encode(msd)
    assert replace(decode(data), vehicle_category=None) == msd
    assert from_record(json.loads(json.dumps(to_record(msd)))) == msd
    assert (
        from_document(json.loads(json.dumps(to_document(data, Format.Y4467))), Format.Y4467) == data
    )


@given(messages, st.sampled_from(Format), st.integers(109, 200))
def test_a_small_bearer_never_costs_what_a_rescue_needs(msd, format, limit_bytes):
    data = encode(msd, format, limit_bytes)
    assert len(data) <= (min(limit_bytes, 140) if format is EN else limit_bytes)
    found = decode(data)
    for name in (
        *("message_id", "timestamp", "automatic", "test", "cancel", "position", "position_trusted"),
        *("vin", "callback_number", "heading_deg", "occupants", "fuels"),
    ):
        assert getattr(found, name) == getattr(msd, name)
    if limit_bytes >= 124:
        assert found.details.accident_id == msd.details.accident_id
        assert found.details.on_backup == msd.details.on_backup
    assert from_document(json.loads(json.dumps(to_document(data, format))), format) == data


def test_the_largest_mandatory_part():
    largest = replace(APPENDIX_I, message_id=255, vehicle_type=31, occupants=255)
    assert len(encode(largest)) == 109
    with pytest.raises(MsdError, match="takes 109 bytes; the limit is 108"):
        encode(largest, limit_bytes=108)


def test_optional_information_is_dropped_in_the_stated_order():
    msd = replace(APPENDIX_I, details=EVERY_DETAIL)
    for name in (
        *("wheel_speeds_kmh", "prior_speed_kmh", "medical", "crash"),
        *("freight_un_numbers", "serving_cell"),
    ):
        less = replace(msd, details=replace(msd.details, **{name: getattr(Details(), name)}))
        assert encode(msd, limit_bytes=len(encode(msd)) - 1) == encode(less)
        msd = less
    assert encode(msd, limit_bytes=len(encode(msd)) - 1) == encode(without_optional(msd))


def test_what_is_too_large_leaves_its_room_to_what_follows():
    details = Details(medical=(MedicalNote(allergies="x" * 200),), prior_speed_kmh=50)
    assert decode(encode(Msd(details=details), EN)).details == Details(prior_speed_kmh=50)


@pytest.mark.parametrize("format", Format)
def test_a_value_that_cannot_be_sent_is_unknown_and_stops_nothing(format):
    nan = float("nan")
    odd = Msd(
        timestamp=2**32,
        vin="short",
        position=Position(324000001, 0),
        heading_deg=nan,
        callback_number="ATD",
        occupants=300,
        details=Details(crash=CrashData("rear", nan, float("inf")), prior_speed_kmh=1e300),
    )
    found = replace(decode(encode(odd, format)), vehicle_category=None)
    assert found == Msd(details=Details(crash=CrashData("rear")))


def test_en15722_carries_the_same_accident():
    msd = replace(APPENDIX_I, cancel=True, details=Details(b"12345678", True, EVERY_DETAIL.crash))
    assert decode(encode(msd, EN)) == replace(msd, heading_deg=176)


@pytest.mark.parametrize("longitude_mas", [0, 647999000, -647999000])
@given(st.tuples(*[st.integers(-51000, 51000)] * 4))
@settings(max_examples=25)
def test_earlier_positions_come_within_half_a_step_even_across_the_date_line(longitude_mas, steps):
    def moved(place, north, east):
        east_mas = (place.longitude_mas + east + 648000000) % 1296000000 - 648000000
        return Position(place.latitude_mas + north, east_mas)

    here = Position(100, longitude_mas)
    n1 = moved(here, *steps[:2])
    msd = Msd(position=here, n1=n1, n1_timestamp=2, n2=moved(n1, *steps[2:]), n2_timestamp=1)
    found = decode(encode(msd, EN))
    for sent, came in ((msd.n1, found.n1), (msd.n2, found.n2)):
        assert abs(sent.latitude_mas - came.latitude_mas) <= 50
        assert (sent.longitude_mas - came.longitude_mas + 50) % 1296000000 <= 100


def test_an_earlier_position_out_of_reach_is_unknown():
    msd = Msd(position=Position(0, 0), n1=Position(60000, 0), n1_timestamp=5)
    assert decode(encode(msd, EN)).n1 is None


def test_another_units_optional_information_never_becomes_a_cancel():
    other = ((b"\x01", b"a"), (bytes((99, 32)), b""), (bytes((99, 33)), b"123"))
    found = decode(encode(Msd(details=Details(other=other)), EN))
    assert (found.cancel, found.callback_number, found.details.other) == (False, None, other[:1])


def test_the_published_oid_8_1_samples(recordings):
    vectors = json.loads((recordings / "vectors/en15722.json").read_text())
    assert vectors["additional_data_vectors"]
    for vector in vectors["additional_data_vectors"]:
        data, values = bytes.fromhex(vector["hex"]), tuple(vector["decoded"].values())
        assert impact.unpack(data) == values
        assert impact.pack(impact.Impact(*values)) == data


@pytest.mark.parametrize(
    ("crash", "sent"),
    [
        (CrashData("frontal", 45), ("front", False, 255, -45, 0)),
        (CrashData("rear", 20, force_from_deg=180), ("rear", False, 255, 20, 0)),
        (CrashData("side_left", 30), ("driver_side", False, 255, 0, -30)),
        (CrashData("rollover", rest="roof"), ("unknown", True, 255, 0, 0)),
    ],
)
def test_crash_data_as_oid_8_1(crash, sent):
    data = encode(Msd(details=Details(crash=crash)), EN)
    oid, content = wire.unpack(data).additional
    assert (oid, impact.unpack(content)) == (b"\x08\x01", sent)
    without_trailer = decode(data[: 2 + data[1]]).details.crash
    assert (without_trailer.kind, without_trailer.delta_v_kmh) == (crash.kind, crash.delta_v_kmh)


def test_impossible_crash_data_is_unknown():
    sent = Msd(details=Details(crash=CrashData("frontal", -60, -15, True, 759.6)))
    assert decode(encode(sent)).details.crash == CrashData("frontal", clipped=True)


def test_a_cell_is_read_only_in_ascii_digits():
    sent = Msd(details=Details(serving_cell=ServingCell("٢٣٤", "15", 1, 1)))
    assert decode(encode(sent)).details.serving_cell is None


def test_malformed_optional_information_costs_only_itself():
    version, body = cbor2.loads(encode(APPENDIX_I))
    items = [[b"\x63\x04", b"\xff"], "noise", [b"\x08\x01", b""], [b"\x63\x06", b"\x18\x64"]]
    found = decode(cbor2.dumps([version, body, items])).details
    assert found == Details(prior_speed_kmh=10, other=(tuple(items[0]), tuple(items[2])))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"\x82\x01\x59\x03\xfc" + bytes(1020), "1025 bytes; the limit is 1024"),
        (b"\x81" * 4 + b"\x01", "byte 3: nested deeper"),
        (b"\x9f" * 1024, "byte 3: nested deeper"),
        (b"\xa1\x01" * 500 + b"\x01", "byte 6: nested deeper"),
        (b"\x9b" + b"\xff" * 8, "byte 0: declares a length"),
        (b"\x82\x01\x5a\x7f\xff\xff\xff", "byte 2: declares a length"),
        (b"\x82\xd8\x1c\x81\xd8\x1d\x00\x01", "byte 1: a CBOR tag"),
        (b"\x82\x01\xff", "byte 2: 0xff starts no"),
        (encode(APPENDIX_I) + b"\0", "byte 106: 1 bytes follow"),
        (b"\x01\x00", "unknown EN 15722 version 1"),
        (b"\x03\x80\x8a" + bytes(138), "141 bytes; the limit is 140"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_these_are_refused_before_anything_is_expanded(monkeypatch, data, cause):
    monkeypatch.setattr(cbor.cbor2, "loads", lambda *_, **__: pytest.fail("it was expanded"))
    with pytest.raises(MsdError, match=cause):
        decode(data)


@pytest.mark.parametrize(
    ("index", "value", "cause"),
    [
        (0, 0, "messageIdentifier"),
        (1, True, "timestamp"),
        (5, 1, "cancelRequest"),
        (7, "<script>alert(1)<", "vehicleIdentificationNumber"),
        (8, [324000001, 0], "vehicleLocation latitude"),
        (8, [0, 1.5], "vehicleLocation longitude"),
        (10, [0], "recentVehicleLocationN1"),
        (15, "1;ATD112", "callbackNumber"),
        (23, None, "other"),
    ],
)
def test_a_wrong_field_is_named(index, value, cause):
    message = cbor2.loads(encode(APPENDIX_I))
    message[1][index] = value
    with pytest.raises(MsdError, match=f"^{cause}: expected"):
        decode(cbor2.dumps(message))


@pytest.mark.parametrize("format", Format)
def test_every_truncation_of_the_mandatory_part_is_refused(format):
    data = encode(APPENDIX_I, format)
    for length in range(1, 2 + data[1] if format is EN else len(data)):
        with pytest.raises(MsdError, match="cut short"):
            decode(data[:length], format)


@pytest.mark.parametrize("format", Format)
def test_any_flipped_bit_gives_a_usable_message_or_an_msd_error(format):
    data = encode(replace(APPENDIX_I, details=EVERY_DETAIL), format)
    readable = 0
    for bit in range(8 * len(data)):
        damaged = (int.from_bytes(data) ^ 1 << bit).to_bytes(len(data))
        try:
            msd = decode(damaged)
        except MsdError:
            continue
        readable += 1
        assert from_record(json.loads(json.dumps(to_record(msd)))) == msd
        assert {decode(encode(msd, onward)).cancel for onward in Format} == {msd.cancel}
    assert 0 < readable < 8 * len(data)


@given(st.sampled_from((b"", b"\x82\x01", b"\x03\x26", b"\x02\x26")), st.binary(min_size=40))
def test_noise_raises_nothing_but_an_msd_error(start, rest):
    with contextlib.suppress(MsdError):
        assert isinstance(decode(start + rest), Msd)


@pytest.mark.parametrize(
    "record", [None, [], {}, {"version": 1}, to_record(Msd()) | {"version": 2}]
)
def test_a_damaged_record_is_an_msd_error(record):
    with pytest.raises(MsdError, match="not a stored MSD"):
        from_record(record)


def test_a_record_of_version_1_will_always_open():
    stored = """{"version": 1, "message_id": 7, "cancel": true, "n1": null, "n2": null,
        "position": {"latitude_mas": 10, "longitude_mas": -20}, "fuels": ["lpg"], "details": {
        "accident_id": "ab", "crash": {"kind": "rear"}, "serving_cell": null, "medical": [],
        "freight_un_numbers": [1203], "wheel_speeds_kmh": [], "other": [["01", "ff"]]}}"""
    details = Details(
        b"\xab", crash=CrashData("rear"), freight_un_numbers=(1203,), other=((b"\x01", b"\xff"),)
    )
    assert from_record(json.loads(stored)) == Msd(
        7, cancel=True, position=Position(10, -20), fuels=frozenset({Fuel.LPG}), details=details
    )
