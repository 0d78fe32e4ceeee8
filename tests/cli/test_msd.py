import json
import subprocess
import sys

import pytest

from aedd.cli import main

EN = ("--format", "en15722")
SMALL = {"messageIdentifier": 1, "controlType": {"testCall": True}}
SMALL_EN = {"message_id": 1, "automatic": True}


@pytest.fixture
def aedd(capsys, tmp_path):
    def run(*words, saved=None):
        if saved is not None:
            text = saved if isinstance(saved, str | bytes) else json.dumps(saved)
            (tmp_path / "m.json").write_bytes(text if isinstance(text, bytes) else text.encode())
            words = (*words, tmp_path / "m.json")
        status = main(["msd", *map(str, words)])
        out, err = capsys.readouterr()
        if status:
            assert (status, out, err.count("\n")) == (2, "", 1)
        return (err or out).strip()

    return run


def test_appendix_i_both_ways(aedd, recordings):
    values = recordings / "vectors/y4467-appendix-i.json"
    printed = values.with_suffix(".hex").read_text().strip()
    assert aedd("encode", values) == printed
    assert json.loads(aedd("decode", printed)) == json.loads(values.read_text())


def test_every_en15722_vector_both_ways(aedd, recordings):
    vectors = json.loads((recordings / "vectors/en15722.json").read_text())["vectors"]
    assert {vector["version"] for vector in vectors} == {2, 3}
    for vector in vectors:
        values, version = vector["decoded"], vector["version"]
        canonical = vector.get("canonical_hex", vector["hex"])
        assert json.loads(aedd("decode", *EN, vector["hex"])) == values
        assert aedd("encode", *EN, "--msd-version", version, saved=values) == canonical
        assert aedd("encode", *EN, saved=values | {"version": version}) == canonical
        assert aedd("encode", *EN, saved=values).startswith("03")


def test_hex_as_people_paste_it(aedd):
    data = bytes.fromhex(aedd("encode", *EN, saved=SMALL_EN))
    plain = aedd("decode", *EN, data.hex().upper())
    for words in ([data.hex(":")], data.hex(" ").split(), [f"0x{data.hex(chr(10), 8)}\r\n"]):
        assert aedd("decode", *EN, *words) == plain


def test_values_as_people_type_them(aedd):
    typed = SMALL | {
        "vehicleIdentificationNumber": " wm9vdsdspya123456",
        "callbackNumber": "+44 (0)7700 900-123",
        "vehiclePropulsionStorageType": ["Diesel"],
        "vehicleLocation": None,
        "numberOfPassengers": 3.0,
    }
    found = json.loads(aedd("decode", aedd("encode", saved=json.dumps(typed).encode("utf-16"))))
    assert [found[key] for key in list(typed)[2:]] == [
        "WM9VDSDSPYA123456",
        "447700900123",
        ["diesel"],
        [2147483647, 2147483647],
        3,
    ]


def test_cancel_callback_and_crash_data_in_en15722(aedd):
    more = {
        "additional": {"oid": "8.1", "data_hex": "0832D28480"},
        "cancel": True,
        "callback_number": "447700900123",
        "trailer": [{"oid": "1.300", "data_hex": "CAFE"}],
    }
    printed = aedd("encode", *EN, saved=SMALL_EN | more)
    assert json.loads(aedd("decode", *EN, printed)).items() >= more.items()
    details = json.loads(aedd("decode", *EN, "--details", printed))
    assert (details["crash"]["kind"], details["crash"]["delta_v_kmh"]) == ("frontal", 46.1)
    assert details["other"] == [["01822c", "cafe"]]


def test_it_works_in_a_pipe():
    def through(action, text):
        command = [sys.executable, "-m", "aedd", "msd", action, "-"]
        return subprocess.run(
            command, input=text, capture_output=True, text=True, check=True
        ).stdout

    found = json.loads(through("decode", through("encode", json.dumps(SMALL))))
    assert found["controlType"]["testCall"] is True


@pytest.mark.parametrize(
    ("words", "saved", "cause"),
    [
        ((), "", "line 1, column 1: not JSON: the file is empty"),
        ((), "{\n“a”: 1}", "line 2, column 1: not JSON: use straight"),
        ((), '{"a": 1,}', "comma"),
        ((), "[" * 60000, "nested deeper"),
        ((), " " * 70000, "larger than the limit"),
        ((), "9" * 5000, "expected an object in { }, not inf"),
        ((), "// mine\n{}", "remove the comment"),
        ((), '{"timestamp": 1, "timestamp": 2}', "timestamp: given twice"),
        ((), [], "the top level: expected an object"),
        ((), {}, "messageIdentifier: missing"),
        ((), SMALL_EN, "message_id: unknown key; it belongs to the format en15722"),
        ((), SMALL | {"timeStamp": 1}, "did you mean timestamp?"),
        ((), SMALL | {"controlType": {"cancel": True}}, "controlType.cancel: unknown key"),
        ((), SMALL | {"msdVersion": 2}, "msdVersion: expected version 1"),
        (("--msd-version", 2), SMALL, "msdVersion: expected version 1"),
        ((), SMALL | {"vehicleLocation": [36.4, 127.4]}, "latitude: expected whole milliarc"),
        ((), SMALL | {"callbackNumber": 447700900123}, "callbackNumber: expected at most 15"),
        ((), SMALL | {"vehiclePropulsionStorageType": ["coal"]}, "one of gasoline, diesel"),
        ((), SMALL | {"optionalInformation": [{"oid": 8.1, "data_hex": ""}]}, "[0].oid: expected"),
        ((), SMALL | {"optionalInformation": [{"oid": "1", "data_hex": "00" * 999}]}, "is 1024"),
        (EN, SMALL_EN | {"additional": {"oid": "8.1", "data_hex": "00" * 99}}, "limit is 140"),
        (EN, SMALL_EN | {"additional": {"oid": "8.1", "data_hex": "0"}}, "data_hex: expected"),
        (EN, SMALL_EN | {"version": 1}, "version: expected a whole number from 2 to 3"),
        (EN, SMALL_EN | {"version": 2, "vehicle_category": "SA"}, "vehicle_category: expected"),
        (EN, SMALL_EN | {"vin": "O" * 17}, "without I, O and Q"),
        (EN, SMALL_EN | {"direction_raw": 180}, "direction_raw: expected 0 to 179"),
        (EN, SMALL_EN | {"n1_delta_lat_lon": [512, 0]}, "from -512 to 511"),
        (EN, SMALL_EN | {"automatic": "false"}, "automatic: expected true or false"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_wrong_file_gets_one_line_with_the_place_and_cause(aedd, tmp_path, words, saved, cause):
    line = aedd("encode", *words, saved=saved)
    assert line.startswith(f"aedd msd: {tmp_path / 'm.json'}: ")
    assert cause in line


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("82zz",), "byte 1: 'z' is not a hex digit"),
        (("820",), "odd number"),
        (("",), "empty"),
        (("82" * 1025,), "the limit is 1024"),
        (("820180",), "expected 24 values, found 0"),
        (("0324",), "add --format en15722"),
        ((*EN, "032410"), "truncated"),
        ((*EN, "0400"), "unknown EN 15722 version 4"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_wrong_hex_gets_one_line(aedd, words, cause):
    assert cause in aedd("decode", *words)
