"""The wireless crash sensor's framing, both ways. docs/sensors.md has the layout."""

import math
import struct
import zlib
from collections.abc import Iterator, Sequence

from drivers.imu.base import FULL_SCALE, Samples, int16s

COUNTS_PER_G, COUNTS_PER_DPS = 128, 10
MOST_SAMPLES = 12  # a lost frame must not take a whole blow with it

_START = b"\xae\xd1"  # the last four bits are the format's version
_HEADER = struct.Struct("<2sBBHIHB")  # start, flags, count, sequence, first µs, period µs, range g
_CRC_BYTES = 4
_GYRO, _GAP, _FAULTY = 1, 2, 4
_PERIODS_US = range(250, 20_001)
_REPEATED_G = 1.75
_SEQUENCES, _CLOCK_US = 1 << 16, 1 << 32
_RESTARTED_FRAMES = 1000  # a longer jump in the sequence is no measure of loss
_EARLIEST_S, _LATEST_S = 0.5, 30.0
_DRIFT = 0.0005  # beyond the error of two crystals


class Encoder:
    def __init__(self) -> None:
        self.faulty = False  # the sensor fails one of its own checks
        self._sequence = -1

    def frames(self, samples: Samples) -> Iterator[bytes]:
        """A frame of a blow goes twice, since losing one can hide a slight crash.

        The copy leaves out the gyro, so that 115200 baud can carry it.
        """
        columns = [_rescaled(axis, samples.g_per_count * COUNTS_PER_G) for axis in samples.accel]
        for axis in samples.gyro or ():
            columns.append(_rescaled(axis, samples.dps_per_count * COUNTS_PER_DPS))
        for first in range(0, samples.size, MOST_SAMPLES):
            rows = list(zip(*(c[first : first + MOST_SAMPLES] for c in columns), strict=True))
            gap = _GAP * (samples.gap and not first)
            first_us = round((samples.first_s + first * samples.period_s) * 1e6) % _CLOCK_US
            timing = first_us, round(samples.period_s * 1e6), round(samples.range_g)
            self._sequence += 1
            yield self._frame(gap | _GYRO * bool(samples.gyro), rows, *timing)
            forces = [row[:3] for row in rows]
            if any(math.hypot(*force) > _REPEATED_G * COUNTS_PER_G for force in forces):
                yield self._frame(gap, forces, *timing)

    def heartbeat(self) -> bytes:
        """Tells a sensor that has no samples from a link that is down."""
        self._sequence += 1
        return self._frame(0, [], 0, 0, 0)

    def _frame(
        self, flags: int, rows: list[tuple[int, ...]], first_us: int, period_us: int, range_g: int
    ) -> bytes:
        flags |= _FAULTY * self.faulty
        sequence = self._sequence % _SEQUENCES
        body = _HEADER.pack(_START, flags, len(rows), sequence, first_us, period_us, range_g)
        body += b"".join(struct.pack(f"<{len(row)}h", *row) for row in rows)
        return body + zlib.crc32(body).to_bytes(_CRC_BYTES, "little")


def _rescaled(counts: Sequence[int], factor: float) -> list[int]:
    return [max(-FULL_SCALE, min(FULL_SCALE, round(count * factor))) for count in counts]


class Decoder:
    """Bytes in, samples on our own clock out. Noise costs only the frames that it touches."""

    def __init__(self) -> None:
        self.frames = self.lost_frames = 0
        self.faulty = False
        self._pending = b""
        self._sequence: int | None = None
        self._gap = True
        self._first_us, self._first_s = 0, -math.inf

    def feed(self, data: bytes, now_s: float) -> list[Samples]:
        blocks = [self._take(frame, now_s) for frame in self._split(self._pending + data)]
        return [block for block in blocks if block]

    def _split(self, data: bytes) -> list[bytes]:
        """A frame that was cut short does not hold up the frames behind it."""
        frames, at, keep_from = [], 0, max(0, len(data) - _HEADER.size + 1)
        while 0 <= (at := data.find(_START, at)) <= len(data) - _HEADER.size:
            flags, count = data[at + 2], data[at + 3]
            end = at + _HEADER.size + count * (12 if flags & _GYRO else 6) + _CRC_BYTES
            if count > MOST_SAMPLES:
                at += 1
            elif end > len(data):
                keep_from = min(keep_from, at)
                at += 1
            elif _is_sound(frame := data[at:end]):
                frames.append(frame)
                at = end
                keep_from = max(end, len(data) - _HEADER.size + 1)
            else:
                at += 1
        self._pending = data[keep_from:]
        return frames

    def _take(self, frame: bytes, now_s: float) -> Samples | None:
        _, flags, count, sequence, first_us, period_us, range_g = _HEADER.unpack_from(frame)
        if sequence == self._sequence or (count and not (period_us in _PERIODS_US and range_g)):
            return None
        lost = 0 if self._sequence is None else (sequence - self._sequence - 1) % _SEQUENCES
        self._sequence, self.faulty = sequence, bool(flags & _FAULTY)
        self.frames += 1
        self.lost_frames += lost if lost < _RESTARTED_FRAMES else 1
        self._gap |= bool(lost or flags & _GAP)
        if not count:
            return None
        period_s = period_us / 1e6
        first_s = self._place(first_us, period_s, now_s - (count - 1) * period_s)
        gap, self._gap = self._gap, False
        words, step = int16s(frame[_HEADER.size : -_CRC_BYTES], "little"), 6 if flags & _GYRO else 3
        accel = words[0::step], words[1::step], words[2::step]
        gyro = (words[3::6], words[4::6], words[5::6]) if flags & _GYRO else None
        return Samples(
            first_s, period_s, accel, 1 / COUNTS_PER_G, range_g, gyro, 1 / COUNTS_PER_DPS, gap
        )

    def _place(self, first_us: int, period_s: float, latest_s: float) -> float:
        """The sensor's clock spaces the samples, so frames that come in a burst bend no time.

        It is steered towards the frames that were quickest on their way.
        """
        since_s = (first_us - self._first_us) % _CLOCK_US / 1e6
        first_s = self._first_s + since_s
        late_s = latest_s - first_s
        if -_EARLIEST_S < late_s < _LATEST_S:
            first_s += max(-period_s / 10, min(late_s, _DRIFT * since_s))
        else:
            first_s, self._gap = latest_s, True
        self._first_us, self._first_s = first_us, first_s
        return first_s


def _is_sound(frame: bytes) -> bool:
    return zlib.crc32(frame[:-_CRC_BYTES]) == int.from_bytes(frame[-_CRC_BYTES:], "little")
