import csv
import itertools

import pytest

from drivers.emulated.gnss import SEARCHING, Route, capture_script, epoch
from drivers.gnss import NmeaReader


def fixes(script):
    reader = NmeaReader()
    return [(at_s, fix) for at_s, data in script for fix in reader.feed(data) if fix]


def test_each_capture_ends_on_its_last_fix_at_the_given_instant(recordings):
    for row in csv.DictReader((recordings / "nmea/expected.csv").read_text().splitlines()):
        script = capture_script(recordings / "nmea" / row["file"], 12.0)
        times_s = [at_s for at_s, _ in script]
        assert times_s == sorted(times_s) and times_s[0] >= 0
        assert times_s[-1] == pytest.approx(12)
        if row["lat"]:
            at_s, fix = fixes(script)[-1]
            expected = (12, float(row["lat"]), float(row["lon"]))
            assert (at_s, fix.latitude_deg, fix.longitude_deg) == pytest.approx(expected, abs=1e-7)


def test_a_short_capture_keeps_its_pace_and_loses_what_follows_its_last_fix(tmp_path):
    path = tmp_path / "short.log"
    path.write_bytes(epoch(1, 2, 0, 0, 1.8e9) + epoch(3, 4, 0, 0, 1.8e9 + 2) + SEARCHING * 9)
    script = capture_script(path, 5.0)
    assert [(at_s, fix.latitude_deg) for at_s, fix in fixes(script)] == [(3, 1), (5, 3)]
    assert script[0] == (0, SEARCHING) and script[-1][0] == 5


def test_a_file_that_is_no_capture_is_refused(tmp_path):
    (tmp_path / "notes.txt").write_text("hello")
    with pytest.raises(ValueError, match=r"notes\.txt: holds no NMEA"):
        capture_script(tmp_path / "notes.txt", 5.0)


def test_a_route_covers_its_distance_and_then_stands():
    route = Route(latitude_deg=10, speed_kmh=36, course_deg=0, stop_at_s=10)
    played = [fix for _, fix in fixes(itertools.islice(route, 13))]
    assert (played[10].latitude_deg - 10) * 111_320 == pytest.approx(100, abs=0.1)
    assert played[12].latitude_deg == played[10].latitude_deg
    assert (played[9].speed_kmh, played[12].speed_kmh) == pytest.approx((36, 0), abs=0.01)
