"""From starting the process to armed, and to resending a stored report, beside importing only."""

import statistics
import time

from benchmarks.report import compare
from benchmarks.rig import IMPORT_LIBRARIES, Rig, python, wait_for

ROUNDS = 15


def import_s() -> float:
    began_s = time.monotonic()
    with python("-c", f"{IMPORT_LIBRARIES}; import time; print(time.monotonic())") as process:
        return float(process.communicate()[0]) - began_s


def main(rounds: int = ROUNDS) -> None:
    import_s()  # so that the byte code is cached; the first start does that for the service
    with Rig() as rig:
        rig.start().settle()
        wait_for(lambda: (rig.state_dir / "addresses.json").exists(), "the centre's address")
        rig.answering = False
        rig.crash()
        rig.said("crash_recorded")
        rig.kill()
        times_s = []
        for _ in range(rounds):
            baseline_s = import_s()
            armed_s = rig.start().said("armed") - rig.started_s
            resent_s = wait_for(lambda: rig.reports_s, "the stored report")[0] - rig.started_s
            rig.kill()
            times_s.append((baseline_s, armed_s, resent_s))
    baseline, armed, resent = (
        statistics.median(each) * 1000 for each in zip(*times_s, strict=True)
    )
    print(f"From the start of the process, against importing the libraries; median of {rounds}")
    compare("  to armed", armed, baseline, "ms", 1.5)
    compare("  to resending a stored report", resent, baseline, "ms", 1.5)


if __name__ == "__main__":
    main()
