"""Samples as a trace: `t_s,ax_g,ay_g,az_g`, then gyro and speed columns where there are any."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence

from aedd.detect import Block

_GYRO_HOLDS_S = 0.1
_SPEED_HOLDS_S = 3.0

_Row = tuple[float, ...]


def format_trace(
    accel: Iterable[Block],
    gyro: Iterable[Block] = (),
    speeds: Iterable[tuple[float, float]] = (),
) -> str:
    """A row per accelerometer sample, timed from the first. `speeds` are (at_s, km/h).

    Each row carries the latest gyro sample and speed, or blanks where those are stale.
    """
    rows, turns, speed_rows = _rows(accel), _rows(gyro), sorted(speeds)
    header = "t_s,ax_g,ay_g,az_g"
    header += ",gx_dps,gy_dps,gz_dps" if turns else ""
    header += ",speed_kmh" if speed_rows else ""
    lines = [header]
    last_s = -1.0
    for at_s, x, y, z in rows:
        if (t_s := round(at_s - rows[0][0], 6)) <= last_s:
            continue  # the driver corrected its clock; a trace's time only rises
        last_s = t_s
        line = f"{t_s:.6f},{x:.4f},{y:.4f},{z:.4f}"
        if turns:
            line += _held(turns, at_s, _GYRO_HOLDS_S)
        if speed_rows:
            line += _held(speed_rows, at_s, _SPEED_HOLDS_S)
        lines.append(line)
    return "\n".join(lines) + "\n"


def _rows(blocks: Iterable[Block]) -> list[_Row]:
    return [
        (at_s, x * block.scale, y * block.scale, z * block.scale)
        for block in blocks
        for at_s, x, y, z in zip(block.times(), block.x, block.y, block.z, strict=True)
    ]


def _held(rows: Sequence[_Row], at_s: float, holds_s: float) -> str:
    index = bisect_right(rows, at_s + 1e-6, key=lambda row: row[0]) - 1
    if index < 0 or at_s - rows[index][0] > holds_s:
        return "," * (len(rows[0]) - 1)
    return "".join(f",{value:.2f}" for value in rows[index][1:])
