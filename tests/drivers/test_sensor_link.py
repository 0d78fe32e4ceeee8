import zlib
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.imu.base import Samples
from drivers.sensor_link import Decoder, Encoder

DOCUMENTED = "ae d1 00 01 00 00 40 42 0f 00 d0 07 10 80 ff 00 00 80 00"


def block(first_s, count=10, gap=False):
    accel = [-2048] * count, list(range(count)), [2048] * count
    gyro = [164] * count, [0] * count, [-16400] * count
    return Samples(first_s, 0.002, accel, 1 / 2048, 16.0, gyro, 1 / 16.4, gap)


def frames(count, first_s=0.0):
    encoder = Encoder()
    return [frame for n in range(count) for frame in encoder.frames(block(first_s + 0.02 * n))]


def test_the_documented_frame():
    body = bytes.fromhex(DOCUMENTED)
    (frame,) = Encoder().frames(Samples(1.0, 0.002, ([-1], [0], [1]), 1.0, 16.0))
    assert frame == body + zlib.crc32(body).to_bytes(4, "little")


def test_a_long_block_arrives_whole_in_several_frames():
    blocks = Decoder().feed(b"".join(Encoder().frames(block(7.0, count=30))), 100.0)
    assert [(each.size, each.gap) for each in blocks] == [(12, True), (12, False), (6, False)]
    assert blocks[2].mean_g() == pytest.approx([-1, 0, 1], abs=0.02)
    assert [axis[0] * blocks[2].dps_per_count for axis in blocks[2].gyro] == [10, 0, -1000]


def test_lost_frames_and_the_sensors_own_gaps_are_gaps():
    encoder, decoder = Encoder(), Decoder()
    sent = [next(encoder.frames(block(0.02 * n, gap=n == 5))) for n in range(7)]
    heard = [each for n in (0, 1, 1, 3, 4, 5, 6) for each in decoder.feed(sent[n], 0.02 * n)]
    assert [each.gap for each in heard] == [True, False, True, False, True, False]
    assert decoder.lost_frames == 1
    assert heard[2].first_s - heard[1].first_s == pytest.approx(0.04, abs=1e-4)


def test_either_copy_of_a_blows_frame_is_enough():
    encoder = Encoder()
    (calm,) = encoder.frames(block(0.0))
    copies = list(encoder.frames(block(0.02)._replace(g_per_count=1 / 512)))
    assert len(copies) == 2
    for arrived in (copies, copies[:1], copies[1:]):
        _, blow = Decoder().feed(b"".join([calm, *arrived]), 1.0)
        assert not blow.gap and blow.mean_g()[0] == -4


noise = st.lists(st.binary(max_size=40) | st.just(b"\xae\xd1\x01\x0c"), max_size=4).map(b"".join)


@given(st.lists(noise, min_size=5, max_size=5), st.integers(1, 300))
def test_noise_between_frames_costs_none_however_the_bytes_are_cut(noises, size):
    data = b"".join(junk + frame for junk, frame in zip(noises, frames(5), strict=True))
    decoder = Decoder()
    heard = [b for at in range(0, len(data), size) for b in decoder.feed(data[at : at + size], 1.0)]
    assert len(heard) == 5


def test_any_damaged_or_missing_byte_costs_only_its_frame():
    first, second, third = frames(3)
    for at in range(len(second)):
        for instead in (bytes([second[at] ^ 0x10]), b""):
            data = first + second[:at] + instead + second[at + 1 :] + third
            assert [each.gap for each in Decoder().feed(data, 1.0)] == [True, True]


def test_endless_noise_is_not_kept():
    decoder = Decoder()
    for _ in range(20):
        assert decoder.feed(b"\xae\xd1\x01\x0c" * 200, 0.0) == []
    assert len(decoder._pending) < 200


@pytest.mark.parametrize("wrong", [{"period_s": 0.0}, {"period_s": 0.06}, {"range_g": 0.0}])
def test_a_sound_frame_that_makes_no_sense_is_dropped(wrong):
    assert Decoder().feed(next(Encoder().frames(block(0)._replace(**wrong))), 0.0) == []


def test_a_burst_after_a_stall_and_the_clocks_wrap_bend_no_time():
    decoder = Decoder()
    sent = frames(150, first_s=2**32 / 1e6 - 1)
    arrivals_s = [max(0.02 * n, 2.5) if n > 20 else 0.02 * n for n in range(150)]
    heard = [decoder.feed(frame, at_s)[0] for frame, at_s in zip(sent, arrivals_s, strict=True)]
    for earlier, later in pairwise(heard):
        assert later.first_s - earlier.last_s == pytest.approx(0.002, abs=0.00021)
        assert not later.gap


@pytest.mark.parametrize("drift", [0.9998, 1.0002])
def test_the_sensors_clock_is_followed(drift):
    encoder, decoder = Encoder(), Decoder()
    for n in range(1000):
        (heard,) = decoder.feed(next(encoder.frames(block(0.5 * n * drift, count=1))), 0.5 * n)
    assert heard.last_s == pytest.approx(0.5 * n, abs=0.005)


def test_a_rebooted_sensor_is_placed_anew():
    decoder = Decoder()
    decoder.feed(b"".join(frames(3, first_s=500.0)), 10.0)
    (heard,) = decoder.feed(frames(1, first_s=20.0)[0], 40.0)
    assert heard.gap and heard.last_s == pytest.approx(40.0)
