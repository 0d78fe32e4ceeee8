"""The child process that runs python-obd: a JSON line in, a JSON line out.

It uses the library for the adapter's set-up, the protocol search and the reassembly of frames.
The library's decoders are left out: they cut a VIN short, and read any reply as a speed.
"""

import fcntl
import json
import logging
import os
import queue
import sys
import threading
import time
from typing import Any

_LAST_WORDS_S = 0.3


class Session:
    """Every call may block for minutes."""

    def __init__(self, port: str, baud: int) -> None:
        self._port, self._baud = port, baud
        self._elm: Any = None

    def connect(self) -> str:
        """Reset the adapter and search for the car. Gives the protocol's number, or ""."""
        from obd.elm327 import ELM327

        logging.getLogger("obd").handlers = [logging.NullHandler()]
        self.close()  # an object that once missed the car never finds it
        self._elm = ELM327(self._port, self._baud, protocol=None, timeout=1, check_voltage=False)
        self._require_adapter()
        return str(self._elm.protocol_id())

    def ask(self, command: str) -> tuple[list[str], list[str]]:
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
    requests: queue.SimpleQueue[str | None] = queue.SimpleQueue()
    threading.Thread(target=_follow_parent, args=(requests,), daemon=True).start()
    sys.modules["numpy"] = None  # type: ignore[assignment]  # pint would load it, for nothing
    session = Session(port, baud)
    try:
        # python-obd takes no lock. This is the one that pyserial's exclusive ports respect.
        lock = os.open(port, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        while (line := requests.get()) is not None:
            command = json.loads(line)
            reply = session.connect() if command is None else session.ask(command)
            print(json.dumps({"reply": reply}), flush=True)
    except Exception as error:  # the parent reports it, and starts another worker
        cause = str(error) if isinstance(error, ImportError) else "the adapter does not answer"
        print(json.dumps({"error": cause}), flush=True)
    finally:
        session.close()
        os._exit(0)


def _follow_parent(requests: queue.SimpleQueue[str | None]) -> None:
    """The pipe closes however the parent ends. Then so does this process, even in a hung call."""
    try:
        for line in sys.stdin:
            requests.put(line)
        requests.put(None)
        time.sleep(_LAST_WORDS_S)
    finally:
        os._exit(0)
