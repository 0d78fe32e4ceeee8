"""Records the emulated MPU-6050's FIFO onto a tape, before anything is timed."""

import csv
import functools
import math
import os
import random
from pathlib import Path

from benchmarks.tape import ACCEL_CONFIG, FIFO_R_W, FRAME_BYTES, IMU, RATE_HZ
from drivers.emulated.i2c import EmulatedBus
from drivers.emulated.motion import Recording, steady
from drivers.emulated.mpu6050 import EmulatedMpu6050
from drivers.emulated.power import EmulatedLtc3350, EmulatedSupply
from drivers.imu.base import Clock
from drivers.imu.mpu6050 import Mpu6050
from tests.support.sensing import ManualClock, pulse, recorded

ROAD_S = 30
_CRASH_S = 3.0
_LEAD_FRAMES = 50


def recorded_crashes() -> list[Recording]:
    folder = Path(os.environ.get("AEDD_RECORDINGS", Path(__file__).parents[2] / "shared"))
    manifest = folder / "traces" / "manifest.csv"
    if not manifest.exists():
        raise SystemExit(f"no recordings in {folder}; set AEDD_RECORDINGS to their folder")
    with manifest.open(newline="") as file:
        names = [row["file"] for row in csv.DictReader(file) if row["expected"] == "crash"]
    return [recorded(manifest.parent / name) for name in names]


def generated_road():
    """Noise, sway, braking, bends and a pothole, which repeat after ROAD_S."""
    noise = random.Random(0).gauss

    def felt(at_s, _end_s):
        turn = 2 * math.pi * at_s / ROAD_S
        bend = math.sin(2 * turn) ** 5
        up = 1 + 0.04 * math.sin(43 * turn) + 3 * (20 < at_s % ROAD_S < 20.05)
        force = [g + noise(0, 0.05) for g in (0.2 * math.sin(turn) ** 7, 0.3 * bend, up)]
        return *force, noise(0, 1), noise(0, 1), 15 * bend + noise(0, 1)

    return felt


def record(path: Path, background: str, crash: Recording | None = None) -> dict:
    """What `TapedBus` takes. `background` is "road" or "rest". The default crash is generated."""
    crash = crash or pulse(0.0)
    crash.start_s = 0.0
    crash_frames, impact_frame = _frames(crash, _CRASH_S)
    skipped = max(0, impact_frame - _LEAD_FRAMES)
    sections = {**_backgrounds(), "crash": crash_frames[skipped * FRAME_BYTES :]}
    monitor = EmulatedLtc3350(EmulatedSupply())
    tape = {
        "path": str(path),
        "background": background,
        "impact_frame": impact_frame - skipped,
        "registers": EmulatedMpu6050(lambda: 0.0).registers.hex(),
        "monitor": [int.from_bytes(monitor.read(at, 2), "little") for at in range(0x30)],
    }
    with path.open("wb") as file:
        for name, frames in sections.items():
            tape[name] = file.tell() // FRAME_BYTES, file.write(frames) // FRAME_BYTES
    return tape


@functools.cache
def _backgrounds() -> dict[str, bytes]:
    return {
        "road": _frames(generated_road(), ROAD_S)[0],
        "rest": _frames(steady(), 1)[0],
        "self-test": _frames(steady(), 1, self_test=True)[0],
    }


def _frames(motion, duration_s: float, self_test: bool = False) -> tuple[bytes, int]:
    """Also the number of the first frame over 2 g."""
    clock = ManualClock()
    chip = EmulatedMpu6050(clock.now_s)
    Mpu6050(EmulatedBus({IMU: chip}), IMU, Clock(clock.now_s, clock.sleep)).start()
    chip.registers[ACCEL_CONFIG] |= 0xE0 * self_test
    began_s, frames, impact_frame = clock.at_s, bytearray(), None
    chip.motion = lambda start_s, end_s: motion(start_s - began_s, end_s - began_s)
    for number in range(round(duration_s * RATE_HZ)):
        clock.sleep(1 / RATE_HZ)
        frames += chip.read(FIFO_R_W, FRAME_BYTES)
        if impact_frame is None and chip.impact_s is not None:
            impact_frame = number
    return bytes(frames), impact_frame or 0
