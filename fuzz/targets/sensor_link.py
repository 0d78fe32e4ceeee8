"""The wireless sensor's frames. The first byte is the size of a read; `CRC!` becomes the CRC."""

import math
import zlib
from collections.abc import Iterator
from itertools import pairwise

from drivers.imu.base import Samples
from drivers.sensor_link import MOST_SAMPLES, Decoder, Encoder
from fuzz.common import assert_holds_at_most, assert_within, pieces

MAX_BYTES = 1024
_START, _MARK = b"\xae\xd1", b"CRC!"
WORDS = [_START, _MARK, _MARK + _START, b"\xff\xff\xff\xff", b"\x00\x80"]
_READ_EVERY_S = 0.02


def _frames(size: int, count: int, gyro: bool) -> list[bytes]:
    axes = [count] * size, [-count] * size, [128] * size
    samples = Samples(1.0, 0.002, axes, 1 / 128, 16, axes if gyro else None, 0.1, False)
    return list(Encoder().frames(samples))


def seeds() -> Iterator[bytes]:
    for frames in (
        [Encoder().heartbeat()],
        _frames(1, 0, gyro=False),
        _frames(2, 900, gyro=True),
        _frames(14, 5, gyro=False),
        _frames(25, 2000, gyro=True),
    ):
        yield b"\x20" + b"".join(frame[:-4] + _MARK for frame in frames)


def check(data: bytes) -> None:
    *bodies, rest = data[1:].split(_MARK)
    stream = b"".join(map(_with_crc, bodies)) + rest
    decoder, blocks, now_s = Decoder(), [], 100.0
    for piece in pieces(stream, 1 + sum(data[:1])):
        now_s += _READ_EVERY_S
        for block in decoder.feed(piece, now_s):
            _check_block(block, now_s)
            blocks.append(block)
    assert_holds_at_most(decoder, 500)
    for earlier, later in pairwise(blocks):
        assert later.gap or later.first_s >= earlier.first_s, "time went back with no gap"
    # The first of the two may be taken for a repeat, if the noise ended on its sequence number.
    _, last = good = _frames(MOST_SAMPLES + 1, 77, gyro=False)
    heard = decoder.feed(b"".join(good), now_s)
    assert heard and heard[-1].accel == Decoder().feed(last, now_s)[0].accel, "a frame was lost"


def _with_crc(body: bytes) -> bytes:
    return body + zlib.crc32(body[max(0, body.rfind(_START)) :]).to_bytes(4, "little")


def _check_block(block: Samples, now_s: float) -> None:
    assert 1 <= block.size <= MOST_SAMPLES
    assert all(len(axis) == block.size for axis in (*block.accel, *(block.gyro or ())))
    assert math.isfinite(block.first_s)
    assert_within(block.first_s, now_s - 31, now_s + 0.5)
    assert_within(block.period_s, 1 / 4000, 1 / 50)
    assert_within(block.range_g, 1, 255)
