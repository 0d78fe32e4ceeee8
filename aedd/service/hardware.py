"""The real parts of a Pi."""

import socket
from pathlib import Path
from typing import Any

from aedd.service.unit import Hardware
from drivers.i2c import open_bus

_SHUTDOWN_SOCKET = Path("/run/aedd-shutdown.sock")  # systemd/aedd-shutdown.socket
_SHUT_DOWN_S = 5.0


def _pin_factory() -> Any:
    from drivers.gpio import pin_factory  # gpiozero is slow to import, and the IMU comes first

    return pin_factory()


def _shut_down(how: str) -> None:
    if _SHUTDOWN_SOCKET.exists():
        _ask_systemd(how)
    else:  # not the packaged service, so it may have the right itself
        _run_systemctl(how)


def _ask_systemd(how: str) -> None:
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(_SHUT_DOWN_S)
        connection.connect(str(_SHUTDOWN_SOCKET))
        connection.sendall(how.encode() + b"\n")
        if connection.recv(16) != b"ok\n":
            raise OSError(f"systemd refused to {how}")


def _run_systemctl(how: str) -> None:
    import subprocess

    try:
        subprocess.run(["systemctl", how], check=True, timeout=_SHUT_DOWN_S, capture_output=True)
    except subprocess.SubprocessError as error:
        raise OSError(f"systemctl {how} failed") from error


REAL_HARDWARE = Hardware(open_bus, _pin_factory, _shut_down)
