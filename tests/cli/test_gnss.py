import csv
import json

import pytest

from aedd.cli import gnss, main
from drivers.emulated.gnss import SEARCHING, EmulatedReceiver, epoch

PARKED = epoch(48.5, -11.25, 0, 0, 1_800_000_000)
PARKED_JSON = {
    "lat": 48.5,
    "lon": -11.25,
    "utc": "2027-01-15T08:00:00.000Z",
    "speed_kmh": 0,
    "course_deg": None,
}


def printed(capsys):
    return [json.loads(line) for line in capsys.readouterr().out.splitlines()]


def test_every_capture_gives_its_expected_fixes(recordings, capsys):
    rows = list(csv.DictReader((recordings / "nmea/expected.csv").read_text().splitlines()))
    assert {row["file"] for row in rows} == {log.name for log in recordings.glob("nmea/*.log")}
    for row in rows:
        assert main(["gnss", "--json", str(recordings / "nmea" / row["file"])]) == 0
        fixes = printed(capsys)
        assert len(fixes) == int(row["rmc_fixes"]), row["file"]
        if fixes:
            place = pytest.approx((float(row["lat"]), float(row["lon"])), abs=1e-8)
            assert (fixes[-1]["lat"], fixes[-1]["lon"]) == place, row["file"]
            rolled_over = row["last_utc"].startswith("1999")
            assert fixes[-1]["utc"] == (None if rolled_over else row["last_utc"]), row["file"]


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("line_end", ["\n", "\r", " \r\n12:00:01 > "])
def test_a_capture_as_a_terminal_program_saves_it(tmp_path, capsys, encoding, line_end):
    path = tmp_path / "capture.txt"
    path.write_bytes((SEARCHING + PARKED).decode().replace("\r\n", line_end).encode(encoding))
    assert main(["gnss", "--json", str(path)]) == 0
    assert printed(capsys) == [PARKED_JSON]


def test_for_people_a_lost_fix_is_said_once(tmp_path, capsys):
    (tmp_path / "capture").write_bytes(SEARCHING * 3 + PARKED)
    main(["gnss", str(tmp_path / "capture")])
    searching, fix = capsys.readouterr().out.splitlines()
    assert searching == "no fix"
    assert "2027-01-15 08:00:00.0 UTC" in fix and "48.500000,  -11.250000" in fix


@pytest.mark.parametrize(
    ("name", "cause"), [("missing", "No such file"), (".", "directory"), ("text", "no NMEA")]
)
def test_bad_input_is_one_line(tmp_path, capsys, name, cause):
    (tmp_path / "text").write_text("latitude,longitude\n48,11\n")
    assert main(["gnss", str(tmp_path / name)]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert str(tmp_path) in line and cause in line


def test_a_port_is_followed_until_it_is_unplugged(tmp_path, capsys, monkeypatch):
    receiver, as_json = EmulatedReceiver(tmp_path / "gnss"), gnss._as_json
    monkeypatch.setattr(gnss, "_as_json", lambda fix: (receiver.close(), as_json(fix))[1])
    receiver.play((step / 50, PARKED) for step in range(2000))
    assert main(["gnss", "--json", receiver.port.path]) == 2
    assert printed(capsys)[0] == PARKED_JSON


def test_a_silent_port_is_given_up(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(gnss, "SILENT_AFTER_S", 0.05)
    receiver = EmulatedReceiver(tmp_path / "gnss")
    assert main(["gnss", receiver.port.path]) == 2
    receiver.close()
    assert "silent" in capsys.readouterr().err
