"""A streaming reader for traces."""

import csv
import gzip
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from aedd.detect import Block
from aedd.text import BadInput


@dataclass(frozen=True, slots=True)
class Chunk:
    """Some consecutive rows. The blocks have `times_s`, and `scale` turns them into g and deg/s."""

    accel: Block
    gyro: Block | None
    speeds: list[tuple[float, float]]  # (t_s, km/h)


def read_trace(path: Path) -> Iterator[Chunk]:
    """Raises BadInput with the file, the line and the cause."""
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
        rows = csv.DictReader(file)
        while part := list(islice(rows, 1000)):
            try:
                t, x, y, z = ([float(r[k]) for r in part] for k in ("t_s", "ax_g", "ay_g", "az_g"))
                gyro = None
                if part[0].get("gx_dps"):
                    gx, gy, gz = ([float(r[f"g{a}_dps"]) for r in part] for a in "xyz")
                    gyro = Block(t[0], 0, gx, gy, gz, times_s=t)
                speeds = [(float(r["t_s"]), float(v)) for r in part if (v := r.get("speed_kmh"))]
            except (KeyError, TypeError, ValueError) as error:
                raise BadInput(f"{path}: before line {rows.line_num}: {error}") from error
            yield Chunk(Block(t[0], 0, x, y, z, times_s=t), gyro, speeds)
