"""A serial port with an emulated part on its far end."""

import contextlib
import os
import select
import threading
import tty
from collections.abc import Callable
from pathlib import Path


class EmulatedPort:
    """A pty behind a stable link, as udev would name it, that can be unplugged and replugged.

    `received` gets the driver's bytes, on the port's own thread.
    """

    def __init__(self, link: Path, received: Callable[[bytes], None] = lambda _: None) -> None:
        self.path = str(link)
        self._link = link
        self._received = received
        self._lock = threading.Lock()
        self._far_end: int | None = None
        self._unplugged = threading.Event()
        self.plug()

    def plug(self) -> None:
        self.unplug()
        far_end, near_end = os.openpty()
        tty.setraw(near_end)
        os.set_blocking(far_end, False)
        self._link.symlink_to(os.ttyname(near_end))
        self._far_end, self._unplugged = far_end, threading.Event()
        arguments = (far_end, near_end, self._unplugged)
        threading.Thread(target=self._serve, args=arguments, name="emulator", daemon=True).start()

    def unplug(self) -> None:
        with self._lock:
            self._far_end = None
            self._unplugged.set()
            self._link.unlink(missing_ok=True)

    def write(self, data: bytes) -> None:
        """What the driver does not read in time is lost, as on a real UART."""
        with self._lock, contextlib.suppress(BlockingIOError):
            if self._far_end is not None:
                os.write(self._far_end, data)

    def _serve(self, far_end: int, near_end: int, unplugged: threading.Event) -> None:
        try:
            while not unplugged.is_set():
                if select.select([far_end], [], [], 0.1)[0] and not unplugged.is_set():
                    with contextlib.suppress(BlockingIOError):
                        self._received(os.read(far_end, 4096))
        finally:
            with self._lock:
                if self._far_end == far_end:
                    self._far_end = None
                os.close(far_end)
                os.close(near_end)
