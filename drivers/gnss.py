"""A satellite receiver's NMEA 0183 stream, as fixes.

RMC holds all that a report needs, so nothing else is parsed. The receiver is never written to.
"""

import re
import time
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from datetime import time as time_of_day
from pathlib import Path

import pynmea2
import serial

BAUD_RATES = (9600, 115200, 38400, 4800, 57600, 19200)  # the most common first
KMH_PER_KNOT = 1.852

# GPS counts weeks in ten bits, so an old receiver's date is out by a multiple of 1024 weeks.
# At most one of the dates that it could mean lies in this window.
PRESENT_ERA_START = datetime(2025, 1, 1, tzinfo=UTC)
PRESENT_ERA_END = PRESENT_ERA_START + timedelta(weeks=1024)

_MAX_SENTENCE_BYTES = 160  # the standard says 82; high-precision receivers go past it
_FIELDS_AND_CHECKSUM = rb",[\x20-\x23\x25-\x29\x2b-\x7e]{0,150}\*[0-9A-Fa-f]{2}"  # no $ or *
_SENTENCE = re.compile(rb"\$[A-Z][A-Z0-9]{3,7}" + _FIELDS_AND_CHECKSUM)
# A talker never starts with P: $PGRMC is Garmin's configuration sentence.
RMC = re.compile(rb"\$[A-OQ-Z][A-Z]RMC" + _FIELDS_AND_CHECKSUM)
_DEGREES_AND_MINUTES = re.compile(r"[0-9]{1,3}[0-5][0-9]\.[0-9]+")
_MEASURED_MODES = ("", "A", "D", "F", "P", "R")  # there is no mode before NMEA 2.3
_DEAD_RECKONED_MODE = "E"  # the rest are no fix: N none, M typed in, S simulated
_MAX_KNOTS = 1000.0  # civil receivers stop here
_LISTEN_S = 2.2  # some receivers speak only every two seconds


@dataclass(frozen=True, slots=True)
class Fix:
    latitude_deg: float
    longitude_deg: float
    measured: bool  # False when dead-reckoned
    utc: datetime | None  # as sent: see `in_present_era` before setting a clock by it
    speed_kmh: float | None
    course_deg: float | None


class NmeaReader:
    """Bytes in, cut anywhere and with anything between the sentences; fixes out."""

    def __init__(self) -> None:
        self._unfinished = b""

    def feed(self, data: bytes) -> list[Fix | None]:
        """An entry for each sound RMC sentence: None where the receiver says it has no fix."""
        data = self._unfinished + data
        reports, done = [], 0
        for match in RMC.finditer(data):
            done = match.end()
            if sentence := _parse(match[0]):
                reports.append(_fix(sentence))
        start = data.rfind(b"$", max(done, len(data) - _MAX_SENTENCE_BYTES))
        self._unfinished = data[start:] if start >= 0 else b""
        return reports


def in_present_era(utc: datetime) -> bool:
    return PRESENT_ERA_START <= utc < PRESENT_ERA_END


def holds_nmea(data: bytes) -> bool:
    """Whether there is a sentence of any type with a right checksum."""
    return any(
        pynmea2.NMEASentence.checksum(match[0][1:-3].decode()) == int(match[0][-2:], 16)
        for match in _SENTENCE.finditer(data)
    )


def read_capture(path: Path) -> Iterator[bytes]:
    """A file of any length, in pieces. NMEA is ASCII, so dropping NULs also reads UTF-16."""
    with path.open("rb", buffering=0) as file:
        while data := file.read(1 << 16):
            yield data.replace(b"\0", b"")


def find_nmea_baud(path: str, listen_s: float = _LISTEN_S) -> int | None:
    """The baud rate at which a port speaks NMEA, or None. It only listens, and it blocks.

    Raises OSError if the port cannot be opened.
    """
    for baud in BAUD_RATES:
        heard = b""
        with serial.Serial(path, baud, timeout=0.1, exclusive=True) as port:
            deadline_s = time.monotonic() + listen_s
            while time.monotonic() < deadline_s:
                heard = heard[-_MAX_SENTENCE_BYTES:] + port.read(4096)
                if holds_nmea(heard):
                    return baud
        if not heard:  # a wrong baud rate gives noise, not silence
            break
    return None


def _parse(framed: bytes) -> "pynmea2.RMC | None":
    try:
        return pynmea2.parse(framed.decode(), check=True)
    except pynmea2.ParseError:
        return None


def _fix(rmc: "pynmea2.RMC") -> Fix | None:
    # Not `is_valid`: it refuses the navigational status V, which NMEA 4.1 puts on good fixes.
    mode = rmc.mode_indicator
    if rmc.status != "A" or mode not in (*_MEASURED_MODES, _DEAD_RECKONED_MODE):
        return None
    # pynmea2 reads a missing coordinate or hemisphere as 0.0, and checks no range.
    if not (
        rmc.lat_dir in ("N", "S")
        and rmc.lon_dir in ("E", "W")
        and _DEGREES_AND_MINUTES.fullmatch(rmc.lat)
        and _DEGREES_AND_MINUTES.fullmatch(rmc.lon)
    ):
        return None
    latitude_deg, longitude_deg = rmc.latitude, rmc.longitude
    if abs(latitude_deg) > 90 or abs(longitude_deg) > 180 or latitude_deg == longitude_deg == 0:
        return None
    knots, course_deg = _within(rmc.spd_over_grnd, _MAX_KNOTS), _within(rmc.true_course, 360)
    return Fix(
        latitude_deg,
        longitude_deg,
        measured=mode != _DEAD_RECKONED_MODE,
        utc=_utc(rmc),
        speed_kmh=None if knots is None else knots * KMH_PER_KNOT,
        course_deg=None if course_deg is None else course_deg % 360,
    )


def _within(value: object, highest: float) -> float | None:
    """pynmea2 hands back the raw text of a field that it cannot convert."""
    return value if isinstance(value, float) and 0 <= value <= highest else None


def _utc(rmc: "pynmea2.RMC") -> datetime | None:
    day, clock = rmc.datestamp, rmc.timestamp
    # 1980 and 1999 are where the week counter starts: such a date is a reset or a rollover.
    if not isinstance(day, date) or not isinstance(clock, time_of_day) or day.year < 2000:
        return None
    second = datetime.combine(day, clock.replace(microsecond=0), UTC)
    return second + timedelta(milliseconds=round(clock.microsecond / 1000))
