import pytest

from aedd.detect import Block
from aedd.traces import format_trace, read_trace


def test_what_is_written_reads_back(tmp_path):
    accel = Block(500.0, 0.002, [0, -4096], [0, 1024], [2048, 2048], 1 / 2048)
    gyro = Block(500.0, 0.002, [164, 0], [0, 0], [0, -82], 1 / 16.4)
    path = tmp_path / "record.csv"
    path.write_text(format_trace([accel], [gyro], [(499.5, 48.0)]))
    [chunk] = read_trace(path)
    assert chunk.accel.times() == [0, 0.002]
    assert (chunk.accel.x, chunk.accel.y, chunk.accel.z) == ([0, -2], [0, 0.5], [1, 1])
    assert (chunk.gyro.x, chunk.gyro.z) == (pytest.approx([10, 0]), pytest.approx([0, -5]))
    assert chunk.speeds == [(0, 48)]


def test_a_stale_speed_is_blank_and_time_only_rises():
    blocks = [Block(at_s, 0.01, [0], [0], [1]) for at_s in (10.0, 9.999, 20.0)]
    assert format_trace(blocks, speeds=[(9.0, 30.0)]).splitlines() == [
        "t_s,ax_g,ay_g,az_g,speed_kmh",
        "0.000000,0.0000,0.0000,1.0000,30.00",
        "10.000000,0.0000,0.0000,1.0000,",
    ]
