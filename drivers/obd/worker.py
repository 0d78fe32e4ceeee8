"""The child process that runs python-obd.

It uses the library for the adapter's set-up, the protocol search and the reassembly of frames.
The library's decoders are left out: they cut a VIN short, and read any reply as a speed.
"""

import fcntl
import os
import sys
from typing import Any

from drivers.child import serve


class Session:
    """Every call may block for minutes."""

    def __init__(self, port: str, baud: int) -> None:
        self._port, self._baud = port, baud
        self._elm: Any = None

    def answer(self, command: str | None) -> object:
        return self._connect() if command is None else self._ask(command)

    def _connect(self) -> str:
        from obd.elm327 import ELM327

        self.close()  # an object that once missed the car never finds it
        self._elm = ELM327(self._port, self._baud, protocol=None, timeout=1, check_voltage=False)
        self._require_adapter()
        return str(self._elm.protocol_id())

    def _ask(self, command: str) -> tuple[list[str], list[str]]:
        """The payload of each control unit's reply in hex, and the adapter's own lines."""
        messages = self._elm.send_and_parse(command.encode())
        self._require_adapter()
        return (
            [message.data.hex() for message in messages if message.parsed()],
            [message.raw() for message in messages if not message.parsed()],
        )

    def close(self) -> None:
        """Resetting the adapter also ends the keep-alive messages that it sends on a K-line."""
        if self._elm is not None:
            self._elm.close()
            self._elm = None

    def _require_adapter(self) -> None:
        from obd import OBDStatus

        if self._elm.status() == OBDStatus.NOT_CONNECTED:
            raise OSError("the adapter does not answer")


def main(port: str, baud: int) -> None:
    sys.modules["numpy"] = None  # type: ignore[assignment]  # pint would load it, for nothing
    # python-obd takes no lock. This is the one that pyserial's exclusive ports respect.
    lock = os.open(port, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    session = Session(port, baud)
    serve(session.answer, _explain, session.close)


def _explain(error: Exception) -> str:
    return str(error) if isinstance(error, ImportError) else "the adapter does not answer"
