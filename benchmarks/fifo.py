"""How long the service can stall before each chip's FIFO overflows, and how close it comes."""

import contextlib
import tempfile
import time
from pathlib import Path
from unittest import mock

from aedd.vehicle import PARKED_AFTER_S
from benchmarks.recorder import recorded_crashes
from benchmarks.report import judge
from benchmarks.rig import Rig, busy_core
from drivers.emulated.adxl375 import EmulatedAdxl375
from drivers.emulated.lsm6dso import EmulatedLsm6dso
from drivers.emulated.mpu6050 import EmulatedMpu6050
from drivers.imu.base import Imu
from tests.support import sensing

BUS_HZ = 400_000
CHIPS = {
    "LSM6DSO32, LSM6DSOX": (EmulatedLsm6dso, 0x6A, {}),
    "MPU-6050": (EmulatedMpu6050, 0x68, {}),
    "MPU-6500 and others of 512 bytes": (EmulatedMpu6050, 0x68, {"identity": 0x70}),
    "ICM-20689, MPU-6880": (EmulatedMpu6050, 0x68, {"identity": 0x98}),
    "ADXL375": (EmulatedAdxl375, 0x53, {}),
}
STRESS_S = 15.0


@contextlib.contextmanager
def running(name: str, parked: bool):
    """The real sensing on a virtual clock, past its self-test, on a bus that takes its time."""
    kind, address, options = CHIPS[name]
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.closing(sensing.Rig(Path(folder))) as rig,
    ):
        rig.sleep(PARKED_AFTER_S * parked)
        chip = rig.fit(kind, address, **options)
        rig.slow_bus(chip, BUS_HZ)
        rig.run(2.0)
        yield rig, chip


def survives(name: str, parked: bool, stall_ms: int) -> bool:
    with running(name, parked) as (rig, _):
        rig.sleep(stall_ms / 1000)
        with mock.patch.object(Imu, "_overrun") as overrun:
            rig.run(0.5)
        return not overrun.called


def tolerated_ms(name: str, parked: bool) -> int:
    good_ms, bad_ms = 0, 1024
    while bad_ms - good_ms > 1:
        middle_ms = (good_ms + bad_ms) // 2
        survived = survives(name, parked, middle_ms)
        good_ms, bad_ms = (middle_ms, bad_ms) if survived else (good_ms, middle_ms)
    return good_ms


def found_while_parked(name: str, crash, after_s: float) -> bool:
    with running(name, parked=True) as (rig, chip):
        crash.start_s, chip.motion = rig.at_s + after_s, crash
        return rig.run(after_s + 2, until=lambda: rig.sent)


def longest_stalls_ms(stress_s: float) -> list[float]:
    """Driving and parked, in real time: from the start, through a crash, to its stored record."""
    stalls_ms = []
    for parked in (False, True):
        with busy_core(), Rig(parked=parked, stressed=True) as rig:
            rig.start().settle()
            rig.hang_parts()
            time.sleep(stress_s)
            rig.crash()
            rig.said("crash_recorded")
            stalls_ms.append(rig.usage()["longest_stall_s"] * 1000)
    return stalls_ms


def main(chips=tuple(CHIPS), most_crashes: int | None = None, stress_s: float = STRESS_S) -> None:
    crashes = recorded_crashes()[:most_crashes]
    tolerated = {name: [tolerated_ms(name, parked) for parked in (False, True)] for name in chips}
    print("The longest stall that loses no sample: driving, parked")
    for name, (driving_ms, parked_ms) in tolerated.items():
        print(f"  {name:33}{driving_ms:4} ms {parked_ms:4} ms")
    print("The longest stall seen under stress, from the start to a stored crash record")
    for mode, (label, stall_ms) in enumerate(
        zip(("driving", "parked"), longest_stalls_ms(stress_s), strict=True)
    ):
        least_ms = min(each[mode] for each in tolerated.values())
        print(f"  {label}: {stall_ms:.0f} ms, {stall_ms / least_ms:.0%} of the least above")
    hits = [
        found_while_parked(name, crash, 0.3 + 0.011 * number)
        for name in chips
        for number, crash in enumerate(crashes)
    ]
    figures = f"Recorded crashes found while parked, on every chip: {sum(hits)} of {len(hits)}"
    judge(figures, "all", all(hits))


if __name__ == "__main__":
    main()
