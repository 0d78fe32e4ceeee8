"""An ASN.1 library that is not ours must write the same bits, and read the same values."""

import random
from pathlib import Path

import asn1tools
import pytest

from aedd.msd import en15722_wire as wire
from aedd.msd import formats, impact
from aedd.msd.model import CrashData, Details, Format, Fuel, Msd

MODULES = Path(__file__).with_name("en15722.asn").read_text()


def compiled(text):
    modules = asn1tools.compile_string(text, "uper").modules
    return {
        2: modules["Version2"]["Message"],
        3: modules["Version3"]["Message"],
        **modules["Common"],
    }


@pytest.fixture(scope="module")
def asn():
    return compiled(MODULES)


def their_bytes(asn, version, value):
    return bytes(asn["Envelope"].encode({"version": version, "body": asn[version].encode(value)}))


def their_value(asn, data):
    envelope = asn["Envelope"].decode(data)
    return asn[envelope["version"]].decode(envelope["body"])


def random_message(rng, version):
    def number(lowest, highest):
        return rng.choice((lowest, highest, rng.randint(lowest, highest), rng.randint(0, highest)))

    def maybe(value):
        return rng.choice((value, None))

    deltas = [(number(-512, 511), number(-512, 511)) for _ in range(2)]
    return wire.Message(
        version,
        number(0, 255),
        *(rng.random() < 0.5 for _ in range(3)),
        rng.choice(wire.CATEGORIES[version]),
        "".join(rng.choices(wire.VIN_ALPHABET, k=17)),
        tuple(fuel for fuel in Fuel if rng.random() < 0.3),
        number(0, 2**32 - 1),
        number(-(2**31), 2**31 - 1),
        number(-(2**31), 2**31 - 1),
        number(0, 255),
        *(deltas if version == 3 else map(maybe, deltas)),
        maybe(number(0, 255)),
        maybe((rng.randbytes(2), rng.randbytes(number(0, 96)))),
    )


def as_asn(message):
    def present(**values):
        return {name: value for name, value in values.items() if value is not None}

    def named(values, *names):
        return values and dict(zip(names, values, strict=True))

    structure = present(
        id=message.message_id,
        automatic=message.automatic,
        test=message.test_call,
        trusted=message.position_trusted,
        category=message.vehicle_category.lower(),
        vin=message.vin,
        fuels={fuel.value: fuel in message.propulsion for fuel in Fuel},
        timestamp=message.timestamp,
        latitude=message.latitude_mas,
        longitude=message.longitude_mas,
        direction=message.direction_raw,
        n1=named(message.n1_delta_lat_lon, "north", "east"),
        n2=named(message.n2_delta_lat_lon, "north", "east"),
        occupants=message.occupants,
    )
    return present(structure=structure, additional=named(message.additional, "oid", "data"))


@pytest.mark.parametrize("version", [2, 3])
def test_random_messages_agree_both_ways(asn, version):
    rng = random.Random(version)
    for _ in range(500):
        message = random_message(rng, version)
        theirs, ours = their_bytes(asn, version, as_asn(message)), wire.pack(message)
        assert their_value(asn, ours) == as_asn(message)
        assert wire.unpack(theirs) == message
        assert ours == theirs


def test_what_a_later_edition_adds_is_passed_over():
    later = compiled(
        MODULES.replace("-- later category", ", hovercraft(30)")
        .replace("-- later fuel", ", steam BOOLEAN OPTIONAL, wind BOOLEAN OPTIONAL")
        .replace("-- later field", ", colour OCTET STRING OPTIONAL")
    )
    rng = random.Random(1)
    for version in (2, 3) * 20:
        message = random_message(rng, version)._replace(additional=(b"\x01", b"\xca\xfe"))
        value = as_asn(message)
        value["structure"] |= {"category": "hovercraft", "colour": b"red"}
        value["structure"]["fuels"]["wind"] = True
        found = wire.unpack(their_bytes(later, version, value))
        assert found == message._replace(vehicle_category=None)


def test_random_impacts_agree_both_ways(asn):
    rng = random.Random(8)
    for _ in range(200):
        location, rollover = rng.choice(impact.LOCATIONS), rng.choice((None, False, True))
        limit, x, y = rng.randint(100, 255), rng.randint(-255, 255), rng.randint(-255, 255)
        value = {"location": location.replace("_", "-"), "delta-v": dict(limit=limit, x=x, y=y)}  # noqa: C408
        value |= {} if rollover is None else {"rollover": rollover}
        ours = impact.Impact(location, rollover, limit, x, y)
        assert asn["Impact"].decode(impact.pack(ours)) == value
        assert impact.unpack(bytes(asn["Impact"].encode(value))) == ours


def test_a_stock_decoder_reads_our_report_and_its_crash_data_despite_the_trailer(asn):
    details = Details(b"12345678", crash=CrashData("side_right", 30, force_from_deg=90))
    msd = Msd(9, automatic=True, callback_number="447700900123", details=details)
    value = their_value(asn, formats.encode(msd, Format.EN15722))
    assert (value["structure"]["id"], value["additional"]["oid"]) == (9, bytes((8, 1)))
    assert asn["Impact"].decode(value["additional"]["data"]) == {
        "location": "other-side",
        "rollover": False,
        "delta-v": {"limit": 255, "x": 0, "y": 30},
    }
