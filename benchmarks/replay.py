"""`aedd replay`: CPU per sample of a generated seven-column drive, beside only parsing the file."""

import contextlib
import csv
import io
import math
import random
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from aedd.cli import main as aedd
from benchmarks.report import compare

TARGET = 4.0
SAMPLES = 150_000
RATES_HZ = (500, 100, 50)
ROUNDS = 5


def write_drive(path: Path, rate_hz: int) -> None:
    """Road noise, sway and bends, a pothole each minute, and a crash at the end."""
    noise = random.Random(rate_hz).gauss
    crash_s = SAMPLES / rate_hz - 5
    with path.open("w") as file:
        file.write("t_s,ax_g,ay_g,az_g,gx_dps,gy_dps,gz_dps\n")
        for n in range(SAMPLES):
            t = n / rate_hz
            bend = math.sin(t / 3) ** 5
            ax = 0.2 * math.sin(t / 5) ** 7 - 8 * (crash_s < t < crash_s + 0.1)
            az = 1 + 0.04 * math.sin(9 * t) + 3 * (30 < t % 60 < 30.05)
            force = ",".join(f"{g + noise(0, 0.05):.4f}" for g in (ax, 0.3 * bend, az))
            turn = ",".join(f"{dps + noise(0, 1):.2f}" for dps in (0, 0, 15 * bend))
            file.write(f"{t:.4f},{force},{turn}\n")


def parse_only(path: Path) -> None:
    with path.open(newline="") as file:
        rows = csv.reader(file)
        next(rows)
        for row in rows:
            list(map(float, row))


def replay(path: Path) -> None:
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        aedd(["replay", "--json", str(path)])
    if printed.getvalue().count("\n") != 1:
        raise SystemExit(f"expected the one crash, but replay printed {printed.getvalue()!r}")


def cpu_us_per_sample(work: Callable[[], None]) -> float:
    began_s = time.process_time()
    work()
    return (time.process_time() - began_s) / SAMPLES * 1e6


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for rate_hz in RATES_HZ:
            write_drive(path := Path(folder, "drive.csv"), rate_hz)
            rounds = [
                [cpu_us_per_sample(partial(work, path)) for work in (replay, parse_only)]
                for _ in range(ROUNDS)
            ]
            ours_us, baseline_us = map(min, zip(*rounds, strict=True))
            compare(f"aedd replay at {rate_hz} Hz", ours_us, baseline_us, "µs a sample", TARGET)


if __name__ == "__main__":
    main()
