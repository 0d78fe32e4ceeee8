"""The real parts of a Pi."""

from typing import Any

from aedd.service.unit import Hardware
from drivers.i2c import open_bus


def _pin_factory() -> Any:
    from drivers.gpio import pin_factory  # gpiozero is slow to import, and the IMU comes first

    return pin_factory()


def _shut_down(how: str) -> None:
    import subprocess

    try:
        subprocess.run(["systemctl", how], check=True, timeout=5, capture_output=True)
    except subprocess.SubprocessError as error:
        raise OSError(f"systemctl {how} failed") from error


REAL_HARDWARE = Hardware(open_bus, _pin_factory, _shut_down)
