"""The Pi's header pins, through gpiozero on lgpio. Every failure is an OSError with its cause."""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

_DEVICES = Path("/dev")
_HEADER_LABEL = "pinctrl-"  # then bcm2835, bcm2711 or rp1
_OPENING_S = 5.0
_lock = threading.Lock()
_factory: Any = None


def pin_factory() -> Any:
    """The same one each time. Never gpiozero's default, which falls back without a word."""
    global _factory
    if not _lock.acquire(timeout=_OPENING_S):
        raise OSError("opening the GPIO chip hangs")
    try:
        if _factory is None:
            with _as_os_error():
                _factory = _open_factory()
        return _factory
    finally:
        _lock.release()


def _open_factory() -> Any:
    chips = sorted(int(path.name[8:]) for path in _DEVICES.glob("gpiochip[0-9]*"))
    if not chips:
        raise OSError(f"there is no {_DEVICES}/gpiochip*")
    # Importing lgpio makes a pipe there, and fails obscurely if it cannot.
    folder = os.environ.get("LG_WD") or Path.cwd()
    if not os.access(folder, os.W_OK):
        raise OSError(f"lgpio needs a writable working directory, and {folder} is not")
    try:
        import lgpio
    except ImportError as error:
        raise OSError("the package python3-lgpio is not installed") from error
    from gpiozero.pins.lgpio import LGPIOFactory

    chip = _header_chip(lgpio, chips)
    factory = LGPIOFactory(chip=chip)
    if factory.chip != chip:
        factory.close()
        raise OSError(f"this gpiozero cannot choose gpiochip{chip}; 2.0.1.post3 can")
    return factory


def _header_chip(lgpio: Any, chips: list[int]) -> int:
    """By its label, because its number on a Pi 5 depends on the kernel."""
    closed = []
    for chip in chips:
        try:
            handle = lgpio.gpiochip_open(chip)
        except lgpio.error:
            closed.append(chip)
            continue
        try:
            *_, label = lgpio.gpio_get_chip_info(handle)
        finally:
            lgpio.gpiochip_close(handle)
        if label.startswith(_HEADER_LABEL) or len(chips) == 1:
            return chip
    if closed:
        raise OSError(f"cannot open {_DEVICES}/gpiochip{closed[0]}; it needs the group gpio")
    raise OSError(f"none of {_DEVICES}/gpiochip* is a Raspberry Pi's header")


@contextlib.contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except OSError:
        raise
    except Exception as error:  # gpiozero and its back ends share no base class for their errors
        raise OSError(str(error).strip("'") or type(error).__name__) from error


class _Line:
    _device: Any

    def close(self) -> None:
        with contextlib.suppress(OSError), _as_os_error():
            self._device.close()


class Input(_Line):
    """Pulled towards idle, so a cut wire says nothing. `changed` is called from any thread."""

    def __init__(
        self, factory: Any, pin: int, changed: Callable[[bool], None], active_low: bool = True
    ) -> None:
        from gpiozero import DigitalInputDevice

        with _as_os_error():
            self._device = DigitalInputDevice(pin, pull_up=active_low, pin_factory=factory)
            self._device.when_activated = lambda: changed(True)
            self._device.when_deactivated = lambda: changed(False)

    def read(self) -> bool:
        with _as_os_error():
            return bool(self._device.is_active)


class Output(_Line):
    def __init__(self, factory: Any, pin: int) -> None:
        from gpiozero import OutputDevice

        with _as_os_error():
            self._device = OutputDevice(pin, pin_factory=factory)
        self._on = False

    def write(self, on: bool) -> None:
        if on != self._on:
            with _as_os_error():
                self._device.value = on
            self._on = on

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self.write(False)  # a released pin may keep its level
        super().close()
