"""The detector, on longer motion than a trace of a few lines can hold.

After a byte for the kind of vehicle and the size of a block, each 12 bytes are a steady stretch.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from aedd.detect import Assessment, Block, Blow, Detector, Event
from fuzz.accidents import check_accident

_STRETCH = struct.Struct("<BB3h2bBB")
MAX_BYTES = 1 + 16 * _STRETCH.size
WORDS = [b"\xff\x7f", b"\x00\x80", b"\x00\x08", b"\x00\xf8", bytes(6)]
_ONE_G = 2048  # counts, so that the sensor clips at 16 g
_PERIODS_S = (0.002, 0.01, 0.02, 0.05)
_PAUSES_S = {1: 0.1, 2: 1.0, 3: 3600.0}
_NO_SPEED = 255


class _Stretch(NamedTuple):
    samples: int
    period: int = 3  # an index into _PERIODS_S
    x: int = 0
    y: int = 0
    z: int = _ONE_G
    roll: int = 0  # 4 degrees a second
    yaw: int = 0
    speed_kmh: int = 50
    pause: int = 0  # before it: a key of _PAUSES_S


def seeds() -> Iterator[bytes]:
    calm, stopped = _Stretch(30), _Stretch(60, speed_kmh=0)
    blow = _Stretch(40, period=0, x=-12 * _ONE_G)
    on_side = _Stretch(100, y=_ONE_G, z=0, speed_kmh=0)
    for scene in (
        (calm, blow, stopped),
        (calm, _Stretch(10, y=1400, z=1400, roll=45), on_side),
        (calm, _Stretch(40, period=1, z=0), blow._replace(samples=5), on_side),
        (calm, _Stretch(60, x=400, speed_kmh=70), _Stretch(60, y=500, yaw=4), calm),
    ):
        for options in (20, 21):
            yield bytes((options,)) + b"".join(_STRETCH.pack(*stretch) for stretch in scene)


def check(data: bytes) -> None:
    options, whole = sum(data[:1]), (len(data) - 1) // _STRETCH.size * _STRETCH.size
    stretches = list(map(_Stretch._make, _STRETCH.iter_unpack(data[1:][:whole])))
    motorcycle = bool(options & 1)
    events = _events(stretches, motorcycle, block_size=5 + options // 2)
    assert events == _events(stretches, motorcycle, 255), "it matters where the blocks are cut"
    blow = None
    for event in events:
        if isinstance(event, Blow):
            assert blow or event.first, "a later blow came first"
            blow = event
        elif isinstance(event, Assessment):
            assert blow, "an assessment of nothing"
            check_accident(blow, event)
    assert not blow or any(isinstance(event, Assessment) for event in events)


def _events(stretches: list[_Stretch], motorcycle: bool, block_size: int) -> list[Event]:
    detector, events, now_s = Detector(motorcycle), [], 100.0
    for stretch in stretches:
        now_s += _PAUSES_S.get(stretch.pause, 0)
        period_s = _PERIODS_S[stretch.period % len(_PERIODS_S)]
        times_s = [now_s + n * period_s for n in range(stretch.samples)]
        if stretch.speed_kmh != _NO_SPEED:
            detector.note_speed(stretch.speed_kmh, now_s)
        if times_s:
            detector.feed_gyro(_steady(times_s, (stretch.roll, 0, stretch.yaw), 4.0))
        for first in range(0, len(times_s), block_size):
            force = stretch.x, stretch.y, stretch.z
            block = _steady(times_s[first : first + block_size], force, 1 / _ONE_G)
            block.limit, block.gap = 16.0, not first and stretch.pause in _PAUSES_S
            events += detector.feed(block)
        now_s += stretch.samples * period_s
    return events + detector.finish()


def _steady(times_s: list[float], counts: tuple[int, int, int], scale: float) -> Block:
    x, y, z = ([count] * len(times_s) for count in counts)
    return Block(times_s[0], 0.0, x, y, z, scale, times_s=times_s)
