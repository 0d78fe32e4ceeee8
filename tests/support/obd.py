"""The emulated adapter without a pty or a process, so that a virtual clock is exact.

The real worker session, python-obd and drivers still run, on the emulator's bytes.
"""

import asyncio
import contextlib
import json
from types import SimpleNamespace

from drivers.child import ChildError
from drivers.emulated import elm327
from drivers.obd.link import Link
from drivers.obd.worker import Session


class Wire:
    """Stands in for the pty under the emulator, and for pyserial under python-obd."""

    def __init__(self, _link, received):
        self._received, self._unread = received, b""
        self.plugged = True

    def write(self, data):
        self._unread += data

    def take(self):
        data, self._unread = self._unread, b""
        return data

    def as_pyserial(self):
        return SimpleNamespace(
            portstr="wire",
            in_waiting=1,
            write=self._received,
            read=lambda _: self.take(),
            flushInput=self.take,
            flush=lambda: None,
            close=lambda: None,
        )

    def as_serial_port(self):
        async def write(data, _timeout_s):
            self._received(data)

        async def read(timeout_s):
            if not self._unread:
                await asyncio.sleep(timeout_s)
                raise TimeoutError
            return self.take()

        if not self.plugged:
            raise FileNotFoundError(2, "No such file or directory")
        self.take()
        return contextlib.nullcontext(SimpleNamespace(write=write, read=read))


def wired_adapter(monkeypatch, **car):
    import obd.elm327

    monkeypatch.setattr(elm327, "EmulatedPort", Wire)
    adapter = elm327.EmulatedElm327(None, **car)
    monkeypatch.setattr(obd.elm327, "time", SimpleNamespace(sleep=lambda _: None))
    monkeypatch.setattr(
        obd.elm327.serial, "serial_for_url", lambda *_, **__: adapter.port.as_pyserial()
    )
    return adapter


@contextlib.asynccontextmanager
async def wired_link(adapter, waiting=lambda: None):
    session = Session("wire", 38400)

    async def ask(command, timeout_s):
        waiting()
        if adapter.silent or not adapter.port.plugged:
            await asyncio.sleep(min(timeout_s, 5))
            raise ChildError("the adapter does not answer")
        return json.loads(json.dumps(session.answer(command)))

    try:
        yield Link(SimpleNamespace(ask=ask))
    finally:
        session.close()
