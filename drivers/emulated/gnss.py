"""A satellite receiver on a serial port: it drives a generated route, or plays a capture."""

import itertools
import math
import re
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import reduce
from operator import xor
from pathlib import Path

from drivers.emulated.pty import EmulatedPort
from drivers.gnss import KMH_PER_KNOT, RMC, NmeaReader, holds_nmea, read_capture

Script = Iterable[tuple[float, bytes]]  # when to send what, in seconds from the start

_METRES_PER_DEGREE = 111_320.0
_DAY_S = 86_400
_MAX_EPOCH_BYTES = 8192
_PIECE_BYTES = 1024
_TIME_OF_DAY = re.compile(rb"RMC,(\d\d)(\d\d)(\d\d(?:\.\d+)?),")


def sentence(body: str) -> bytes:
    return f"${body}*{reduce(xor, body.encode(), 0):02X}\r\n".encode()


SEARCHING = sentence("GPGGA,,,,,,0,00,99.99,,,,,,") + sentence("GPRMC,,V,,,,,,,,,,N")


def epoch(
    latitude_deg: float,
    longitude_deg: float,
    speed_kmh: float | None,
    course_deg: float,
    unix_s: float,
) -> bytes:
    """One fix as a u-blox words it: NMEA 4.1, and no course at rest."""
    utc = datetime.fromtimestamp(unix_s, UTC)
    clock = f"{utc:%H%M%S}.{utc.microsecond // 10_000:02}"
    place = f"{_angle(latitude_deg, 2, 'NS')},{_angle(longitude_deg, 3, 'EW')}"
    knots = "" if speed_kmh is None else f"{speed_kmh / KMH_PER_KNOT:.3f}"
    motion = f"{knots}," + (f"{course_deg:.2f}" if speed_kmh else "")
    return sentence(f"GNGGA,{clock},{place},1,12,0.80,520.0,M,47.0,M,,") + sentence(
        f"GNRMC,{clock},A,{place},{motion},{utc:%d%m%y},,,A,V"
    )


@dataclass(frozen=True)
class Route:
    """A straight drive at a fix a second, for ever. The vehicle stands from `stop_at_s` on."""

    latitude_deg: float = 48.1
    longitude_deg: float = 11.4
    speed_kmh: float = 56.0
    course_deg: float = 70.0
    stop_at_s: float = math.inf
    tells_speed: bool = True

    def __iter__(self) -> Iterator[tuple[float, bytes]]:
        start_unix_s, course = time.time(), math.radians(self.course_deg)
        for at_s in itertools.count():
            arc_deg = self.speed_kmh / 3.6 * min(at_s, self.stop_at_s) / _METRES_PER_DEGREE
            latitude_deg = self.latitude_deg + arc_deg * math.cos(course)
            east_deg = arc_deg * math.sin(course) / math.cos(math.radians(latitude_deg))
            longitude_deg = (self.longitude_deg + east_deg + 180) % 360 - 180
            speed_kmh = self.speed_kmh if at_s < self.stop_at_s else 0.0
            told_kmh, unix_s = speed_kmh if self.tells_speed else None, start_unix_s + at_s
            yield at_s, epoch(latitude_deg, longitude_deg, told_kmh, self.course_deg, unix_s)


def capture_script(path: Path, last_fix_at_s: float) -> list[tuple[float, bytes]]:
    """The end of a capture at its own pace, so that its last fix is sent at `last_fix_at_s`.

    Nothing follows that fix. Until a short capture begins, the receiver is searching. A capture
    with no fix ends at that instant instead. Raises ValueError if the file holds no RMC sentence.
    """
    if path.is_char_device():
        raise ValueError(f"{path}: a device has no last fix; save a capture from it first")
    recent: deque[tuple[float, bytes]] = deque()
    up_to_last_fix: list[tuple[float, bytes]] = []
    reader = NmeaReader()
    for at_s, data in _epochs(path):
        recent.append((at_s, data))
        while at_s - recent[0][0] > last_fix_at_s:
            recent.popleft()
        if any(reader.feed(data)):
            up_to_last_fix = list(recent)
    if not recent:
        raise ValueError(f"{path}: holds no NMEA RMC sentence with a right checksum")
    played = up_to_last_fix or list(recent)
    script = [(at_s - played[-1][0] + last_fix_at_s, data) for at_s, data in played]
    return [(float(at_s), SEARCHING) for at_s in range(int(script[0][0]))] + script


class EmulatedReceiver:
    """`port.path` is for the driver, and `port.unplug()` and `port.plug()` do what they say."""

    def __init__(self, link: Path, received: Callable[[bytes], None] = lambda _: None) -> None:
        self.port = EmulatedPort(link, received)
        self.silent = False
        self._closed = threading.Event()

    def play(self, script: Script, start_s: float | None = None) -> None:
        """Returns at once. `start_s` is on `time.monotonic()`, and is now unless given."""
        arguments = (script, time.monotonic() if start_s is None else start_s)
        threading.Thread(target=self._send, args=arguments, name="receiver", daemon=True).start()

    def close(self) -> None:
        self._closed.set()
        self.port.unplug()

    def _send(self, script: Script, start_s: float) -> None:
        for at_s, data in script:
            if self._closed.wait(max(0.0, start_s + at_s - time.monotonic())):
                return
            for offset in range(0, 0 if self.silent else len(data), _PIECE_BYTES):
                self.port.write(data[offset : offset + _PIECE_BYTES])


def _epochs(path: Path) -> Iterator[tuple[float, bytes]]:
    """The bytes up to the end of each sound RMC sentence, on a clock that only goes forward."""
    pending, at_s = b"", 0.0
    before_s: float | None = None
    for data in read_capture(path):
        pending, done = pending[-_MAX_EPOCH_BYTES:] + data, 0
        for match in RMC.finditer(pending):
            if not holds_nmea(match[0]):
                continue
            clock = _TIME_OF_DAY.search(match[0])
            day_s = int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3]) if clock else None
            step_s = 1.0 if day_s is None or before_s is None else (day_s - before_s) % _DAY_S
            at_s += step_s if step_s < _DAY_S / 2 else 1.0  # else the clock stepped back
            yield at_s, pending[done : match.end()][-_MAX_EPOCH_BYTES:] + b"\r\n"
            before_s, done = day_s, match.end()
        pending = pending[done:]


def _angle(degrees: float, width: int, hemispheres: str) -> str:
    whole, minutes = divmod(round(abs(degrees) * 60, 5), 60)
    return f"{int(whole):0{width}}{minutes:08.5f},{hemispheres[degrees < 0]}"
